"""Telling a sound signal from a faulty one, hop by hop, from its samples and stamps alone."""

from collections.abc import Collection
from statistics import median

import numpy as np
from pydantic import Field

from .chunk import Array, Chunk, Kind
from .envelopes import Levels
from .interference import LEAST_RATE_HZ, Interference
from .labels import listed
from .layout import Layout
from .pace import Pace
from .settings import Settings

_BASELINE_S = 0.5
_LEVEL_S = 0.5
_MIN_CLIPPED = 20
_UNIT_ERROR = 100.0  # a wrong unit is off by 1000 at least; a day's variation by 10 at most
_REMEDY = "refit the electrode, or go on without it (--ignore)"
_RESTING = 0.2  # of an envelope's span
_NEAR_TOP = 0.8  # of an envelope's span
_UNCLIPPED = 3  # a sample off the rails outweighs this many on them
_QUIET_EMG_S = 2.0  # a relaxed muscle can sit on one step of a coarse converter this long

EMG_HEADROOM = 10.0  # a person can pull far harder than they did in calibration
_FAINT_OF_USUAL, _FAINT_OF_PEAK = 0.4, 0.01  # interference below either is let pass


class Amplitude(Settings):
    """How far a signal strays from its baseline: as a rule, and at the most that is credible."""

    usual: float = Field(gt=0)
    limit: float = Field(gt=0)


