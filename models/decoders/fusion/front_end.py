"""From raw EEG and EMG to the frames that the Transformer reads."""

import numpy as np
from scipy import signal

from ....signals.atar import Atar
from ....signals.chunk import Array, Kind
from ....signals.design import BandSettings, low_pass, notch
from ....signals.filters import FilterBank
from ....signals.ring import RingBuffer
from ...eeg.front_end import frames_per_hop
from ...stacking.frames import Frames, Part

PATCHES = 5
_FRAME_HZ = 100.0
_BETA = 0.5
_EMG_BAND = BandSettings(low_hz=25, high_hz=500, order=4)
_RMS_S, _GAUSSIAN_SD_S = 0.02, 0.02


def window_shape(window_s: float, hop_s: float) -> tuple[int, int]:
    """Frames in a hop, and in a window of whole patches."""
    per_hop = frames_per_hop(hop_s, _FRAME_HZ)
    return per_hop, max(1, int(window_s / hop_s * per_hop / PATCHES + 1e-9)) * PATCHES


class _Eeg:
    """A high-pass at 0.5 Hz and ATAR; then a low-pass, for the frames' sake."""

    def __init__(self, rate_hz: float, channels: int, hop_s: float):
        high_pass = signal.butter(5, 0.5, "highpass", fs=rate_hz, output="sos")
        self._first = FilterBank([np.vstack([high_pass, notch(50, rate_hz), notch(60, rate_hz)])])
        self._atar = Atar(channels, _BETA)
        self._last = FilterBank([low_pass(min(40, 0.4 * rate_hz), rate_hz, 4)])
        self._frames = Frames(rate_hz, channels, hop_s, _FRAME_HZ)

    def reset(self) -> None:
        for stage in (self._first, self._atar, self._last, self._frames):
            stage.reset()

    def __call__(self, values: Array) -> Array:
        return self._frames(self._last(self._atar(self._first(values)[:, 0]))[:, 0])


class _Emg:
    """Band-pass, notch and RMS, smoothed by a Gaussian that ends at the present."""

    def __init__(self, rate_hz: float, channels: int, hop_s: float, mains_hz: float | None):
        stops = [notch(mains_hz, rate_hz)] if mains_hz else []
        self._filter = FilterBank([np.vstack([_EMG_BAND.sections(rate_hz), *stops])])
        count, width = frames_per_hop(hop_s, _FRAME_HZ), max(1, round(_RMS_S * rate_hz))
        ends = np.rint(np.arange(count)[::-1] * rate_hz * hop_s / count)[:, None]
        ages = np.arange(int(ends.max()) + width)[::-1]
        self._mean = ((ages >= ends) & (ages < ends + width)) / width
        self._squares = RingBuffer(len(ages), (channels,))
        sd = _GAUSSIAN_SD_S * count / hop_s
        bell = signal.windows.gaussian(2 * round(2.5 * sd) + 1, sd)
        self._bell = np.array([np.pad(bell / bell.sum(), (i, count - 1 - i)) for i in range(count)])
        self._rms = RingBuffer(self._bell.shape[1], (channels,))

    def reset(self) -> None:
        self._filter.reset()
        self._squares.reset()
        self._rms.reset()

    def __call__(self, values: Array) -> Array:
        self._squares.extend(self._filter(values)[:, 0] ** 2)
        self._rms.extend(np.sqrt(self._mean @ self._squares.last(self._squares.capacity)))
        return np.asarray(self._bell @ self._rms.last(self._rms.capacity))


def part(kind: Kind, rate_hz: float, channels: int, hop_s: float, mains_hz: float | None) -> Part:
    if kind is Kind.EEG:
        return _Eeg(rate_hz, channels, hop_s)
    return _Emg(rate_hz, channels, hop_s, mains_hz)
