"""The Inspire RH56, over RS232 or RS485."""

import math
import struct
from collections.abc import Callable, Sequence
from functools import partial

from .device import Goal, Reading, fingers, name_faults
from .exchange import Line
from .guarded import GuardedHand
from .hand import Hand, NoAnswerError
from .port import Port, SerialPort
from .settings import HandSettings, Inspire

TARGET, FORCE_LIMIT, SPEED, ANGLE, FORCE, ERRORS = 1486, 1498, 1522, 1546, 1582, 1606

_READ, _WRITE = 0x11, 0x12
_SIX = struct.Struct("<6h")
_FULL = 1000  # of angle, speed and force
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

    def identify(self) -> None:
        self.get(ANGLE)

    def find(self) -> tuple[Sequence[float], Sequence[Goal | None]]:
        angles = self._angles()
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
        self._speeds = [min(max(math.ceil(speed), 1), _FULL) for speed in speeds]
        self.put(SPEED, self._speeds)

    def read(self) -> Reading:
        angles, forces = self._angles(), self.get(FORCE)
        problems = [
            problem
            for motor, bits in zip(self.motors, self._ask(_READ, ERRORS, b"\x06", 6), strict=True)
            for problem in name_faults(motor.name, bits, _FAULTS, _REMEDY)
        ]
        is_set_up = self.get(SPEED) == self._speeds
        return Reading(angles, [abs(it) / _FULL for it in forces], is_set_up, problems)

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
        return list(_SIX.unpack(self._ask(_READ, register, bytes([_SIX.size]), _SIX.size)))

    def put(self, register: int, values: Sequence[int]) -> None:
        """Write a register of six words."""
        if self._ask(_WRITE, register, _SIX.pack(*values), 1) != b"\x01":
            raise NoAnswerError(f"the hand refused register {register}; check that it is an RH56")

    def _angles(self) -> list[int]:
        angles = self.get(ANGLE)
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
