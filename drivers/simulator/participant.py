"""A simulated person in the full rig, moved through time by the caller."""

import math
from dataclasses import dataclass

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.errors import BmuiError
from ...signals.layout import Channel, Description
from .arm import ForceSensor, Impairment, Muscles, Unsteadiness
from .headset import Headset
from .intention import Intention
from .motor_pool import MotorPool
from .rigs import RIGS

_MARKERS = Description(
    name="bmui-sim-markers",
    type=Kind.MARKERS.value,
    rate_hz=0.0,
    channels=(Channel("Cue", "Markers"),),
    source_id="bmui-sim-markers",
    is_text=True,
)
_EFFORT = 0.7
_REACTION_S, _ALERT_S = 0.25, 2.5
_RAMP_STEP_S = 0.05
_MOST_SHIFT_CM = 6.0
_BATCH_SAMPLES = 4096  # whole blocks of every device; bounds the memory of a long call


@dataclass(frozen=True, slots=True)
class Block:
    """What one device sends at once.

    Attributes
    ----------
    stream : index into `Participant.streams`
    rows : (samples, columns) float32, or ``str`` objects for markers
    times : (samples,) simulated seconds
    """

    stream: int
    rows: Array
    times: Array


class Participant:
    """EEG, EMG, force and markers of a person who moves the right arm.

    Parameters
    ----------
    person : fixes the anatomy, so that a model carries over between seeds of one person
    seed : fixes the noise
    task_signal : scales the task's trace in the EEG; at 0 there is none
    mains_hz : frequency of the hum
    rig : one of `RIGS`
    fatigue : how fast the muscles tire; at 0 they never do
    moves : false for someone who only imagines it, and so has neither EMG nor force
    turn_armband : by how many places the EMG channels are turned, as if all were on one armband
    shift_cap_cm : how far the cap has slid to the right; below 0, to the left
    cue_response : how strongly the cortex answers each cue, even one to stay relaxed
    weakness, spasticity : of the EMG, from 0 to 1: see `Impairment`
    """

    def __init__(
        self,
        *,
        person: int = 0,
        seed: int = 0,
        task_signal: float = 1.0,
        mains_hz: float = 50.0,
        rig: str = "elbow",
        fatigue: float = 0.0,
        moves: bool = True,
        turn_armband: int = 0,
        shift_cap_cm: float = 0.0,
        cue_response: float = 0.0,
        weakness: float = 0.0,
        spasticity: float = 0.0,
    ) -> None:
        impairment = Impairment(weakness, spasticity)
        if not all(0 <= it <= 1 for it in impairment):
            raise BmuiError("`weakness` and `spasticity` must lie between 0 and 1.")
        _require_non_negative("cue_response", cue_response)
        for name, value in ("person", person), ("seed", seed), ("task_signal", task_signal):
            _require_non_negative(name, value)
        if not 0 < mains_hz < math.inf:
            raise BmuiError(f"`mains_hz` must be above 0, not {mains_hz}. Give 50 or 60.")
        if rig not in RIGS:
            raise BmuiError(f"--rig must be one of {', '.join(RIGS)}, not {rig!r}.")
        self.rig = RIGS[rig]
        _require_wearable(rig, moves, turn_armband, shift_cap_cm)
        head, arm, strength = np.random.default_rng([0, person]).spawn(3)
        self._rng = np.random.default_rng([1, person, seed])
        eeg, emg, force = self._rng.spawn(3)
        self._intention = Intention(self.rig.words)
        self._alertness = Intention({"cue": (0.25 * cue_response,) * 4})
        unsteadiness = Unsteadiness(self._rng)
        shared = self._intention, unsteadiness, self.rig
        self.pool = MotorPool(arm, emg, *shared, mains_hz) if self.rig.ramps else None
        self._devices: list[Headset | Muscles | MotorPool | ForceSensor] = [
            self.pool or Muscles(arm, emg, *shared, mains_hz, fatigue, turn_armband, impairment),
            ForceSensor(strength, force, *shared),
        ]
        if not moves:
            if not self.rig.sites:
                raise BmuiError(f"The rig {rig} has no EEG, so its participant must move.")
            self._devices = []
        if self.rig.sites:
            headset = Headset(
                head,
                eeg,
                self._intention,
                self._alertness,
                self.rig,
                task_signal,
                mains_hz,
                shift_cap_cm,
            )
            self._devices.insert(0, headset)
        self.streams: tuple[Description, ...] = (*(d.description for d in self._devices), _MARKERS)
        self._sent = [0] * len(self._devices)
        self._markers: list[Block] = []
        self._elapsed_s = 0.0

    @property
    def time_s(self) -> float:
        """Simulated time from 0, to the microsecond, so that short steps add up to a long one."""
        return round(self._elapsed_s, 6)

    def intend(self, word: str, effort: float = _EFFORT) -> None:
        """From now on, try one of the rig's words; anything else is rest.

        ``effort`` runs from 0 to 1. A cue that has not been reacted to yet is dropped.
        """
        self._plan(self.time_s, word, effort)

    def cue(
        self, word: str, effort: float = _EFFORT, ramp_s: float = 0.0, hold_s: float = 0.0
    ) -> None:
        """Emit a marker now, and `react` to it."""
        self.react(word, effort, ramp_s, hold_s)
        self.mark(word)

    def react(
        self, word: str, effort: float = _EFFORT, ramp_s: float = 0.0, hold_s: float = 0.0
    ) -> None:
        """Intend it after a reaction time; with ``ramp_s``, as a trapezoid of ``hold_s``."""
        start_s = self.time_s + _REACTION_S * self._rng.lognormal(0, 0.2)
        if effort:
            self._alertness.change(self.time_s, "cue", 1.0)
            self._alertness.change(self.time_s + _ALERT_S, "cue", 0.0)
        if not ramp_s:
            self._plan(start_s, word, effort)
            return
        for since_s in np.arange(0, hold_s, _RAMP_STEP_S):
            self._plan(
                start_s + since_s,
                word,
                effort * min(1, since_s / ramp_s, (hold_s - since_s) / ramp_s),
            )

    def mark(self, word: str) -> None:
        """Emit a marker now, and leave the intention as it is."""
        rows = np.array([[word]], dtype=object)
        self._markers.append(Block(len(self._devices), rows, np.array([self.time_s])))

    def advance(self, seconds: float) -> list[Block]:
        """Let time pass, and return the blocks that were completed, oldest first."""
        _require_non_negative("seconds", seconds)
        self._elapsed_s += seconds
        blocks, self._markers = self._markers, []
        for stream in range(len(self._devices)):
            blocks += self._completed(stream)
        self._intention.forget(self.time_s)
        self._alertness.forget(self.time_s)
        return sorted(blocks, key=lambda block: float(block.times[-1]))

    def _plan(self, time_s: float, word: str, effort: float) -> None:
        if not 0 <= effort <= 1:
            raise BmuiError(f"`effort` must lie between 0 and 1, not {effort}.")
        self._intention.change(time_s, word, effort)

    def _completed(self, stream: int) -> list[Block]:
        device = self._devices[stream]
        rate_hz, size = device.description.rate_hz, device.block_samples
        due = math.ceil(round(self.time_s * rate_hz, 6)) // size * size
        blocks = []
        for start in range(self._sent[stream], due, _BATCH_SAMPLES):
            times = np.arange(start, min(start + _BATCH_SAMPLES, due)) / rate_hz
            rows = device.at(times).astype(np.float32)
            blocks += [
                Block(stream, rows[i : i + size], times[i : i + size])
                for i in range(0, len(times), size)
            ]
        self._sent[stream] = due
        return blocks


def _require_wearable(name: str, moves: bool, turn_armband: int, shift_cap_cm: float) -> None:
    rig = RIGS[name]
    channels = len(rig.muscles) * len(rig.sides)
    if turn_armband and not (moves and channels):
        who = f"the rig {name} has a grid" if moves else "with --imagined there is no EMG"
        raise BmuiError(f"--turn-armband needs an armband, and {who}. Leave it out.")
    if turn_armband and turn_armband not in range(1 - channels, channels):
        raise BmuiError(
            f"--turn-armband takes a whole number from {1 - channels} to {channels - 1}, since "
            f"the rig {name} has {channels} EMG channels; not {turn_armband}."
        )
    if shift_cap_cm and not rig.sites:
        raise BmuiError(f"--shift-cap needs a cap, and the rig {name} has no EEG. Leave it out.")
    if not abs(shift_cap_cm) <= _MOST_SHIFT_CM:
        raise BmuiError(
            f"--shift-cap takes up to {_MOST_SHIFT_CM:g} cm to either side, not {shift_cap_cm:g}."
        )


def _require_non_negative(name: str, value: float) -> None:
    if not 0 <= value < math.inf:
        raise BmuiError(f"`{name}` must be a finite number of 0 or more, not {value}.")
