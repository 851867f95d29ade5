"""All that a model file says about its model."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..signals.channel_typing import MAX_RATE_HZ
from ..signals.chunk import Kind
from ..signals.fatigue import Fatigue
from ..signals.quality import Amplitude
from ..signals.recording import words_in
from ..signals.settings import Settings
from .emg.front_end import EmgSettings
from .inference.intent import REST
from .inference.selection import HYSTERESIS

FORMAT = 2
MIN_HOP_S, MAX_HOP_S = 0.005, 0.2
Name = Annotated[str, Field(min_length=1, max_length=200)]
WORD = r"\w[\w -]{0,39}"
ClassName = Annotated[str, Field(pattern=rf"^{WORD}(\+{WORD})*$", max_length=200)]
JointName = Annotated[str, Field(pattern=r"^[A-Za-z]\w{0,23}$")]
USUAL_DRIFT = 0.7
MAX_JOINTS, MOST_NULL_TRIALS = 30, 200
ImportanceKind = Literal["method", "band", "electrode", "muscle"]


class Input(Settings):
    """A signal that the model needs, as it was in calibration.

    ``stand_ins`` gives, for each channel, the (channel, weight) pairs that best replace it.
    """

    kind: Literal[Kind.EEG, Kind.EMG]
    labels: tuple[Name, ...] = Field(min_length=1, max_length=1024)
    rate_hz: float = Field(gt=0, le=MAX_RATE_HZ)
    unit: str
    amplitude: Amplitude
    stand_ins: tuple[tuple[tuple[int, float], ...], ...]

    @model_validator(mode="after")
    def _stand_ins_fit(self) -> Self:
        used = {channel for pairs in self.stand_ins for channel, _ in pairs}
        if len(self.stand_ins) != len(self.labels) or not used <= set(range(len(self.labels))):
            raise ValueError("stand_ins do not fit the labels")
        return self


class Force(Settings):
    """The force sensor's unit, and its readings at rest and at the calibration's effort.

    A force that is ``gated`` reads ``rest`` whenever the controller gives no direction.
    """

    unit: str
    rest: float
    full: float
    gated: bool = False

    def fraction(self, force: float) -> float:
        return (force - self.rest) / ((self.full - self.rest) or 1.0)


class MeasuredJoint(Settings):
    """``low`` and ``high`` are the sensor's readings at 0 and 1. ``rest`` is a position."""

    name: JointName
    label: Name
    unit: str
    low: float
    high: float
    rest: float = Field(default=0.0, ge=0, le=1)


class OperatingPoint(Settings):
    """How the controller did on held-out predictions at one threshold."""

    threshold: float = Field(gt=0, lt=1)
    false_starts_per_min: float
    caught: float
    balanced_accuracy: float


class Detection(Settings):
    """For each held-out trial without an attempt, the detector's peak within each window.

    Only log odds above the ``drift`` add up.
    """

    peaks: tuple[Annotated[tuple[float, ...], Field(min_length=7, max_length=7)], ...] = Field(
        min_length=1, max_length=MOST_NULL_TRIALS
    )
    are_catches: bool
    drift: float = Field(default=USUAL_DRIFT, ge=0, le=4)


class Selection(Settings):
    """The controller's defaults for this model. One that ``anticipates`` fires triggers."""

    anticipates: bool = False
    smoothing_s: float = Field(ge=0, le=5)
    threshold: float = Field(gt=0, lt=1)
    hysteresis: float = Field(default=HYSTERESIS, ge=0, le=0.9)
    operating_points: tuple[OperatingPoint, ...] = Field(min_length=1)


class Score(Settings):
    """``chance`` is the mean of the null, and ``p`` the share of the null that does as well."""

    name: str
    value: float
    chance: float | None = None
    p: float | None = None


class Importance(Settings):
    """The shares of each kind add up to 1."""

    kind: ImportanceKind
    name: str
    share: float


