"""What a hand measures, in the form that clients and the recording get."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .hand import HandState, Sensor

FRESH_S = 0.25
_DIGITS = 4  # finer than any device, and short on the wire


class ActuatorReading(NamedTuple):
    """``load`` is a share of the full force, up to 1. ``value`` is the same in the hand's unit."""

    name: str
    joint: str
    position: float
    load: float
    value: float


@dataclass(frozen=True, slots=True)
class Telemetry:
    """One hand's answer at ``time``. Without a fresh one there are no ``actuators``."""

    name: str
    time: float = 0.0
    sensor: Sensor = Sensor.NONE
    unit: str = ""
    actuators: tuple[ActuatorReading, ...] = ()

    def at(self, now: float) -> "Telemetry":
        """Old numbers are withheld, so that nothing goes on vibrating for a hand that is gone."""
        return self if now - self.time <= FRESH_S else self.lost()

    def lost(self) -> "Telemetry":
        return Telemetry(self.name, self.time, self.sensor, self.unit) if self.actuators else self


def feeling_of(
    name: str, time: float, names: Sequence[str], joints: Sequence[str | None], state: HandState
) -> Telemetry:
    gauge = state.gauge
    rows = zip(names, joints, state.positions, state.forces, gauge.full, strict=True)
    actuators = [
        ActuatorReading(
            actuator,
            joint or "",
            round(position, _DIGITS),
            round(min(force, 1.0), _DIGITS),
            round(force * full, _DIGITS),
        )
        for actuator, joint, position, force, full in rows
    ]
    return Telemetry(name, time, gauge.sensor, gauge.unit, tuple(actuators))
