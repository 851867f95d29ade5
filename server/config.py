"""The configuration file. Every key is optional, and docs/configuration.md lists them."""

import difflib
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from ..drivers.text import decode_text
from ..models.decoder import REST
from ..models.selection import HYSTERESIS
from ..signals.errors import BmuiError
from ..signals.settings import Settings, mistakes
from ..signals.sorting import Choices

_MAX_BYTES = 256 * 2**10
_USERS_KEYS = ("cues", "joints", "actuators")  # tables whose keys are names, and keep their case


def _lower(value: object) -> object:
    return value.strip().casefold() if isinstance(value, str) else value


_Word = Annotated[str, Field(pattern=r"^\w[\w -]{0,39}$"), BeforeValidator(_lower)]
_Words = Annotated[tuple[_Word, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
_JointName = Annotated[str, Field(pattern=r"^[A-Za-z]\w{0,23}$")]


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
        if not self.up + self.down:
            raise ValueError('name the cue that moves it, such as up = "flex"')
        if REST in self.up + self.down or set(self.up) & set(self.down):
            raise ValueError("up and down must not share a word, nor hold rest")
        return self

    @property
    def home(self) -> float:
        return self.low if self.start is None else self.start


class Tuning(Settings):
    """What is left out comes from the model's held-out predictions."""

    gain: float = Field(default=1.0, gt=0, le=10)
    dead_zone: float = Field(default=0.05, ge=0, le=0.9)
    smoothing_s: float | None = Field(default=None, ge=0, le=5)
    hysteresis: float = Field(default=HYSTERESIS, ge=0, le=0.9)
    threshold: float | None = Field(default=None, gt=0, lt=1)
    false_starts_per_min: float | None = Field(default=None, ge=0)


class Safety(Settings):
    timeout_s: float = Field(default=0.25, ge=0.05, le=2)


class Hand(Settings):
    actuators: dict[str, str] = Field(default={})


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
    cues: dict[str, _Word] = Field(default={})
    controller: Tuning = Tuning()
    joints: Annotated[dict[_JointName, Joint], BeforeValidator(_with_usual_words)] = Field(
        default={name: Joint(**keys) for name, keys in _USUAL_JOINTS.items()},
        min_length=1,
        max_length=32,
    )
    safety: Safety = Safety()
    hand: Hand = Hand()
    access: Access = Access()

    @property
    def directions(self) -> tuple[str, ...]:
        """The words that a model may learn: those of these joints, and the usual ones."""
        joints = [*self.joints.values(), *Config().joints.values()]
        return tuple(dict.fromkeys(word for joint in joints for word in joint.up + joint.down))


def read_config(path: Path | None) -> Config:
    if path is None:
        return Config()
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise BmuiError(f"Cannot read the configuration {path}: {error.strerror}.") from None
    if len(data) > _MAX_BYTES:
        raise BmuiError(
            f"{path.name} is over {_MAX_BYTES >> 10} KB, too large for a configuration."
        )
    text = decode_text(data, path.name)
    try:
        return Config.model_validate(_lower_keys(tomllib.loads(text), path.name))
    except ValidationError as error:
        lines = "".join(f"\n  {line}{_hint(line)}" for line in mistakes(error))
        raise BmuiError(f"{path.name} has mistakes:{lines}") from None
    except RecursionError:
        raise BmuiError(f"{path.name} is nested too deeply for a configuration.") from None
    except ValueError as error:
        quotes = " Use straight quotes." if set(text) & set("“”‘’") else ""  # noqa: RUF001
        raise BmuiError(f"{path.name} is not valid TOML: {error}.{quotes}") from None


def _lower_keys(table: dict[str, Any], name: str, keep: bool = False) -> dict[str, Any]:
    result = {}
    for key, value in table.items():
        ours = key if keep else key.casefold()
        if ours in result:
            raise BmuiError(f"{name} has the key {ours} twice, in different letter case.")
        nested = isinstance(value, dict)
        result[ours] = (
            _lower_keys(value, name, not keep and ours in _USERS_KEYS) if nested else value
        )
    return result


def _hint(mistake: str) -> str:
    key, _, what = mistake.partition(": ")
    tables = (Config, Joint, Tuning, Safety, Hand, Access, Choices, type(Choices().eeg))
    keys = {it for table in tables for it in table.model_fields}
    near = difflib.get_close_matches(key.rpartition(".")[2], keys, 1, 0.55)
    if what != "unknown key" or not near:
        return ""
    return (
        "; it belongs in another table" if key.endswith(near[0]) else f"; did you mean {near[0]}?"
    )
