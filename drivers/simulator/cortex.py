"""The sensorimotor cortex: rhythms that a movement suppresses, and a slow potential."""

import numpy as np
from numpy.random import Generator

from ...signals.chunk import Array
from .background import Rhythm
from .intention import Intention, Response
from .noise import Pages, mix
from .rigs import Rig
from .scalp import spread

# Left lateral, left medial, midline frontal, left parietal, right lateral.
_PATCHES = np.array([(-48, 0), (-12, -2), (-10, 35), (-34, -38), (44, 0)])
# How far each basic movement (rows) engages each patch.
_ENGAGEMENT = np.array(
    [
        [1.00, 0.25, 0.20, 0.75, 0.20],
        [0.30, 1.00, 0.75, 0.20, 0.55],
        [0.90, 0.10, 0.60, 0.10, 0.80],
        [0.45, 0.45, 0.10, 0.95, 0.75],
    ]
)
_MU_UV, _BETA_UV = 6.0, 3.2
# The fall in log amplitude of a fully engaged patch at full effort.
_MU_FALL, _BETA_FALL = 0.8, 0.65
_STRENGTH = 0.75  # leaves the task about as hard to decode as in real motor recordings
_SLOW_UV = -7.0
_SLOW_SUSTAINED = 0.5


class Cortex:
    """The only part of the EEG that depends on the task, in proportion to ``task_signal``.

    A cue's ``alertness`` engages it for a moment, as a movement would.
    """

    def __init__(
        self,
        anatomy: Generator,
        rng: Generator,
        intention: Intention,
        alertness: Intention,
        rig: Rig,
        electrodes: Array,
        task_signal: float,
    ) -> None:
        rate_hz = rig.eeg_hz
        places = _PATCHES + anatomy.normal(0, 4, _PATCHES.shape)
        gains = spread(electrodes, places, 38) * anatomy.lognormal(0, 0.1, (len(places), 1))
        engagement = _ENGAGEMENT * anatomy.lognormal(0, 0.08, _ENGAGEMENT.shape)
        engagement *= _STRENGTH * task_signal
        mu = Rhythm(rng, anatomy.uniform(10, 12), 2.8, len(places), rate_hz)
        beta = Rhythm(rng, anatomy.uniform(19, 23), 9.0, len(places), rate_hz)
        self._rhythms = Pages(lambda t: np.hstack([mu.take(len(t)), beta.take(len(t))]), rate_hz)
        self._gains = np.vstack([_MU_UV * gains, _BETA_UV * gains])
        self._falls = np.hstack([_MU_FALL * engagement, _BETA_FALL * engagement])
        self._slow_uv = _SLOW_UV * engagement @ gains
        self._drive = Response(intention, rate_hz, delay_s=0.0, lag_s=0.06)
        self._alertness = Response(alertness, rate_hz, delay_s=0.0, lag_s=0.1)
        self._habit = Response(intention, rate_hz, delay_s=0.2, lag_s=0.4)

    def at(self, times: Array) -> Array:
        """Microvolts, (samples, electrodes), at the next consecutive sample times."""
        drive = self._drive.follow(times)
        alert = self._alertness.follow(times)
        rhythms = self._rhythms.take(len(times)) * np.exp(-mix(drive + alert, self._falls))
        # The potential peaks at the onset, sinks to a plateau and rebounds on release.
        slow = drive + alert - (1 - _SLOW_SUSTAINED) * self._habit.follow(times)
        return np.asarray(mix(rhythms, self._gains) + mix(slow, self._slow_uv))
