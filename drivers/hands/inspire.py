"""The Inspire RH56, over RS232 or RS485."""

import math
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial

from .device import Goal, Reading, fingers, name_faults
from .exchange import Line
from .guarded import GuardedHand
from .hand import Gauge, Hand, NoAnswerError, Sensor
from .port import Port, SerialPort
from .settings import HandSettings, Inspire

TARGET, FORCE_LIMIT, SPEED, ANGLE, FORCE, ERRORS = 1486, 1498, 1522, 1546, 1582, 1606
CALIBRATE = 1009
UNLOADED_G = 80  # a calibrated finger that touches nothing reads less

_READ, _WRITE = 0x11, 0x12
_SIX = struct.Struct("<6h")
_STATE = struct.Struct("<12s12x12s24x12s12x6s")  # the registers from SPEED to ERRORS
_FULL = 1000  # of angle, speed and force
_STROKE_S = 0.6  # for the whole travel at full speed
_CALIBRATION_S = 8.0  # it takes about six, and does not tell when it is done
_JITTER = 30  # of an angle or a force, between two reads
_WAIT_S = 0.1
_FAULTS = {
    1: "has stalled",
    2: "is overheated",
    4: "draws too much current",
    8: "has a motor fault",
    16: "has lost contact with the hand's controller",
}
_REMEDY = "free it, let it cool, and switch the hand off and on"


def opener(port: str, settings: HandSettings) -> Callable[[], Hand]:
    ours = settings.inspire
    return lambda: GuardedHand(InspireHand(SerialPort(port, ours.baud), ours))


def calibrate(port: str, settings: Inspire) -> list[tuple[str, int, int]]:
    """Have the hand zero its force sensors, for which it moves by itself, outside any limit.

    Returns each motor's name, and its reading in grams before and after.
    """
    with closing(InspireHand(SerialPort(port, settings.baud), settings)) as hand:
        if faults := hand.faults(hand.load(ERRORS, 6)):
            raise NoAnswerError("; ".join(faults))
        before = hand.get(FORCE)
        hand.store(CALIBRATE, b"\x01")
        time.sleep(_CALIBRATION_S)
        return list(zip(settings.TRAVEL, before, hand.get(FORCE), strict=True))


