"""The newest samples of one signal, band-passed."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from ...signals.chunk import Array
from ...signals.design import BandSettings
from ...signals.filters import FilterBank
from ...signals.ring import RingBuffer
from ...signals.settings import Settings
from .alignment import Alignment

MAX_VALUES = 2**20


class RawSettings(Settings):
    band: BandSettings
    samples: int = Field(ge=1, le=MAX_VALUES)


class Window:
    def __init__(
        self, settings: RawSettings, rate_hz: float, channels: int, align: Alignment | None = None
    ):
        self._align = align or Alignment()
        self._filter = FilterBank([settings.band.sections(rate_hz)])
        self._newest = RingBuffer(settings.samples, (channels,), np.float32)

    @property
    def is_full(self) -> bool:
        return self._newest.count >= self._newest.capacity

    def reset(self) -> None:
        self._filter.reset()
        self._newest.reset()

    def __call__(self, values: Array) -> Array:
        """Take these, and return (channels, samples)."""
        self._newest.extend(self._align(self._filter(values)[:, 0]))
        return self._newest.last(self._newest.capacity).T


def joined(windows: Sequence[Array]) -> Array:
    """As an imported graph takes them."""
    return np.concatenate([it.ravel() for it in windows]) if len(windows) > 1 else windows[0]
