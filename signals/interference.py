"""Recognising stimulation artefacts and heartbeat (ECG) in raw EMG, so that they move nothing."""

import numpy as np

from .chunk import Array
from .design import BandSettings, notch
from .filters import FilterBank
from .ring import RingBuffer

SPIKES = (
    "spikes on all channels at once, as from a heartbeat or a stimulator; "
    "check the reference electrode, and switch off any stimulation"
)
PULSES = "regular pulses, as from a stimulator; switch it off, or move away from it"
LEAST_RATE_HZ = 100.0

_MOST_CHANNELS = 16  # more are taken for a grid, and thinned out
_STEP_S = 0.02
_EMG = BandSettings(low_hz=15, high_hz=450, order=2)
_QRS = BandSettings(low_hz=5, high_hz=35, order=2)
_SETTLING_S = 0.5  # of a notch, or of a grid's amplifier

_SPIKE_CHANNELS = 4
_WINDOWS_S, _BACKGROUND_S = (0.04, 0.08), 0.2
_RISE = 3.0  # of power, over the background's
_MEAN_PER_MEDIAN = 2.2  # of the squares of Gaussian noise
_DOMINANCE = (7.0, 4.0), (16.0, 6.0)  # of power, over the residual's: by band, then by window
_ON_A_GRID = 10.0  # times that, since all its electrodes can see the same motor units
_SPIKE_HOLD_S = 1.4  # longer than from one heartbeat to the next

_TRAIN_HZ = 15.0, 60.0  # a faster train also repeats at a fraction of its rate
_TRAIN_S, _LAGS_S, _TRAIN_EVERY_S = 0.5, 0.3, 0.06
_PERIODIC, _TRAIN_HOLD_S = 0.3, 1.0
_HUM_HZ, _HUM_WIDTH_HZ = np.outer((50, 60), (1, 2, 3)).ravel(), 3.0


