"""From raw EEG and EMG to frames of one rate. The filters are causal, unlike the paper's."""

import numpy as np

from ....signals.chunk import Array, Kind
from ....signals.design import BandSettings, low_pass, notch
from ....signals.filters import FilterBank, common_average
from ...eeg.front_end import frames_per_hop
from ...stacking.frames import Frames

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


class Banded:
    """One signal's band, and for a cap the common average."""

    def __init__(
        self, kind: Kind, rate_hz: float, channels: int, hop_s: float, mains_hz: float | None
    ):
        sections = [_BANDS[kind].sections(rate_hz), notch(mains_hz or 50, rate_hz)]
        if rate_hz > _FRAME_HZ:
            sections.append(low_pass(0.45 * _FRAME_HZ, rate_hz, 4))
        self._filter = FilterBank([np.vstack(sections)])
        self._frames = Frames(rate_hz, channels, hop_s, _FRAME_HZ)
        self._is_cap = kind is Kind.EEG and channels > 2

    def reset(self) -> None:
        self._filter.reset()
        self._frames.reset()

    def __call__(self, values: Array) -> Array:
        frames = self._frames(self._filter(values)[:, 0])
        return common_average(frames) if self._is_cap else frames
