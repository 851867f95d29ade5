"""Signals of unrelated rates on one grid: the same number of frames in every hop."""

import math

import numpy as np

from ...signals.chunk import Array
from ...signals.ring import RingBuffer


def frames_per_hop(hop_s: float, frame_hz: float) -> int:
    return math.ceil(hop_s * frame_hz - 1e-9)


class Frames:
    """The samples at even steps through the last hop. Filter first, or they alias."""

    def __init__(self, rate_hz: float, channels: int, hop_s: float, frame_hz: float):
        count = frames_per_hop(hop_s, frame_hz)
        ages = np.rint(np.arange(count)[::-1] * rate_hz * hop_s / count).astype(int)
        self._recent = RingBuffer(int(ages[0]) + 1, (channels,))
        self._rows = ages[0] - ages

    def __call__(self, values: Array) -> Array:
        self._recent.extend(values)
        return np.asarray(self._recent.last(self._recent.capacity)[self._rows])