class Comparison(Settings):
    """A table of figures from the calibration, by row name."""

    title: str
    columns: tuple[str, ...]
    rows: dict[str, tuple[float | None, ...]]

    @classmethod
    def of(cls, title: str, columns: Sequence[str], rows: Mapping[str, Sequence[float]]) -> Self:
        rounded = {
            name: tuple(round(float(it), 3) if math.isfinite(it) else None for it in row)
            for name, row in rows.items()
        }
        return cls(title=title, columns=tuple(columns), rows=rounded)


class Coherence(Settings):
    """Corticomuscular coherence of the best pair, at even steps of frequency from 0."""

    electrode: str
    muscle: str
    step_hz: float
    values: tuple[float, ...]
    limit: float


class Physiology(Settings):
    """What the EEG itself shows of the movements, whatever a decoder makes of it.

    Attributes
    ----------
    onsets, is_by_emg : how many were averaged, and whether they are the EMG's or else the cues
    potential, error : the slow potential at the motor ``site`` where it is largest, and its SE
    mu, beta : by electrode, the change in power in per cent
    needed : whether nothing else vouches for a model, so that it is a warning if no score holds
    """

    scores: tuple[Score, ...]
    onsets: int
    is_by_emg: bool
    site: str
    unit: str
    times_s: tuple[float, ...]
    potential: tuple[float, ...]
    error: tuple[float, ...]
    mu: dict[str, float]
    beta: dict[str, float]
    coherence: Coherence | None = None
    needed: bool = True


class Validation(Settings):
    """``confusion`` counts decisions by the person's class, then by the controller's.

    Scores from a run that was ``too_short`` cannot tell how well the model works.
    """

    beats_chance: bool
    method: str
    scores: tuple[Score, ...]
    confusion: tuple[tuple[int, ...], ...]
    leans_on: tuple[Importance, ...]
    comparisons: tuple[Comparison, ...] = ()
    fatigue: tuple[Fatigue, ...] = ()
    warnings: tuple[str, ...] = ()
    too_short: bool = False
    physiology: Physiology | None = None


class Training(Settings):
    """``prompts`` are what the participant read for each cue; ``sha256`` is by recording."""

    recordings: tuple[str, ...]
    duration_s: float
    simulated: bool
    recipe: str
    seed: int
    bmui_version: str
    notes: tuple[str, ...] = ()
    prompts: dict[Name, Name] = Field(default={})
    options: dict[str, Any] = Field(default={})
    sha256: tuple[str, ...] = ()


class Manifest(Settings):
    """The first input leads: decisions fall on its sample counts.

    ``preprocessing`` belongs to the decoder, which validates it. A decoder that has several forms
    names each but its usual one as a ``variant``.
    """

    format: int = Field(default=FORMAT, ge=1, le=FORMAT)
    decoder: Name
    variant: str = ""
    hop_s: float = Field(ge=MIN_HOP_S, le=MAX_HOP_S)
    inputs: tuple[Input, ...] = Field(min_length=1, max_length=2)
    classes: tuple[ClassName, ...] = Field(min_length=2, max_length=64)
    muscles: tuple[Name, ...] = Field(max_length=1024)
    force: Force | None
    emg: EmgSettings
    preprocessing: dict[str, Any]
    selection: Selection
    training: Training
    validation: Validation
    joints: tuple[MeasuredJoint, ...] = Field(default=(), max_length=MAX_JOINTS)
    detection: Detection | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.classes[0] != REST:
            raise ValueError(f"the first class must be {REST}")
        if len({it.kind for it in self.inputs}) < len(self.inputs):
            raise ValueError("each input must be of another kind")
        if len({it.name for it in self.joints}) < len(self.joints):
            raise ValueError("each joint must have another name")
        if self.emg.levels and len(self.emg.levels.zeros) != len(self.muscles):
            raise ValueError("the envelope's levels must fit the muscles")
        return self

    @property
    def words(self) -> set[str]:
        """Those of its directions. A model of joints has none."""
        return set() if self.joints else {w for it in self.classes[1:] for w in words_in(it)}

    @property
    def channels(self) -> int:
        return sum(len(it.labels) for it in self.inputs)

    def input(self, kind: Kind) -> Input | None:
        return next((it for it in self.inputs if it.kind is kind), None)
