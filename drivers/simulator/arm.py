"""The limbs: their surface EMG, and the force of the right one."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...signals.chunk import Array, Kind
from ...signals.layout import Channel, Description
from .intention import Intention, Response
from .noise import Coloured, Mains, Pages, Pulses, Wander, band, mix
from .rigs import Rig

_FULL_EFFORT_UV = 300.0
_TONE_UV = 3.0
_AMPLIFIER_UV = 2.0
_MAINS_UV = 4.0
_HEARTBEAT_UV = 10.0, 22.0  # right, left
_BRACING = 0.004  # of the movement, while it is being prepared
_TIRED_AFTER_S = 120.0  # of full effort
_CO_CONTRACTION, _RELEASE_S = 0.5, 0.4
_FORCE_NOISE_N = 0.15
_FORCE_DELAY_S = 0.05
_FORCE_SUBSTEPS = 16


class Impairment(NamedTuple):
    """From 0 to 1. Spasticity raises the tone, co-contracts the antagonist, and lets go slowly."""

    weakness: float = 0.0
    spasticity: float = 0.0


class Unsteadiness:
    """The factor by which a held effort wavers, alike in the EMG and in the force."""

    def __init__(self, rng: Generator) -> None:
        self._wander = Wander(rng, 0.1, 1.5, 1)

    def at(self, times: Array) -> Array:
        """Factors, (samples, 1)."""
        return np.asarray(np.exp(0.07 * self._wander.at(times)))


class Muscles:
    """Band-limited noise whose amplitude follows the effort, as skin electrodes see it."""

    block_samples = 16

    def __init__(
        self,
        anatomy: Generator,
        rng: Generator,
        intention: Intention,
        unsteadiness: Unsteadiness,
        rig: Rig,
        mains_hz: float,
        fatigue: float,
        turn_places: int,
        impairment: Impairment,
    ) -> None:
        self._turn_places, self._impairment = turn_places, impairment
        self._lingering = Response(intention, rig.emg_hz, rig.preparation_s, _RELEASE_S)
        labels = [f"{side} {muscle}" for side in rig.sides for muscle in rig.muscles]
        channels = tuple(Channel(it, "EMG", "uV") for it in labels)
        self.description = Description(
            "bmui-sim-emg", Kind.EMG.value, rig.emg_hz, channels, "bmui-sim-emg"
        )
        rate_hz, count, sides = rig.emg_hz, len(labels), len(rig.sides)
        shares = np.array([share for _, share in rig.muscles.values()]).T
        gains_uv = _FULL_EFFORT_UV * anatomy.lognormal(0, 0.25, count)
        self._amplitudes_uv = np.hstack([shares, rig.mirroring * shares][:sides]) * gains_uv
        self._cross_talk = np.kron(np.eye(sides), _cross_talk(rig))
        heart_uv = np.repeat(_HEARTBEAT_UV[:sides], len(rig.muscles))
        self._heart_uv = heart_uv * anatomy.uniform(0.5, 1.2, count)
        self._heart = Pulses(rng, _heartbeat(rate_hz), anatomy.uniform(0.75, 1) * rate_hz, 0.04)
        spectrum = np.vstack([band(45, 130, rate_hz, order=1), band(15, 300, rate_hz)])
        self._firing = Coloured(rng, spectrum, count)
        self._sharing = Coloured(rng, band(0.05, 1.0, rate_hz, order=1), count)
        self._mains = Mains(rng, mains_hz, _MAINS_UV, count)
        self._offsets_uv = rng.normal(0, 30, count)
        self._rng, self._unsteadiness = rng, unsteadiness
        self._drive = Response(intention, rate_hz, rig.preparation_s, lag_s=0.06)
        self._bracing = (
            Response(intention, rate_hz, 0.1, lag_s=0.3) if rig.preparation_s > 0.5 else None
        )
        self._tiring, self._work_s = fatigue / rate_hz, np.zeros((1, 4))
        slowed = np.vstack([band(25, 70, rate_hz, order=1), band(15, 200, rate_hz)])
        self._tired = Coloured(rng.spawn(1)[0], slowed, count) if fatigue else None
        self._shares = self._amplitudes_uv / gains_uv
        self._pages = Pages(self._firing_and_interference, rate_hz)

    def at(self, times: Array) -> Array:
        """Microvolts, (samples, channels), at the next consecutive sample times."""
        page = self._pages.take(len(times))
        drive, firing = self._drive.follow(times), page[:, 0]
        weakness, spasticity = self._impairment
        if spasticity:
            drive = np.maximum(drive, spasticity * self._lingering.follow(times))
            drive = drive + spasticity * _CO_CONTRACTION * drive[:, [1, 0, 3, 2]]
        drive = drive * (1 - weakness)
        if self._bracing:
            drive = drive + _BRACING * self._bracing.follow(times)
        if self._tired:  # the spectrum sinks with the work that each muscle has done
            work_s = np.cumsum(np.vstack([self._work_s, self._tiring * drive]), axis=0)[1:]
            self._work_s = work_s[-1:]
            fresh = np.exp(-mix(work_s, self._shares) / _TIRED_AFTER_S)
            firing = np.sqrt(fresh) * firing + np.sqrt(1 - fresh) * self._tired.take(len(times))
        amplitudes_uv = _TONE_UV * (1 + spasticity) + mix(drive, self._amplitudes_uv)
        rows = mix(amplitudes_uv * firing, self._cross_talk) + page[:, 1]
        return np.roll(rows, self._turn_places, axis=1)

    def _firing_and_interference(self, times: Array) -> Array:
        samples = len(times)
        waver = self._unsteadiness.at(times) * np.exp(0.12 * self._sharing.take(samples))
        interference = self._rng.normal(0, _AMPLIFIER_UV, (samples, len(self._offsets_uv)))
        interference += self._offsets_uv + self._mains.at(times)
        interference += np.outer(self._heart.take(samples), self._heart_uv)
        return np.stack([waver * self._firing.take(samples), interference], axis=1)


class ForceSensor:
    """The magnitude of the force at the right wrist."""

    block_samples = 1

    def __init__(
        self,
        anatomy: Generator,
        rng: Generator,
        intention: Intention,
        unsteadiness: Unsteadiness,
        rig: Rig,
    ) -> None:
        self.description = Description(
            name="bmui-sim-force",
            type=Kind.FORCE.value,
            rate_hz=rig.force_hz,
            channels=(Channel("Force", "Force", "N"),),
            source_id="bmui-sim-force",
        )
        self._strength_n = np.array(rig.forces_n)[:, None] * anatomy.lognormal(0, 0.15)
        self._rng, self._unsteadiness = rng, unsteadiness
        # The sensor is too slow to step the muscle's response at its own rate.
        rate_hz = _FORCE_SUBSTEPS * self.description.rate_hz
        self._substeps_s = np.arange(1 - _FORCE_SUBSTEPS, 1) / rate_hz
        self._drive = Response(intention, rate_hz, rig.preparation_s + _FORCE_DELAY_S, lag_s=0.09)

    def at(self, times: Array) -> Array:
        """Newtons, (samples, 1), at the next consecutive sample times."""
        drive = self._drive.follow((times[:, None] + self._substeps_s).ravel())
        force_n = np.abs(mix(drive[_FORCE_SUBSTEPS - 1 :: _FORCE_SUBSTEPS], self._strength_n))
        force_n *= self._unsteadiness.at(times - _FORCE_DELAY_S)
        return np.asarray(force_n + self._rng.normal(0, _FORCE_NOISE_N, force_n.shape))


def _cross_talk(rig: Rig) -> Array:
    """Gains, (muscles, electrodes), that fall with the distance around the arm."""
    angles_deg = np.array([angle for angle, _ in rig.muscles.values()])
    apart_deg = np.abs((angles_deg[:, None] - angles_deg + 180) % 360 - 180)
    is_forearm = np.array([it in rig.forearm for it in rig.muscles])
    return np.asarray((is_forearm[:, None] == is_forearm) / (1 + (apart_deg / 24) ** 2))


def _heartbeat(rate_hz: float) -> Array:
    """A QRS complex and a T wave."""
    times = np.arange(-0.05, 0.45, 1 / rate_hz)
    qrs = (times / 0.011) ** 2
    return np.asarray((1 - qrs) * np.exp(-qrs / 2) + 0.2 * np.exp(-(((times - 0.27) / 0.06) ** 2)))
