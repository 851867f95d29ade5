"""What goes out after each decision, and its form on the wire."""

import json
from dataclasses import dataclass
from typing import Any

from .gate import State

VERSION = 1


@dataclass(frozen=True, slots=True)
class JointOutput:
    name: str
    position: float
    velocity: float
    force_limit: float


@dataclass(frozen=True, slots=True)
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
        }

    def to_json(self) -> str:
        return _ENCODER.encode(self.fields())


_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)
