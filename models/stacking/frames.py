"""Signals of unrelated rates on one grid: the same number of frames in every hop."""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ...signals.ring import RingBuffer
from ..eeg.front_end import frames_per_hop


class Frames:
    """The samples at even steps through the last hop. Filter first, or they alias."""

    def __init__(self, rate_hz: float, channels: int, hop_s: float, frame_hz: float):
        count = frames_per_hop(hop_s, frame_hz)
        ages = np.rint(np.arange(count)[::-1] * rate_hz * hop_s / count).astype(int)
        self._recent = RingBuffer(int(ages[0]) + 1, (channels,))
        self._rows = ages[0] - ages

    def reset(self) -> None:
        self._recent.reset()

    def __call__(self, values: Array) -> Array:
        self._recent.extend(values)
        return np.asarray(self._recent.last(self._recent.capacity)[self._rows])


class Part(Protocol):
    """A paper's preprocessing of one signal: a hop's raw samples → its frames."""

    def reset(self) -> None: ...

    def __call__(self, values: Array) -> Array: ...


PartMaker = Callable[[Kind, float, int, float, float | None], Part]
"""From the kind, rate and channel count of a signal, the hop, and the mains."""


class Stack:
    """A hop → (frames, channels), the EEG's first. ``inputs`` gives rates and channel counts."""

    def __init__(
        self,
        part: PartMaker,
        inputs: Mapping[Kind, tuple[float, int]],
        hop_s: float,
        mains_hz: float | None,
    ):
        self._parts = {kind: part(kind, *it, hop_s, mains_hz) for kind, it in inputs.items()}

    def reset(self) -> None:
        for part in self._parts.values():
            part.reset()

    def __call__(self, hop: Hop) -> Array:
        return np.hstack([part(hop.chunks[kind].values) for kind, part in self._parts.items()])
