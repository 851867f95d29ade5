"""Protocols, which are data files, and the trials that they give."""

import random
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from ...drivers.files.own_streams import PAUSE, REJECT
from ...models.decoders.registry import DECODERS
from ...models.inference.detection import FALSE_SHARE, WINDOWS_S
from ...models.inference.intent import REST
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.labels import printable
from ...signals.recording import words_in
from ...signals.settings import Settings
from ..control.config import Direction, Word
from ..control.messages import Cue
from ..control.toml_file import read_toml

_SHIPPED = Path(__file__).parent / "protocols"
POSTURE_S = 4.0  # to take up another
_MAXIMUM_S, _LEAD_IN_S = 4.0, 12.0
_TEXT_KEYS = ("title", "decoder", "catch_prompt")  # any other is no valid prompt
_Seconds = Annotated[float, Field(ge=0.5, le=120)]
_Text = Annotated[str, Field(min_length=1, max_length=200)]


@dataclass(frozen=True)
class Trial:
    """A rest, and then a hold. An effort of 1 at the start measures the person's maximum."""

    cue: str
    effort: float
    rest_s: float
    hold_s: float
    is_maximum: bool = False
    is_catch: bool = False
    posture: str = ""


class Assistance(Settings):
    """What follows a detection. With ``effort``, the joints move while the person tries."""

    mode: Literal["pose", "effort"] = "pose"
    hold_s: float = Field(default=1.5, ge=0, le=60)
    false_share: float = Field(default=FALSE_SHARE, ge=0.01, le=0.5)


