"""From raw EEG and EMG to frames of one rate. The filters are causal, unlike the paper's."""

from collections.abc import Mapping

import numpy as np

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ...signals.design import BandSettings, low_pass, notch
from ...signals.filters import FilterBank, common_average
from ..hybrid.frames import Frames, frames_per_hop

_FRAME_HZ = 250.0
_UPDATE_S = 0.1
_BANDS = {
    Kind.EEG: BandSettings(low_hz=0.5, high_hz=45, order=4),
    Kind.EMG: BandSettings(low_hz=15, high_hz=300, order=4),
}


class Timing:
    """Attributes
    ----------
    every : a network is made anew once in this many hops
    """

    def __init__(self, hop_s: float):
        self.per_hop = frames_per_hop(hop_s, _FRAME_HZ)
        self.rate_hz = self.per_hop / hop_s
        self.every = max(1, round(_UPDATE_S / hop_s))

    def frames(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)


class Stack:
    """A hop → (frames, channels), the EEG's first. ``inputs`` gives rates and channel counts."""

    def __init__(
        self, inputs: Mapping[Kind, tuple[float, int]], hop_s: float, mains_hz: float | None
    ):
        self._parts = {}
        for kind, (rate_hz, channels) in inputs.items():
            sections = [_BANDS[kind].sections(rate_hz), notch(mains_hz or 50, rate_hz)]
            if rate_hz > _FRAME_HZ:
                sections.append(low_pass(0.45 * _FRAME_HZ, rate_hz, 4))
            self._parts[kind] = (
                FilterBank([np.vstack(sections)]),
                Frames(rate_hz, channels, hop_s, _FRAME_HZ),
            )

    def __call__(self, hop: Hop) -> Array:
        stacked = []
        for kind, (filters, frames) in self._parts.items():
            values = frames(filters(hop.chunks[kind].values)[:, 0])
            is_cap = kind is Kind.EEG and values.shape[1] > 2
            stacked.append(common_average(values) if is_cap else values)
        return np.hstack(stacked)