class Monitor:
    """Watches one signal. Without an ``amplitude`` it judges neither size nor interference.

    An envelope, which has ``levels``, may lie still at rest for any time. Hum at ``mains_hz`` is
    no interference, since the decoder removes it.
    """

    def __init__(
        self,
        layout: Layout,
        timeout_s: float,
        amplitude: Amplitude | None = None,
        levels: Levels | None = None,
        mains_hz: float | None = None,
    ):
        self._layout, self._levels = layout, levels
        self._amplitude, self._mains_hz = amplitude, mains_hz
        self._pace = Pace(layout, timeout_s)
        self._frozen_samples = max(3, round(0.4 * timeout_s * layout.rate_hz))
        self._flat_samples = max(3, round(0.6 * timeout_s * layout.rate_hz))
        channels = len(layout.labels)
        self._watched: Array | slice = slice(None)
        self._labels = np.array(layout.labels)
        self._restart(channels)

    def _restart(self, channels: int) -> None:
        self._baseline: Array | None = None
        self._last = np.full(channels, np.nan)
        self._still = np.zeros(channels, dtype=np.int64)
        self._top, self._bottom = np.full(channels, -np.inf), np.full(channels, np.inf)
        self._clipped: Array | None = None
        self._level, self._level_hops, self._level_samples = np.zeros(channels), 0, 0
        self._wrong_scale, self._was_level = "", False
        self.excursion = np.zeros(channels)
        self._interference: Interference | None = None
        layout, size = self._layout, self._amplitude
        if (
            size
            and layout.kind is Kind.EMG
            and not self._levels
            and layout.rate_hz >= LEAST_RATE_HZ
        ):
            least = max(_FAINT_OF_USUAL * size.usual, _FAINT_OF_PEAK * size.limit / EMG_HEADROOM)
            self._interference = Interference(layout.rate_hz, channels, least, self._mains_hz)

    def ignore(self, channels: Collection[int]) -> None:
        self._watched = np.setdiff1d(np.arange(len(self._layout.labels)), list(channels))
        self._labels = np.array(self._layout.labels)[self._watched]
        self._restart(len(self._labels))

    def check(self, chunk: Chunk) -> str:
        """What is wrong with these samples in an operator's words, or nothing."""
        if not len(chunk):
            return ""
        fault = self._fault(chunk)
        if not self._interference:
            return fault
        if fault:  # its edges are steps on all channels, and must not make it last longer
            self._interference.reset()
            return fault
        seen = self._interference.check(chunk.values[:, self._watched])
        return seen and f"{self._layout.kind} has {seen}"

    def _fault(self, chunk: Chunk) -> str:
        jump_s = self._pace.add(len(chunk), float(chunk.times[-1]))
        values = self._values(chunk.values[:, self._watched])
        if np.count_nonzero(chunk.valid) < len(chunk):
            return (
                f"{self._layout.kind} radio link lost: the amplifier marks its samples as invalid"
            )
        if jump_s and not values:
            kind = self._layout.kind
            return f"{kind} timestamps jumped by {jump_s:+.3g} s: samples lost, or a clock changed"
        return values or self._pace.fault

    def _values(self, values: Array) -> str:
        high, low = np.maximum.reduce(values), np.minimum.reduce(values)
        # Strictly within the extremes so far, a value is neither broken nor clipped.
        is_within = np.count_nonzero((high < self._top) & (low > self._bottom)) == len(high)
        if not is_within and (broken := ~((high < 1e30) & (low > -1e30))).any():
            return f"{self._name(broken)}: values are NaN or infinite"
        if self._baseline is None:
            self._baseline = (high + low) / 2
        above, below = high - self._baseline, self._baseline - low
        self.excursion = np.maximum(above, below)
        share = min(1.0, len(values) / self._layout.rate_hz / _BASELINE_S)
        self._baseline += (above - below) * (share / 2)
        if (is_level := bool(np.count_nonzero(high == low))) or self._was_level:
            self._still = (self._still + len(values)) * ((high == low) & (high == self._last))
        self._last, self._was_level = values[-1], is_level
        if not is_within:
            self._top, self._bottom = np.maximum(self._top, high), np.minimum(self._bottom, low)
        if is_within or self._levels:
            self._clipped, clipping = None, ""
        else:
            clipping = self._clipping(values)
        if self._levels and (raw := self._levels.shares(low, self._watched) < -_RESTING).any():
            return f"{self._name(raw)}: far below zero, which an envelope never is. Is it raw now?"
        if is_level and (stillness := self._stillness()):
            return stillness
        return (self._size(len(values), self._amplitude) if self._amplitude else "") or clipping

    def _clipping(self, values: Array) -> str:
        """A strong contraction may touch the rails. Saturation hardly leaves them.

        This is the limit of size on a converter that clips below `Amplitude.limit`: a CUSUM that
        grows while over three quarters of a channel's samples are on the rails.
        """
        railed = np.add.reduce((values == self._top) | (values == self._bottom))
        railed *= self._top - self._bottom > 6 * (
            self._amplitude.usual if self._amplitude else np.inf
        )
        enough = max(self._flat_samples, _MIN_CLIPPED)
        clipped = railed - _UNCLIPPED * (len(values) - railed)
        clipped += 0 if self._clipped is None else self._clipped
        self._clipped = np.minimum(np.maximum(clipped, 0), 2 * enough) * (railed > 0)
        saturated = self._clipped >= enough
        return f"{self._name(saturated)}: saturated; {_REMEDY}" if saturated.any() else ""

    def _stillness(self) -> str:
        kind, still = self._layout.kind, self._still
        active = self._levels.shares(self._last, self._watched) > _RESTING if self._levels else True
        if (still * active).max() < self._frozen_samples:
            return ""
        if still.min() >= self._frozen_samples:
            return (
                f"{kind} is frozen on one repeated sample: radio link lost, or all of it saturated"
            )
        flat = (still >= self._flat_samples) & active
        if kind is Kind.EMG:
            usual = self._amplitude.usual if self._amplitude else np.inf
            railed = self._is_at_top(self._levels) if self._levels else self.excursion > 3 * usual
            flat &= railed | (still >= _QUIET_EMG_S * self._layout.rate_hz)
            still[flat] += round(_QUIET_EMG_S * self._layout.rate_hz)  # until it moves again
        if not flat.any():
            return ""
        return f"{self._name(flat)}: flat or saturated; {_REMEDY}"

    def _is_at_top(self, levels: Levels) -> Array:
        """Lower down, a steady envelope can rest on one step of a coarse converter."""
        shares = levels.shares(self._last, self._watched)
        return np.asarray((shares > _NEAR_TOP) | (self._last >= self._top))

    def _size(self, samples: int, amplitude: Amplitude) -> str:
        self._level += self.excursion
        self._level_hops += 1
        self._level_samples += samples
        if self._level_samples >= _LEVEL_S * self._layout.rate_hz:
            ratio = median(self._level.tolist()) / self._level_hops / amplitude.usual
            self._wrong_scale = ""
            is_tiny = 0 < ratio < 1 / _UNIT_ERROR and not self._levels
            if is_tiny or ratio * amplitude.usual > 3 * amplitude.limit:
                kind = self._layout.kind
                self._wrong_scale = (
                    f"{kind} amplitude is {ratio:.1g} times the calibration's: check the cables, "
                    f"and the stream's unit (volts for microvolts? set `unit` under "
                    f"[streams.{kind.lower()}], or for a file --unit)"
                )
            self._level[:] = self._level_hops = self._level_samples = 0
        if not self._wrong_scale and np.count_nonzero(self.excursion > amplitude.limit):
            large = self._name(self.excursion > amplitude.limit)
            return f"{large}: gross artefact or saturation; check the electrodes and cables"
        return self._wrong_scale

    def _name(self, channels: Array) -> str:
        return f"{self._layout.kind} {listed(self._labels[channels])}"
