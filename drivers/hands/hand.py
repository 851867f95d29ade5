"""What every robot hand looks like to the rest of the system."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum


class Drive(StrEnum):
    """What the safety gate allows a hand to do."""

    MOVE = "move"
    HOLD = "hold"
    STOP = "stop"


@dataclass(frozen=True)
class JointLimits:
    """Fractions of a joint's travel, of its travel per second, and of the hand's full force."""

    low: float
    high: float
    speed_per_s: float
    force: float


@dataclass(frozen=True)
class HandCommand:
    """Positions and force limits by joint name, each from 0 to 1."""

    drive: Drive
    positions: Mapping[str, float]
    forces: Mapping[str, float]
