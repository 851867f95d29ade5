"""Lagged band power: running means of spatially filtered bands, now and a while ago.

Each frame is filtered once, as it comes, so a decision's cost does not grow with the window.
"""

from collections.abc import Iterable, Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from ...signals.chunk import Array
from ...signals.ring import RingBuffer
from ...signals.settings import Settings
from ..inference.graph import BATCH
from ..inference.selection import smoothing_weight
from ..packed import Packed
from .front_end import frames_per_hop

MOST_SOURCES = 4096
_Seconds = Annotated[float, Field(ge=0, le=4)]


class SpatialFilters(Settings):
    """``filters`` is (bands, channels, sources), for all rhythms or for the one slow band.

    A rhythm's sources are squared. Those of a slow wave pass through tanh, which tames a blink.
    """

    filters: Packed
    is_rhythm: bool
    smoothing_s: _Seconds
    lags_s: tuple[_Seconds, ...] = Field(min_length=1, max_length=32)

    @classmethod
    def of(cls, filters: Array, smoothing_s: float, lags_s: Iterable[float]) -> Self:
        """The slow band's filters come without an axis of bands."""
        return cls(
            filters=Packed.of(filters.reshape(-1, *filters.shape[-2:])),
            is_rhythm=filters.ndim == 3,
            smoothing_s=smoothing_s,
            lags_s=tuple(lags_s),
        )

    @property
    def sources(self) -> int:
        return self.filters.shape[0] * self.filters.shape[-1]

    @property
    def size(self) -> int:
        return self.sources * len(self.lags_s)


class LaggedPower:
    """Frames of bands × channels → a row of ``size`` values: by bank, lag, band and source.

    The banks of rhythms must come first. Their values, the ``powers``, begin the row.
    """

    def __init__(self, banks: Sequence[SpatialFilters], hop_s: float):
        self._per_hop = frames_per_hop(hop_s)
        frame_s, counts = hop_s / self._per_hop, [it.sources for it in banks]
        bands = 1 + banks[0].filters.shape[0]  # the slow one leads
        self._filters = np.hstack(
            [
                np.kron(np.eye(bands)[:, [band]], filters)
                for it in banks
                for band, filters in enumerate(it.filters.array, int(it.is_rhythm))
            ]
        )
        self._weights = np.repeat(
            [smoothing_weight(frame_s, it.smoothing_s) for it in banks], counts
        )
        self._keep = 1 - self._weights
        self._squared = sum(n for n, it in zip(counts, banks, strict=True) if it.is_rhythm)
        self.powers = sum(it.size for it in banks if it.is_rhythm)
        lags = [[round(s / frame_s) for s in it.lags_s] for it in banks]
        self._longest, width = max(map(max, lags)), sum(counts)
        sources = np.split(np.arange(width), np.cumsum(counts)[:-1])
        self._places = np.concatenate(
            [
                (self._longest + self._per_hop - 1 - lag) * width + own
                for own, its in zip(sources, lags, strict=True)
                for lag in its
            ]
        )
        self.size = len(self._places)
        self._first_places = self._of_hops(np.arange(BATCH))
        self._means = RingBuffer(self._longest + BATCH * self._per_hop, (width,), np.float32)
        self.reset()

    def reset(self) -> None:
        self._means.reset()
        self._newest = np.zeros(len(self._weights))

    def extend(self, frames: Array) -> None:
        self._means.extend(self._smoothed(frames))

    def last(self, hops: int) -> Array:
        """(hops, size), for at most `BATCH` of the newest."""
        means = self._means.last(self._longest + hops * self._per_hop)
        return means.take(self._first_places[:hops])

    def at(self, frames: Array, hops: Array) -> Array:
        """For training: the rows of these hops of a whole recording's frames."""
        self.reset()
        means = self._smoothed(frames).astype(np.float32)
        return np.pad(means, ((self._longest, 0), (0, 0))).take(self._of_hops(hops))

    def _of_hops(self, hops: Array) -> Array:
        return np.asarray(self._places + hops[:, None] * (self._per_hop * len(self._weights)))

    def _smoothed(self, frames: Array) -> Array:
        values: Array = frames.dot(self._filters)
        rhythms, waves = values[:, : self._squared], values[:, self._squared :]
        rhythms *= rhythms
        np.tanh(waves, waves)
        values *= self._weights
        for row in values:
            row += self._keep * self._newest
            self._newest = row
        return values