class Interference:
    """Two tests on what the decoders' mains notch leaves. Neither minds an RMS under ``least``.

    A *spike* is a sudden source that is common to the channels. The first principal component of
    a short window must lift three quarters of them above their past, and far above the residual.
    A muscle can reach every channel too, but is then much louder on the nearest, and leaves a
    large residual there.

    A *pulse train* is periodic: the autocorrelation is high at the multiples of one period (a comb,
    as in pitch detection), mains hum aside. That takes longer, but needs neither an onset nor
    several channels.
    """

    def __init__(self, rate_hz: float, channels: int, least: float, mains_hz: float | None):
        self._rate_hz, self._least_power = rate_hz, least**2
        is_grid = channels > _MOST_CHANNELS
        self._dominance = np.array(_DOMINANCE) * (_ON_A_GRID if is_grid else 1.0)
        self._taken = slice(None, None, 1 + (channels - 1) // _MOST_CHANNELS)
        self._channels = channels = len(range(channels)[self._taken])
        stops = notch(mains_hz, rate_hz, 3) if mains_hz else np.empty((0, 6))
        bands = _EMG.sections(rate_hz), _QRS.sections(rate_hz)
        self._filters = FilterBank([np.vstack([it, stops]) for it in bands])
        self._settling = round(_SETTLING_S * rate_hz) if len(stops) or is_grid else 0
        self._recent = RingBuffer(round(_TRAIN_S * rate_hz), (len(bands), channels))
        self._step = int(np.ceil(_STEP_S * rate_hz))
        self._windows = [round(it * rate_hz) for it in _WINDOWS_S]
        self._means = _means(self._windows, round(_BACKGROUND_S * rate_hz))
        self._teeth, self._combs = _combs(rate_hz)
        self._periodic = _PERIODIC * max(1, 8 / channels) ** 0.25  # few channels repeat by chance
        hz = np.fft.rfftfreq(2 * self._recent.capacity, 1 / rate_hz)
        self._is_clear = np.abs(hz[:, None] - _HUM_HZ).min(axis=1) > _HUM_WIDTH_HZ
        self.reset()

    def reset(self) -> None:
        self._filters.reset()
        self._recent.reset()
        self._samples = self._spikes_until = self._pulses_until = self._train_due = 0

    def check(self, values: Array) -> str:
        """What was seen in these finite samples or shortly before, or nothing."""
        for at in range(0, len(values), self._step):
            filtered = self._filters(values[at : at + self._step, self._taken])
            self._samples = now = self._samples + len(filtered)
            if now <= self._settling:
                continue
            self._recent.extend(filtered)
            if self._channels >= _SPIKE_CHANNELS and self._has_spike(now < self._spikes_until):
                self._spikes_until = now + round(_SPIKE_HOLD_S * self._rate_hz)
            if now >= self._train_due and self._recent.count >= self._recent.capacity:
                self._train_due = now + round(_TRAIN_EVERY_S * self._rate_hz)
                if self._periodicity() > self._periodic:
                    self._pulses_until = now + round(_TRAIN_HOLD_S * self._rate_hz)
        if self._samples < self._pulses_until:
            return PULSES
        return SPIKES if self._samples < self._spikes_until else ""

    def _has_spike(self, goes_on: bool) -> bool:
        """Spikes that go on fill their own background, so its median stands in for its mean."""
        recent, quartile = self._recent.last(self._means.shape[-1]), self._channels // 4
        squares = np.square(recent)
        powers = self._means @ squares.reshape(len(recent), -1)
        powers = powers.reshape(2, len(self._windows), -1, self._channels)
        if goes_on:
            powers[1] = np.minimum(powers[1], _MEAN_PER_MEDIAN * np.median(squares, axis=0))
        needed = np.maximum(_RISE * powers[1], self._least_power)
        is_lifted = np.add.reduce(powers[0] > needed, axis=-1) >= self._channels - quartile
        for window, band in zip(*is_lifted.nonzero(), strict=True):
            power = powers[0, window, band]
            common = power * _explained(recent[-self._windows[window] :, band])
            residual = self._dominance[band, window] * (power - common).mean()
            if np.count_nonzero(common <= np.maximum(needed[window, band], residual)) <= quartile:
                return True
        return False

    def _periodicity(self) -> float:
        """The share of a typical channel's power that repeats, at the period where it is most."""
        values = self._recent.last(self._recent.capacity)[:, 0]
        size, power = len(values), np.einsum("ij,ij->j", values, values) / len(values)
        if np.count_nonzero(power > self._least_power) <= self._channels // 2:
            return 0.0
        spectra = np.fft.rfft(values, 2 * size, axis=0)
        spectrum = (spectra.real**2 + spectra.imag**2) @ (1 / (power + self._least_power / 4))
        correlation = (
            np.fft.irfft(spectrum * self._is_clear)[:size] / np.arange(size, 0, -1) / self._channels
        )
        sums = np.add.reduceat(correlation[self._teeth], self._combs[:-1])
        return float(np.max(sums / np.diff(self._combs)))


def _explained(window: Array) -> Array:
    """The share of each channel's power in the first principal component of their correlation."""
    scaled = window / (np.sqrt(np.einsum("ij,ij->j", window, window)) + 1e-30)
    values, axes = np.linalg.eigh(scaled.T @ scaled)
    return np.asarray(values[-1] * axes[:, -1] ** 2)


def _means(windows: list[int], background: int) -> Array:
    """Weights over the newest samples: a row for each window, then one for what precedes each."""
    ages = np.arange(max(windows) + background)[::-1]
    inside = [(ages < it) / it for it in windows]
    before = [((ages >= it) & (ages < it + background)) / background for it in windows]
    return np.array(inside + before)


def _combs(rate_hz: float) -> tuple[Array, Array]:
    """The lags of all combs end to end, and where each begins. Neighbours differ by half a lag."""
    last, (low_hz, high_hz) = _LAGS_S * rate_hz, _TRAIN_HZ
    periods = rate_hz / np.geomspace(low_hz, high_hz, round(2 * last * np.log(high_hz / low_hz)))
    combs = [np.arange(it, last, it).round().astype(int) for it in periods]
    return np.concatenate(combs), np.cumsum([0, *map(len, combs)])