class Protocol(Settings):
    """``cues`` maps each word to what the participant reads. Times are (least, most).

    To ``follow``, the words are joints of a virtual hand, which moves each by the effort. After
    each ``refit_rounds``, a model of all runs so far gives feedback on the next.

    Each run is in the next of the ``postures``, and ``idle_s`` of everyday movement come last.
    With ``assist`` its trials are assisted, and ``hold_s`` is the window for the attempt.
    """

    title: _Text
    cues: dict[Direction, _Text] = Field(min_length=1, max_length=32)
    repetitions: int = Field(ge=1, le=500)
    hold_s: tuple[_Seconds, _Seconds] = (3.0, 4.0)
    rest_s: tuple[_Seconds, _Seconds] = (3.0, 4.0)
    efforts: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field(default=(0.5,), min_length=1)
    ramp_s: float = Field(default=0.0, ge=0, le=30)
    maximum: bool = True
    in_turn: bool = False
    follow: bool = False
    refit_rounds: int = Field(default=0, ge=0, le=100)
    decoder: Word = "brain-muscle"
    ready_s: float = Field(default=0.0, ge=0, le=30)
    catch_share: float = Field(default=0.0, ge=0, le=0.5)
    catch_prompt: _Text = "Stay relaxed"
    postures: tuple[_Text, ...] = Field(default=(), max_length=16)
    idle_s: float = Field(default=0.0, ge=0, le=600)
    assist: Assistance | None = None

    @field_validator("cues", mode="wrap")
    @classmethod
    def _are_cues(cls, given: dict[str, object], check: ValidatorFunctionWrapHandler) -> object:
        """In TOML, a key that is added at the end of a file falls into its last table."""
        keys = given if isinstance(given, dict) else {}
        if stray := [it for it in keys if str(it).casefold() in _TEXT_KEYS]:
            raise ValueError(f"{stray[0]} is a setting, and belongs above [cues]")
        if len(cues := check(given)) < len(given):
            raise ValueError("a cue stands there twice, in different spellings")
        return cues

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if {word for cue in self.cues for word in words_in(cue)} & {REST, PAUSE, REJECT}:
            raise ValueError(f"{REST}, {PAUSE} and {REJECT} cannot be cues")
        if 2 * self.ramp_s > min(self.hold_s):
            raise ValueError("two ramps must fit in hold_s")
        if self.follow and (self.maximum or not self.ramp_s):
            raise ValueError("follow needs a ramp_s, and maximum = false")
        if (
            self.assist
            and not WINDOWS_S[0] <= min(self.hold_s) <= max(self.hold_s) <= WINDOWS_S[-1]
        ):
            raise ValueError(
                f"with [assist], hold_s is the window: from {WINDOWS_S[0]:g} to {WINDOWS_S[-1]:g} s"
            )
        if self.assist and (
            self.follow or self.ramp_s or self.refit_rounds or self.postures or self.idle_s
        ):
            raise ValueError(
                "[assist] does not go with follow, ramp_s, refit_rounds, postures or idle_s"
            )
        if self.ramp_s and self.catch_share:
            raise ValueError("ramp_s does not go with catch trials, which would show a ramp too")
        if self.decoder not in DECODERS:
            raise ValueError(f"decoder must be one of {', '.join(DECODERS)}, not {self.decoder!r}")
        return self

    @property
    def duration_s(self) -> float:
        trials = len(self.cues) * (self.repetitions + self._measures_maximum) + self._catches
        each_s = sum(self.hold_s) / 2 + self.ready_s + (self.assist.hold_s if self.assist else 0)
        more_s = self.idle_s + POSTURE_S * self.repetitions * bool(self.postures)
        return trials * each_s + (trials + 1) * sum(self.rest_s) / 2 + more_s

    @property
    def _measures_maximum(self) -> bool:
        return self.maximum and not self.assist

    @property
    def _catches(self) -> int:
        return round(len(self.cues) * self.repetitions * self.catch_share / (1 - self.catch_share))

    @property
    def lead_in_s(self) -> float:
        """Of rest, by which the pretrained encoder gives feedback from the first trial on."""
        return _LEAD_IN_S * bool(self.refit_rounds and self.needs is Kind.EEG)

    @property
    def needs(self) -> Kind:
        return Kind.EEG if self.decoder == "brain" else Kind.EMG

    @property
    def joints(self) -> tuple[str, ...]:
        """Those of the virtual hand, if it is followed."""
        return tuple(dict.fromkeys(w for it in self.cues if self.follow for w in words_in(it)))

    def trials(self, chance: random.Random) -> list[Trial]:
        """In runs of every cue, so that a calibration that ends early is still balanced."""

        def trial(cue: str, effort: float, is_maximum: bool = False) -> Trial:
            times_s = chance.uniform(*self.rest_s), chance.uniform(*self.hold_s)
            if is_maximum:
                return Trial(cue, effort, times_s[0], min(times_s[1], _MAXIMUM_S), is_maximum)
            return Trial(cue, effort, *times_s)

        trials = list[Trial]()
        efforts: dict[str, list[float]] = {cue: [] for cue in self.cues}
        for run in range(self.repetitions):
            for cue in (
                self.cues if self.in_turn else chance.sample(list(self.cues), len(self.cues))
            ):
                efforts[cue] = efforts[cue] or chance.sample(self.efforts, len(self.efforts))
                trials.append(trial(cue, efforts[cue].pop()))
            if self.postures:
                first, posture = -len(self.cues), self.postures[run % len(self.postures)]
                trials[first] = replace(trials[first], posture=posture)
        # One catch trial falls in each stretch, and copies a trial of it.
        for part in reversed(
            np.array_split(range(len(trials)), self._catches or 1)[: self._catches]
        ):
            at = chance.choice(part.tolist())
            trials.insert(at + chance.randrange(2), replace(trials[at], is_catch=True, posture=""))
        return [trial(cue, 1.0, True) for cue in self.cues if self._measures_maximum] + trials

    def cues_of(self, trial: Trial) -> tuple[Cue, Cue]:
        """To get ready, and to go. A catch trial differs only in its words."""
        prompt = self.catch_prompt if trial.is_catch else self.cues[trial.cue]
        prompt += ", as hard as you can" * trial.is_maximum
        ramp_s = 0.0 if trial.is_maximum else self.ramp_s
        return (
            Cue(REST, f"Get ready: {prompt[0].lower()}{prompt[1:]}", 0.0, self.ready_s),
            Cue(REST if trial.is_catch else trial.cue, prompt, trial.effort, trial.hold_s, ramp_s),
        )


def own_protocols(own_folder: Path) -> list[str]:
    return [printable(it.stem) for it in _files_in(own_folder)]


def _files_in(folder: Path) -> list[Path]:
    return sorted(it for it in folder.glob("*") if it.suffix.casefold() == ".toml")


def protocols(own_folder: Path) -> dict[str, Protocol | BmuiError]:
    """By file name. A lab's own replaces a shipped one of the same name."""
    found: dict[str, Protocol | BmuiError] = {}
    for path in [*_files_in(_SHIPPED), *_files_in(own_folder)]:
        try:
            found[printable(path.stem)] = read_toml(path, Protocol, "protocol", [Assistance])
        except BmuiError as error:
            found[printable(path.stem)] = error
    return found


def protocol_named(own_folder: Path, name: str) -> Protocol:
    if name not in (known := protocols(own_folder)):
        raise BmuiError(f"There is no protocol {name[:60]!r}. There are: {', '.join(known)}.")
    if isinstance(protocol := known[name], BmuiError):
        raise protocol
    return protocol
