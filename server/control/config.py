"""The configuration file. Every key is optional, and docs/configuration.md lists them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...drivers.hands.hand import FINGERS, JointLimits
from ...drivers.hands.settings import TABLES, HandSettings
from ...models.inference.intent import REST
from ...models.inference.selection import DEAD_ZONE, REFRACTORY_S, SUSTAIN_S
from ...models.manifest import WORD, ClassName, JointName, Manifest
from ...signals.channel_typing import Choice, Choices
from ...signals.errors import BmuiError
from ...signals.recording import words_in
from ...signals.settings import Settings
from .toml_file import read_toml


def _lower(value: object) -> object:
    return "+".join(words_in(value.casefold())) if isinstance(value, str) else value


Word = Annotated[str, Field(pattern=f"^{WORD}$"), BeforeValidator(_lower)]
Direction = Annotated[ClassName, BeforeValidator(_lower)]
_LENGTH = r":([1-9]\d{0,3}(\.\d+)?|0?\.\d*[1-9]\d*)"
_Meaning = Annotated[
    str,
    Field(pattern=rf"^({WORD}(\+{WORD})*({_LENGTH})?)?$", max_length=200),
    BeforeValidator(_lower),
]
_Words = Annotated[tuple[Word, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
Mode = Literal["proportional", "goal", "trigger"]
Pose = dict[str, Annotated[float, Field(ge=0, le=1)]]
_MAX_JOINTS = 32
COMPASS = ("east", "northeast", "north", "northwest", "west", "southwest", "south", "southeast")


class Joint(Settings):
    """Positions are fractions of the travel, and ``force_limit`` of the hand's full force."""

    up: _Words = ()
    down: _Words = ()
    mode: Annotated[Literal["velocity", "position", "force"], BeforeValidator(_lower)] = "velocity"
    low: float = Field(default=0.0, ge=0, le=1)
    high: float = Field(default=1.0, ge=0, le=1)
    start: float | None = None
    speed_per_s: float = Field(default=0.8, gt=0, le=5)
    acceleration_per_s2: float = Field(default=6.0, gt=0, le=1000)
    force_limit: float = Field(default=0.5, gt=0, le=1)
    returns: bool | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be less than high")
        if self.start is not None and not self.low <= self.start <= self.high:
            raise ValueError("start must lie between low and high")
        if REST in self.up + self.down or set(self.up) & set(self.down):
            raise ValueError("up and down must not share a word, nor hold rest")
        return self

    @property
    def home(self) -> float:
        return self.low if self.start is None else self.start

    @property
    def hand_limits(self) -> JointLimits:
        return JointLimits(self.low, self.high, self.speed_per_s, self.force_limit)


class Tuning(Settings):
    """What is left out comes from the model's held-out predictions."""

    mode: Annotated[Mode | None, BeforeValidator(_lower)] = None
    gain: float = Field(default=1.0, gt=0, le=10)
    dead_zone: float = Field(default=DEAD_ZONE, ge=0, le=0.9)
    smoothing_s: float | None = Field(default=None, ge=0, le=5)
    hysteresis: float | None = Field(default=None, ge=0, le=0.9)
    threshold: float | None = Field(default=None, gt=0, lt=1)
    false_starts_per_min: float | None = Field(default=None, ge=0)
    sustain_s: float = Field(default=SUSTAIN_S, ge=0, le=5)
    refractory_s: float = Field(default=REFRACTORY_S, ge=0, le=60)


class Safety(Settings):
    timeout_s: float = Field(default=0.25, ge=0.05, le=2)


class Access(Settings):
    origins: tuple[Annotated[str, Field(pattern=r"^https?://[^/*\s]+$")], ...] = ()


_USUAL_JOINTS: dict[str, dict[str, Any]] = {
    "elbow": {"up": ("flex", "move"), "down": ("extend",)},
    "grip": {"up": ("close",), "down": ("open",)},
}


def _with_usual_words(joints: object) -> object:
    if not isinstance(joints, dict):
        return joints
    return {
        name: _USUAL_JOINTS.get(name.casefold(), {}) | keys
        if isinstance(keys, dict) and not {"up", "down"} & set(keys)
        else keys
        for name, keys in joints.items()
    }


class Config(Settings):
    streams: Choices = Choices()
    cues: dict[str, _Meaning] = Field(default={})
    controller: Tuning = Tuning()
    joints: Annotated[dict[JointName, Joint], BeforeValidator(_with_usual_words)] = Field(
        default={name: Joint(**keys) for name, keys in _USUAL_JOINTS.items()},
        min_length=1,
        max_length=_MAX_JOINTS,
    )
    poses: dict[Word, Pose] = Field(default={}, max_length=64)
    safety: Safety = Safety()
    hand: HandSettings = HandSettings()
    access: Access = Access()

    @model_validator(mode="after")
    def _every_joint_is_moved(self) -> Self:
        posed = {name for pose in self.poses.values() for name in pose}
        if unknown := sorted(posed - self.joints.keys()):
            raise ValueError(f"poses: {unknown[0]!r} is not one of the joints")
        for name, joint in self.joints.items():
            if not joint.up + joint.down and name not in posed and joint.mode != "position":
                raise ValueError(
                    f'joints.{name}: name the cue that moves it, such as up = "flex"; or, if the '
                    'model decodes its position, set mode = "position"'
                )
        return self

    def suited_to(self, model: Manifest | None) -> "Config":
        """With each joint whose position it decodes. Without ``[joints]``, its fingers too."""
        if model is None:
            return self
        added = {it.name: Joint(mode="position", start=it.rest) for it in model.joints}
        if "joints" not in self.model_fields_set:
            added |= {it: Joint(up=(it,)) for it in FINGERS if it in model.words}
        joints = self.joints | {k: it for k, it in added.items() if k not in self.joints}
        if len(joints) > _MAX_JOINTS:
            raise BmuiError(f"With the model's, there are over {_MAX_JOINTS} joints. Name fewer.")
        return self.model_copy(update={"joints": joints}) if added else self

    def poses_for(self, classes: Sequence[str]) -> dict[str, Pose]:
        """Those of ``[poses]``; without it, stand, sit and the compass on the first two joints."""
        poses = self.poses
        if not poses:
            angles = {word: i * math.pi / 4 for i, word in enumerate(COMPASS)}
            places = {
                k: [0.5 + 0.4 * math.sin(it), 0.5 + 0.4 * math.cos(it)] for k, it in angles.items()
            }
            places |= {"stand": [1.0], "sit": [0.0]}
            places |= {REST: [0.5, 0.5]} if set(classes) & set(COMPASS) else {}
            poses = {word: dict(zip(self.joints, it, strict=False)) for word, it in places.items()}
        return {
            it: {joint: at for word in words for joint, at in poses[word].items()}
            for it in classes
            if poses.keys() >= set(words := words_in(it))
        }

    @property
    def directions(self) -> tuple[str, ...]:
        """The words that a model may learn: those of these joints and poses, and the usual ones."""
        joints = [*self.joints.values(), *Config().joints.values()]
        words = [word for joint in joints for word in joint.up + joint.down]
        words += [*self.poses, *FINGERS, *COMPASS, "stand", "sit"]
        return tuple(it for it in dict.fromkeys(words) if it != REST)


def read_config(path: Path | None) -> Config:
    tables = (Joint, Tuning, Safety, Access, Choices, Choice, *TABLES)
    return read_toml(path, Config, "configuration", tables) if path else Config()
