"""Motor neurons of four fingers, under a grid of 8 × 8 electrodes."""

import numpy as np
from numpy.random import Generator

from ...signals.chunk import Array, Kind
from ...signals.layout import Channel, Description
from .arm import Unsteadiness
from .intention import Intention, Response
from .noise import Mains, Pages
from .rigs import Rig

_SIDE, _FINGERS, _UNITS_EACH = 8, 4, 10
_THRESHOLDS = 0.01, 0.45  # of the greatest effort
_LEAST_HZ, _GAIN_HZ, _MOST_HZ = 7.0, 35.0, 30.0
_VARIATION = 0.12  # of the intervals
_SPILL = 0.02  # of one finger's drive, into the others
_POTENTIAL_S = 0.03
_NOISE_UV = 5.0


class MotorPool:
    """Units are recruited in order of size, and fire faster as the drive rises.

    Attributes
    ----------
    fingers : of each unit
    firings : for each unit, the samples at which its action potential began; kept on request
    """

    block_samples = 32

    def __init__(
        self,
        anatomy: Generator,
        rng: Generator,
        intention: Intention,
        unsteadiness: Unsteadiness,
        rig: Rig,
        mains_hz: float,
    ) -> None:
        self._rate_hz, channels, units = rig.emg_hz, _SIDE**2, _FINGERS * _UNITS_EACH
        labels = tuple(Channel(f"grid {i + 1}", "EMG", "uV") for i in range(channels))
        self.description = Description(
            "bmui-sim-emg", Kind.EMG.value, rig.emg_hz, labels, "bmui-sim-emg"
        )
        self.fingers = np.repeat(np.arange(_FINGERS), _UNITS_EACH)
        self.firings: list[list[int]] | None = None
        self._thresholds = np.tile(np.geomspace(*_THRESHOLDS, _UNITS_EACH), _FINGERS)
        self._thresholds *= anatomy.lognormal(0, 0.15, units)
        self._potentials = _potentials(anatomy, self.fingers, self._thresholds, rig.emg_hz)
        self._chances = rng.spawn(units)
        self._phases, self._due = np.zeros(units), rng.uniform(0, 1, units)
        self._tail, self._sent = np.zeros(self._potentials.shape[1:]), 0
        self._drive, self._unsteadiness = (
            Response(intention, rig.emg_hz, rig.preparation_s, 0.06),
            unsteadiness,
        )
        mains = Mains(rng, mains_hz, 4.0, channels)
        self._noise = Pages(
            lambda t: mains.at(t) + rng.normal(0, _NOISE_UV, (len(t), channels)), rig.emg_hz
        )

    def at(self, times: Array) -> Array:
        """Microvolts, (samples, channels), at the next consecutive sample times."""
        drive = self._drive.follow(times) * self._unsteadiness.at(times) ** 0.4
        above = (drive + _SPILL * drive.sum(axis=1, keepdims=True))[
            :, self.fingers
        ] - self._thresholds
        rates_hz = (above > 0) * np.minimum(_LEAST_HZ + _GAIN_HZ * above, _MOST_HZ)
        phases = np.cumsum(np.vstack([self._phases, rates_hz / self._rate_hz]), axis=0)[1:]
        values = np.vstack([self._tail, np.zeros((len(times), _SIDE**2))])
        for unit in np.flatnonzero(phases[-1] >= self._due):
            while (at := int(np.searchsorted(phases[:, unit], self._due[unit]))) < len(times):
                values[at : at + len(self._tail)] += self._potentials[unit]
                self._due[unit] += max(0.5, self._chances[unit].normal(1, _VARIATION))
                if self.firings is not None:
                    self.firings[unit].append(self._sent + at)
        self._phases, self._tail, self._sent = (
            phases[-1],
            values[len(times) :],
            self._sent + len(times),
        )
        return np.asarray(values[: len(times)] + self._noise.take(len(times)))


def _potentials(anatomy: Generator, fingers: Array, thresholds: Array, rate_hz: float) -> Array:
    """(units, samples, electrodes): waves that run along the columns, away from an end plate."""
    along, across = (it.ravel() for it in np.indices((_SIDE, _SIDE)))
    times_s = np.arange(0, _POTENTIAL_S, 1 / rate_hz)[:, None] - 0.006
    centres = np.array([(2.0, 1.5), (5.0, 3.0), (2.5, 4.5), (5.0, 6.0)])
    centres += anatomy.normal(0, 0.9, 2) + anatomy.normal(0, 0.5, centres.shape)
    potentials = []
    for finger, threshold in zip(fingers, thresholds, strict=True):
        plate, side = centres[finger] + anatomy.normal(0, 0.9, 2)
        depth, width_s, step_s = anatomy.uniform((1.2, 0.0008, 0.0015), (2.2, 0.0015, 0.0023))
        phase = (times_s - step_s * np.abs(along - plate)) / width_s
        wave = (phase + anatomy.uniform(-0.6, 0.6) * (1 - phase**2)) * np.exp(-(phase**2) / 2)
        reach = np.exp(-(((across - side) / depth) ** 2 + ((along - plate) / 3.0) ** 2) / 2)
        potentials.append((120 + 600 * threshold) * anatomy.lognormal(0, 0.25) * reach * wave)
    return np.array(potentials)
