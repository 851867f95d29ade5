"""The upper arms: their surface EMG, and the force of the right one."""

import numpy as np
from numpy.random import Generator

from ...signals.chunk import Array, Kind
from ...signals.layout import Channel, Description
from .intention import Intention, Response
from .noise import Coloured, Mains, Pages, Pulses, Wander, band, mix

# Each muscle's angle around the arm in degrees, and its share in flex, extend, close and open.
_MUSCLES = {
    "biceps long": (20, (1.00, 0.09, 0.20, 0.05)),
    "biceps short": (-20, (0.90, 0.08, 0.26, 0.04)),
    "triceps long": (200, (0.10, 0.85, 0.10, 0.09)),
    "triceps lateral": (150, (0.12, 1.00, 0.07, 0.22)),
    "brachialis lateral": (75, (0.80, 0.14, 0.09, 0.24)),
    "brachialis medial": (-70, (0.70, 0.12, 0.32, 0.07)),
}
_CHANNELS = 2 * len(_MUSCLES)
_FULL_EFFORT_UV = 300.0
_TONE_UV = 3.0
_AMPLIFIER_UV = 2.0
_MAINS_UV = 4.0
_HEARTBEAT_UV = 10.0, 22.0  # right, left
_MIRRORING = 0.008  # how much the left arm joins in
_MUSCLE_DELAY_S = 0.12
_FULL_EFFORT_N = np.array([[120.0], [-95.0], [6.0], [-4.0]])
_FORCE_NOISE_N = 0.15
_FORCE_DELAY_S = 0.05
_FORCE_SUBSTEPS = 16


class Unsteadiness:
    """The factor by which a held effort wavers, alike in the EMG and in the force."""

    def __init__(self, rng: Generator) -> None:
        self._wander = Wander(rng, 0.1, 1.5, 1)

    def at(self, times: Array) -> Array:
        """Factors, (samples, 1)."""
        return np.asarray(np.exp(0.07 * self._wander.at(times)))


class Muscles:
    """Band-limited noise whose amplitude follows the effort, as skin electrodes see it."""

    description = Description(
        name="bmui-sim-emg",
        type=Kind.EMG.value,
        rate_hz=1000.0,
        channels=tuple(
            Channel(f"{side} {muscle}", "EMG", "uV") for side in "RL" for muscle in _MUSCLES
        ),
        source_id="bmui-sim-emg",
    )
    block_samples = 16

    def __init__(
        self,
        anatomy: Generator,
        rng: Generator,
        intention: Intention,
        unsteadiness: Unsteadiness,
        mains_hz: float,
    ) -> None:
        rate_hz = self.description.rate_hz
        shares = np.array([share for _, share in _MUSCLES.values()]).T
        gains_uv = _FULL_EFFORT_UV * anatomy.lognormal(0, 0.25, _CHANNELS)
        self._amplitudes_uv = np.hstack([shares, _MIRRORING * shares]) * gains_uv
        self._cross_talk = np.kron(np.eye(2), _cross_talk())
        heart_uv = np.repeat(_HEARTBEAT_UV, len(_MUSCLES))
        self._heart_uv = heart_uv * anatomy.uniform(0.5, 1.2, _CHANNELS)
        self._heart = Pulses(rng, _heartbeat(rate_hz), anatomy.uniform(0.75, 1) * rate_hz, 0.04)
        spectrum = np.vstack([band(45, 130, rate_hz, order=1), band(15, 300, rate_hz)])
        self._firing = Coloured(rng, spectrum, _CHANNELS)
        self._sharing = Coloured(rng, band(0.05, 1.0, rate_hz, order=1), _CHANNELS)
        self._mains = Mains(rng, mains_hz, _MAINS_UV, _CHANNELS)
        self._offsets_uv = rng.normal(0, 30, _CHANNELS)
        self._rng, self._unsteadiness = rng, unsteadiness
        self._drive = Response(intention, rate_hz, _MUSCLE_DELAY_S, lag_s=0.06)
        self._pages = Pages(self._firing_and_interference, rate_hz)

    def at(self, times: Array) -> Array:
        """Microvolts, (samples, channels), at the next consecutive sample times."""
        page = self._pages.take(len(times))
        amplitudes_uv = _TONE_UV + mix(self._drive.follow(times), self._amplitudes_uv)
        return np.asarray(mix(amplitudes_uv * page[:, 0], self._cross_talk) + page[:, 1])

    def _firing_and_interference(self, times: Array) -> Array:
        samples = len(times)
        waver = self._unsteadiness.at(times) * np.exp(0.12 * self._sharing.take(samples))
        interference = self._rng.normal(0, _AMPLIFIER_UV, (samples, _CHANNELS))
        interference += self._offsets_uv + self._mains.at(times)
        interference += np.outer(self._heart.take(samples), self._heart_uv)
        return np.stack([waver * self._firing.take(samples), interference], axis=1)


class ForceSensor:
    """The magnitude of the force at the right wrist."""

    description = Description(
        name="bmui-sim-force",
        type=Kind.FORCE.value,
        rate_hz=6.6,
        channels=(Channel("Force", "Force", "N"),),
        source_id="bmui-sim-force",
    )
    block_samples = 1

    def __init__(
        self, anatomy: Generator, rng: Generator, intention: Intention, unsteadiness: Unsteadiness
    ) -> None:
        self._strength_n = _FULL_EFFORT_N * anatomy.lognormal(0, 0.15)
        self._rng, self._unsteadiness = rng, unsteadiness
        # The sensor is too slow to step the muscle's response at its own rate.
        rate_hz = _FORCE_SUBSTEPS * self.description.rate_hz
        self._substeps_s = np.arange(1 - _FORCE_SUBSTEPS, 1) / rate_hz
        self._drive = Response(intention, rate_hz, _MUSCLE_DELAY_S + _FORCE_DELAY_S, lag_s=0.09)

    def at(self, times: Array) -> Array:
        """Newtons, (samples, 1), at the next consecutive sample times."""
        drive = self._drive.follow((times[:, None] + self._substeps_s).ravel())
        force_n = np.abs(mix(drive[_FORCE_SUBSTEPS - 1 :: _FORCE_SUBSTEPS], self._strength_n))
        force_n *= self._unsteadiness.at(times - _FORCE_DELAY_S)
        return np.asarray(force_n + self._rng.normal(0, _FORCE_NOISE_N, force_n.shape))


def _cross_talk() -> Array:
    """Gains, (muscles, electrodes), that fall with the distance around the arm."""
    angles_deg = np.array([angle for angle, _ in _MUSCLES.values()])
    apart_deg = np.abs((angles_deg[:, None] - angles_deg + 180) % 360 - 180)
    return np.asarray(1 / (1 + (apart_deg / 24) ** 2))


def _heartbeat(rate_hz: float) -> Array:
    """A QRS complex and a T wave."""
    times = np.arange(-0.05, 0.45, 1 / rate_hz)
    qrs = (times / 0.011) ** 2
    return np.asarray((1 - qrs) * np.exp(-qrs / 2) + 0.2 * np.exp(-(((times - 0.27) / 0.06) ** 2)))
