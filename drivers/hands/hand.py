"""What every robot hand looks like to the rest of the system."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

FINGERS = ("thumb", "index", "middle", "ring", "little")


class Drive(StrEnum):
    """What the safety gate allows a hand to do."""

    MOVE = "move"
    HOLD = "hold"
    STOP = "stop"


class Sensor(StrEnum):
    """What a hand measures to tell how hard it presses. ``duty`` is that of the motor's drive."""

    NONE = "none"
    FORCE = "force"
    CURRENT = "current"
    DUTY = "duty"


@dataclass(frozen=True)
class Gauge:
    """`full` is each actuator's full force, in `unit`."""

    sensor: Sensor = Sensor.NONE
    unit: str = ""
    full: tuple[float, ...] = ()


@dataclass(frozen=True)
class JointLimits:
    """Fractions of a joint's travel, of its travel per second, and of the hand's full force."""

    low: float
    high: float
    speed_per_s: float
    force: float


@dataclass(frozen=True)
class HandCommand:
    """Positions and force limits by joint name, each from 0 to 1.

    A hold that ``may_resume`` by itself does not count as disarming.
    """

    drive: Drive
    positions: Mapping[str, float]
    forces: Mapping[str, float]
    may_resume: bool = False


@dataclass(frozen=True)
class Target:
    """Where one actuator should go and how hard it may press, each from 0 to 1."""

    position: float
    force: float


@dataclass(frozen=True)
class HandState:
    """What a hand reports, by actuator. A hand that has restarted no longer has limits.

    `forces` are shares of the `gauge`'s full force, which they may exceed. `problems` are in an
    operator's words. `fault` is for a hand that cannot say what is wrong.
    """

    positions: tuple[float, ...]
    forces: tuple[float, ...]
    stopped: bool = False
    has_limits: bool = False
    watchdog_tripped: bool = False
    fault: bool = False
    problems: tuple[str, ...] = ()
    gauge: Gauge = field(default_factory=Gauge)


class HandError(Exception):
    """The port has to be opened again. The message is in an operator's words."""


class NoAnswerError(HandError):
    """One request went without a usable answer. The port may still be good."""


class Hand(Protocol):
    """One kind of hand on an open port.

    Each call is one exchange, made from the link's thread. It returns the hand's answer or raises
    `HandError` within about 0.15 s, and leaves retrying to the link. Sequences are in the order of
    the names that `greet` returned.
    """

    def greet(self) -> tuple[str, ...]:
        """Return the names of the actuators, without moving any."""

    def set_limits(self, limits: Sequence[JointLimits], watchdog_s: float) -> HandState:
        """Set the limits, and how long the host may be quiet before the hand holds."""

    def move(self, targets: Sequence[Target | None]) -> HandState:
        """Head for the targets. An actuator whose target is None holds."""

    def hold(self) -> HandState:
        """Stay in place and keep any grasp."""

    def stop(self) -> HandState:
        """Hold, and refuse to move until `reset`. Works before `greet` too."""

    def reset(self) -> HandState:
        """Release the stop, without moving."""

    def close(self) -> None:
        """Give up the port. Never raises."""


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
