"""A window of frames as ten tokens, newest first.

A token holds two points of the slow waveform, and the log power of the rhythms from the start of
its tenth of the window up to now: a fifth of a second alone gives too noisy a power.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ....signals.chunk import Array
from ...eeg.csp import csp_filters, slow_filters
from ...eeg.front_end import EegSettings, frames_per_hop, window_frames
from ...eeg.lagged_power import SpatialFilters
from ...inference.builder import Builder
from ...inference.sliding import trailing_means
from ...training.ensemble import tensor
from ...training.folds import COUNT

TOKENS = 10
_POINTS = 2
_SLOW_LAGS = TOKENS * _POINTS
_SLOW_SHARE = 0.6  # of the window; older slow waves mostly teach it to start early
_CLIP = 4.0
_FLOOR = 0.05
_MAX_FIT_FRAMES = 60_000
_UP_TO = np.tri(TOKENS) / np.arange(1, TOKENS + 1)[:, None]  # the means of the newest few


class Tokeniser:
    """Spatial filters: (frames, bands × channels) → (members, tokens, features).

    To save an operator live, the tokens still have to be multiplied by ``scales``.
    """

    def __init__(
        self,
        settings: EegSettings,
        hop_s: float,
        frames: Array,
        classes: Array,
        rows: Sequence[Array],
    ):
        """``frames`` and ``classes`` cover all data; ``rows`` are each member's share of them."""
        window = window_frames(settings, hop_s)
        self._frame_s = hop_s / frames_per_hop(hop_s)
        bands = frames.reshape(len(frames), len(settings.bands), -1)
        first_rhythm = len(settings.bands) - len(settings.rhythms)
        self._slow, self._rhythms = list[dict[int, Array]](), list[dict[int, Array]]()
        for ours in rows:
            ours = ours[:: 1 + len(ours) // _MAX_FIT_FRAMES]
            self._slow.append({i: slow_filters(bands[ours, i]) for i in range(first_rhythm)})
            indices = range(first_rhythm, len(settings.bands))
            self._rhythms.append({i: csp_filters(bands[ours, i], classes[ours]) for i in indices})
        spans = np.arange(1, TOKENS + 1) * window // TOKENS
        self.slow_map = tensor([_placed(it, bands) for it in self._slow])
        self.rhythm_map = tensor([_placed(it, bands) for it in self._rhythms])
        self.lags = torch.arange(_SLOW_LAGS) * round(_SLOW_SHARE * window) // _SLOW_LAGS
        self.spans, self.pool = torch.tensor(spans), trailing_means(spans.tolist())
        self.slow_features = _POINTS * self.slow_map.shape[2]
        self.features = self.slow_features + self.rhythm_map.shape[2]
        self.scales = torch.where(torch.arange(self.features) < self.slow_features, _CLIP, 1.0)

    def tokens(self, op: Builder, window: str, frames: int) -> str:
        rhythms = op("MatMul", window, self.rhythm_map.transpose(0, 1).flatten(1))  # all members'
        level = op("Log", op("Gemm", self.pool, op("Mul", rhythms, rhythms), [_FLOOR]))
        level = op("Transpose", op("Reshape", level, [TOKENS, COUNT, -1]), perm=[1, 0, 2])
        if not self.slow_features:
            return level
        slow = op("MatMul", op("Gather", window, frames - 1 - self.lags), self.slow_map / _CLIP)
        return op("Concat", op("Tanh", op("Reshape", slow, [COUNT, TOKENS, -1])), level, axis=-1)

    @cached_property
    def first_banks(self) -> tuple[SpatialFilters, SpatialFilters]:
        """Of the rhythms and the slow waves. Their lagged give nearly the first member's tokens."""
        span_s, rhythms = int(self.spans[0]) * self._frame_s, list(self._rhythms[0].values())
        return (
            SpatialFilters.of(np.array(rhythms), span_s / 2, span_s * np.arange(TOKENS)),
            SpatialFilters.of(self._slow[0][0] / _CLIP, 0.0, self.lags.numpy() * self._frame_s),
        )

    def tokens_of_lagged(self, op: Builder, rhythms: str, waves: str) -> str:
        powers, points = (op("Reshape", it, [0, TOKENS, -1]) for it in (rhythms, waves))
        return op("Concat", points, op("Log", op.affine(_UP_TO, powers, [_FLOOR])), axis=-1)


def tokens_of_lagged(rows: Array, powers: int) -> Array:
    """(rows, tokens, features), from those of the `first_banks`."""
    power, points = (it.reshape(len(it), TOKENS, -1) for it in np.split(rows, [powers], axis=1))
    return np.concatenate((_CLIP * points, np.log(_UP_TO @ power + _FLOOR)), axis=-1)


class TokenTable:
    """The same tokens for any rows of a whole data set, without cutting out their windows."""

    def __init__(self, tokeniser: Tokeniser, frames: Array, frames_per_row: int):
        values = torch.from_numpy(frames)
        self._tokeniser, self._frames_per_row = tokeniser, frames_per_row
        self._slow = values @ tokeniser.slow_map
        self._sums = torch.stack(
            [(values @ it).double().square().cumsum(0) for it in tokeniser.rhythm_map]
        )
        self._member = torch.arange(COUNT)[:, None, None]

    def __call__(self, rows: Tensor) -> Tensor:
        """(members, batch) → (members, batch, tokens, features)"""
        return join(self.slow(rows), self.power(rows))

    def slow(self, rows: Tensor) -> Tensor:
        points = self._slow[self._member, self._newest(rows) - self._tokeniser.lags]
        return points.reshape(*rows.shape, TOKENS, self._tokeniser.slow_features)

    def power(self, rows: Tensor) -> Tensor:
        newest, spans = self._newest(rows), self._tokeniser.spans
        sums = self._sums[self._member, newest] - self._sums[self._member, newest - spans]
        return sums.float().clamp(min=0) / spans[:, None]

    def _newest(self, rows: Tensor) -> Tensor:
        return (rows[..., None] + 1) * self._frames_per_row - 1


def join(slow: Tensor, power: Tensor) -> Tensor:
    """Both are compressed, so that a blink cannot drown the rest."""
    return torch.cat((_CLIP * torch.tanh(slow / _CLIP), torch.log(power + _FLOOR)), dim=-1)


def _placed(filters: dict[int, Array], bands: Array) -> Array:
    """Filters by band as one matrix over bands × channels."""
    count, channels = bands.shape[1:]
    columns = [np.kron(np.eye(count)[:, [band]], it) for band, it in filters.items()]
    return np.hstack([np.empty((count * channels, 0)), *columns])