class InspireHand:
    """A `Device` whose registers hold one value for each of six motors."""

    lead = 80.0
    limits_force = True

    def __init__(self, port: Port, settings: Inspire) -> None:
        self.motors = fingers(settings)
        self._address = settings.address
        checks = f"its power, its cable, its address ({settings.address})"
        self._line = Line(port, settings.baud, _WAIT_S, checks)
        self._speeds: list[int] = []
        self._forces: list[int] = []
        self._least_g = [math.inf] * len(self.motors)
        self._reads_at_once = False

    @property
    def gauge(self) -> Gauge:
        """An offset changes along the travel and cannot be told from a grasp, so none is taken off.

        Until every sensor has read low, the hand measures no touch.
        """
        sensor = Sensor.NONE if self._offsets() else Sensor.FORCE
        return Gauge(sensor, "g", (_FULL,) * len(self.motors))

    def identify(self) -> None:
        # A read across registers saves three exchanges a step, if this firmware gets it right.
        self._reads_at_once = False
        speeds, angles, forces, errors = self._state()
        with suppress(NoAnswerError):
            wide = _STATE.unpack(self.load(SPEED, _STATE.size))
            pairs = struct.unpack("<12h", angles + forces), struct.unpack("<12h", wide[1] + wide[2])
            is_near = all(abs(a - b) <= _JITTER for a, b in zip(*pairs, strict=True))
            self._reads_at_once = is_near and (wide[0], wide[3]) == (speeds, errors)

    def find(self) -> tuple[Sequence[float], Sequence[Goal | None]]:
        angles = self._angles(self.get(ANGLE))
        rows = zip(angles, self.get(TARGET), self.get(FORCE_LIMIT), self.get(SPEED), strict=True)
        # A target further off is not ours. The fingers lock by themselves, so none needs keeping.
        return angles, [
            Goal(target, max(force, 0) / _FULL)
            if speed > 0 and 0 <= target <= _FULL and abs(target - at) <= 1.25 * self.lead
            else None
            for at, target, force, speed in rows
        ]

    def set_up(self, goals: Sequence[Goal], speeds: Sequence[float], watchdog_s: float) -> None:
        self._forces = []
        self.write(goals)  # before the speeds, which would set a halted finger off to an old target
        self._speeds = [min(max(math.ceil(speed * _STROKE_S), 1), _FULL) for speed in speeds]
        self.put(SPEED, self._speeds)

    def read(self) -> Reading:
        *words, errors = self._state()
        speeds, angles, forces = (list(_SIX.unpack(it)) for it in words)
        self._least_g = [min(it, key=abs) for it in zip(self._least_g, forces, strict=True)]
        offsets = self._offsets()
        return Reading(
            self._angles(angles),
            [0.0 if offsets else max(it, 0) / _FULL for it in forces],  # below 0 is no grasp
            speeds == self._speeds,
            self.faults(errors) + offsets,
        )

    def write(self, goals: Sequence[Goal]) -> None:
        forces = [max(round(goal.force * _FULL), 1) for goal in goals]
        if forces != self._forces:
            self._forces = []  # unknown, unless the hand confirms them
            self.put(FORCE_LIMIT, forces)
            self._forces = forces
        self.put(TARGET, [round(goal.position) for goal in goals])

    def close(self) -> None:
        self._line.close()

    def get(self, register: int) -> list[int]:
        """Read a register of six words."""
        return list(_SIX.unpack(self.load(register, _SIX.size)))

    def put(self, register: int, values: Sequence[int]) -> None:
        """Write a register of six words."""
        self.store(register, _SIX.pack(*values))

    def load(self, register: int, size: int) -> bytes:
        return self._ask(_READ, register, bytes([size]), size)

    def store(self, register: int, data: bytes) -> None:
        if self._ask(_WRITE, register, data, 1) != b"\x01":
            raise NoAnswerError(f"the hand refused register {register}; check that it is an RH56")

    def faults(self, errors: bytes) -> list[str]:
        rows = zip(self.motors, errors, strict=True)
        return [
            it for motor, bits in rows for it in name_faults(motor.name, bits, _FAULTS, _REMEDY)
        ]

    def _state(self) -> tuple[bytes, ...]:
        """The speeds, angles, forces and errors."""
        if self._reads_at_once:
            return _STATE.unpack(self.load(SPEED, _STATE.size))
        angles, forces = self.load(ANGLE, _SIX.size), self.load(FORCE, _SIX.size)
        errors = self.load(ERRORS, 6)
        return self.load(SPEED, _SIX.size), angles, forces, errors  # last, to notice a restart

    def _offsets(self) -> list[str]:
        """Name the sensors that never read low. It may be a grasp, so no threshold is raised."""
        rows = zip(self.motors, self._least_g, strict=True)
        if not (names := [f"{it.name} ({g} g)" for it, g in rows if abs(g) >= UNLOADED_G]):
            return []
        return [
            f"these have read a force ever since connecting: {', '.join(names)}; so no load is "
            "reported. If they touch nothing, their force limits are off, so run: "
            "bmui hand inspire:PORT --calibrate"
        ]

    def _angles(self, angles: Sequence[int]) -> list[int]:
        if not all(-self.lead <= it <= _FULL + self.lead for it in angles):
            raise NoAnswerError("the hand reports impossible angles; switch it off and on")
        return [min(max(it, 0), _FULL) for it in angles]

    def _ask(self, command: int, register: int, data: bytes, size: int) -> bytes:
        def head(count: int) -> bytes:
            return struct.pack("<BBBH", self._address, count + 3, command, register)

        body = head(len(data)) + data
        request = b"\xeb\x90" + body + bytes([sum(body) & 0xFF])
        return self._line.ask(request, size + 8, partial(_find_answer, head(size), size))


def _find_answer(head: bytes, size: int, data: bytes) -> bytes | None:
    start = -1
    while (start := data.find(b"\x90\xeb" + head, start + 1)) >= 0:
        end = start + 2 + len(head) + size
        if end < len(data) and sum(data[start + 2 : end]) & 0xFF == data[end]:
            return data[end - size : end]
    return None
