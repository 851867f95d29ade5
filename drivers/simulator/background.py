"""Everything in the EEG that has nothing to do with the task."""

from functools import partial

import numpy as np
from numpy.random import Generator

from ...signals.chunk import Array
from . import scalp
from .noise import Coloured, Mains, Pulses, Wander, band, one_over_f
from .rigs import Rig

_APERIODIC_UV = 14.0
_REFERENCE_UV = 9.0
_AMPLIFIER_UV = 1.2
_DRIFT_UV = 40.0
_MAINS_UV = 8.0
_BLINK_UV = 170.0
_GAZE_UV = 25.0
_SCALP_MUSCLE_UV = 4.0
_EYES = (-22, 105), (22, 105)
_SCALP_MUSCLES = (-95, 10), (95, 10), (0, 95), (0, -115)


class Rhythm:
    """Sources that oscillate in one band and wax and wane, each on its own."""

    def __init__(
        self, rng: Generator, peak_hz: float, width_hz: float, sources: int, rate_hz: float
    ) -> None:
        sos = band(peak_hz - width_hz / 2, peak_hz + width_hz / 2, rate_hz)
        self._carrier = Coloured(rng, sos, sources)
        self._waxing = Coloured(rng, band(0.03, 0.4, rate_hz, order=1), sources)

    def take(self, samples: int) -> Array:
        """Values of about unit variance, (samples, sources)."""
        return self._carrier.take(samples) * np.exp(0.2 * self._waxing.take(samples))


class Background:
    """1/f activity, alpha and theta, eyes, scalp muscles, mains, drift and offsets."""

    def __init__(
        self, anatomy: Generator, rng: Generator, rig: Rig, electrodes: Array, mains_hz: float
    ) -> None:
        """The sources lie under the rig's sites, wherever the ``electrodes`` are today."""
        places, rate_hz = np.array(list(rig.sites.values()), dtype=float), rig.eeg_hz
        sites, spread = len(places), partial(scalp.spread, electrodes)
        patches = spread(places + anatomy.normal(0, 6, places.shape), 42)
        patches *= _APERIODIC_UV / np.linalg.norm(patches, axis=0)
        aperiodic = np.vstack([patches, np.full(sites, _REFERENCE_UV)])
        visual = np.array([(-35, -72), (0, -62), (35, -72)]) + anatomy.normal(0, 5, (3, 2))
        alpha_hz, theta_hz = anatomy.uniform(9.2, 10.6), anatomy.uniform(5.5, 6.5)
        slope = one_over_f(anatomy.uniform(1.25, 1.45), rate_hz)
        left_eye, right_eye = spread(_EYES, 40)
        gaze = _GAZE_UV * np.array([left_eye - right_eye])
        self._sources: list[tuple[Coloured | Rhythm, Array]] = [
            (Coloured(rng, slope, len(aperiodic)), aperiodic),
            (Rhythm(rng, alpha_hz, 1.8, len(visual), rate_hz), 6.0 * spread(visual, 42)),
            (Rhythm(rng, theta_hz, 2.5, 1, rate_hz), 3.0 * spread([(0, 40)], 45)),
            (Coloured(rng, band(0.05, 0.6, rate_hz, order=1), 1), gaze),
        ]
        self._muscles = Coloured(rng, band(25, 140, rate_hz), len(_SCALP_MUSCLES))
        self._muscle_gains = _SCALP_MUSCLE_UV * spread(_SCALP_MUSCLES, 30)
        self._tension = Wander(rng, 0.01, 0.3, len(_SCALP_MUSCLES))
        self._blinks = Pulses(rng, _blink(rate_hz), anatomy.uniform(3.5, 6) * rate_hz, 0.7)
        self._blink_gains = _BLINK_UV * (left_eye + right_eye)
        self._drift = Wander(rng, 0.0005, 0.03, sites)
        self._mains = Mains(rng, mains_hz, _MAINS_UV, sites)
        self._offsets_uv = rng.uniform(-160_000, -15_000, sites)
        self._rng = rng

    def at(self, times: Array) -> Array:
        """Microvolts, (samples, electrodes), at the next consecutive sample times."""
        samples = len(times)
        values = self._offsets_uv + _DRIFT_UV * self._drift.at(times) + self._mains.at(times)
        for source, gains in self._sources:
            values += source.take(samples) @ gains
        tension = np.exp(0.4 * self._tension.at(times))
        values += (tension * self._muscles.take(samples)) @ self._muscle_gains
        values += np.outer(self._blinks.take(samples), self._blink_gains)
        return np.asarray(values + self._rng.normal(0, _AMPLIFIER_UV, values.shape))


def _blink(rate_hz: float) -> Array:
    """The lid closes in 0.1 s and opens more slowly."""
    phase = np.arange(0, 0.6, 1 / rate_hz) / 0.12
    return np.asarray(phase**4 * np.exp(4 * (1 - phase)))
