"""What goes out after each decision, and its form on the wire."""

import json
from dataclasses import asdict, dataclass
from json.encoder import encode_basestring_ascii as _quoted
from typing import Any, ClassVar

from ...drivers.hands.telemetry import Telemetry
from .gate import State
from .pipeline import Decision

VERSION = 1


@dataclass(slots=True)
class JointOutput:
    name: str
    position: float
    velocity: float
    force_limit: float


@dataclass(slots=True)
class Output:
    """A command that has passed the gate. ``decided`` is false where it only repeats the state."""

    seq: int
    sample_time: float
    sent_time: float
    state: State
    reason: str
    direction: str
    level: float
    force: float
    joints: tuple[JointOutput, ...]
    decided: bool
    trigger: str = ""
    hands: tuple[Telemetry, ...] = ()
    decision: Decision | None = None

    def fields(self) -> dict[str, Any]:
        """No maps, nulls or NaN, which Unity's JsonUtility cannot read."""
        return {
            "type": "control",
            "version": VERSION,
            "seq": self.seq,
            "sample_time": self.sample_time,
            "sent_time": self.sent_time,
            "state": self.state.value,
            "reason": self.reason,
            "direction": self.direction,
            "level": self.level,
            "force": self.force,
            "decided": self.decided,
            "joints": [
                {"name": it.name, "position": it.position, "velocity": it.velocity}
                for it in self.joints
            ],
            **({"hands": [hand_fields(it) for it in self.hands]} if self.hands else {}),
        }

    def with_detail(self, text: str) -> str:
        """`to_json` with the probabilities and the muscles. What is not known is left out."""
        detail = {
            key: [{k: v for k, v in it.items() if v is not None} for it in entries]
            for key, entries in (self.decision or Decision(0, ())).detail().items()
        }
        return f"{text[:-1]},{_ENCODER.encode(detail)[1:]}"

    def trigger_json(self) -> str:
        times = {"sent_time": self.sent_time, "sample_time": self.sample_time}
        return _ENCODER.encode(
            {"type": "trigger", "version": VERSION, **times, "direction": self.trigger}
        )

    def to_json(self) -> str:
        """`fields` as JSON, in half the time that the encoder takes."""
        joints = ",".join(
            [
                f'{{"name":"{it.name}","position":{it.position},"velocity":{it.velocity}}}'
                for it in self.joints
            ]
        )
        hands = f',"hands":[{",".join(map(_hand_json, self.hands))}]' if self.hands else ""
        return (
            f'{{"type":"control","version":{VERSION},"seq":{self.seq},'
            f'"sample_time":{self.sample_time},"sent_time":{self.sent_time},'
            f'"state":"{self.state}","reason":{_quoted(self.reason)},'
            f'"direction":{_quoted(self.direction)},"level":{self.level},"force":{self.force},'
            f'"decided":{"true" if self.decided else "false"},"joints":[{joints}]{hands}}}'
        )


def hand_fields(hand: Telemetry) -> dict[str, Any]:
    return {
        "name": hand.name,
        "fresh": bool(hand.actuators),
        "time": hand.time,
        "sensor": hand.sensor.value,
        "unit": hand.unit,
        "actuators": [it._asdict() for it in hand.actuators],
    }


def _hand_json(hand: Telemetry) -> str:
    actuators = ",".join(
        [
            f'{{"name":{_quoted(name)},"joint":{_quoted(joint)},"position":{position},'
            f'"load":{load},"value":{value}}}'
            for name, joint, position, load, value in hand.actuators
        ]
    )
    return (
        f'{{"name":{_quoted(hand.name)},"fresh":{"true" if actuators else "false"},'
        f'"time":{hand.time},"sensor":"{hand.sensor}","unit":{_quoted(hand.unit)},'
        f'"actuators":[{actuators}]}}'
    )


@dataclass(frozen=True)
class Cue:
    """What the participant is asked to do, with the effort as a share of their maximum.

    The effort rises over the first ``ramp_s``, and falls over the last.
    """

    text: str
    prompt: str
    effort: float = 0.0
    duration_s: float = 0.0
    ramp_s: float = 0.0

    @property
    def lasts(self) -> bool:
        return bool(self.prompt)


@dataclass(frozen=True)
class Target:
    """Where a joint should go. It is sent again, no longer ``active``, when its trial ends."""

    joint: str
    position: float
    width: float
    active: bool = True

    @property
    def lasts(self) -> bool:
        return self.active


@dataclass(frozen=True)
class Trial:
    """An assisted trial's phase. ``evidence`` runs from 0 to 1, where the attempt is detected."""

    number: int
    cue: str
    is_catch: bool
    phase: str
    evidence: float = 0.0

    @property
    def lasts(self) -> bool:
        return self.phase != "done"


@dataclass(frozen=True)
class Result:
    """How a trial ended. ``delay_s`` is 0 without a detection."""

    number: int
    cue: str
    is_catch: bool
    outcome: str
    delay_s: float
    reason: str
    lasts: ClassVar[bool] = False


Notice = Cue | Target | Trial | Result


def notice_json(notice: Notice, sent_time: float) -> str:
    head = {"type": type(notice).__name__.lower(), "version": VERSION, "sent_time": sent_time}
    return _ENCODER.encode(head | asdict(notice))


_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)
