"""A virtual hand that behaves as firmware should."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from .framing import FrameParser
from .hand import FINGERS, HandState
from .protocol import VERSION, Greeting, Hello, Limits, Move, Request, Reset, Stop, decode, encode

ACTUATORS = ("elbow", *FINGERS)


@dataclass
class _Actuator:
    setpoint: float
    target: float
    obstacle: float
    force_limit: float = 0.0

    @property
    def position(self) -> float:
        return min(self.setpoint, self.obstacle)

    @property
    def force(self) -> float:
        return self.force_limit if self.setpoint > self.obstacle else 0.0


class VirtualHand:
    """Limits, slew rate, latched stop and watchdog, safe to watch from another thread.

    `start` gives positions by actuator (0 if not given). `obstacles` gives the positions at which
    actuators meet an object, and press on it instead of closing further.
    """

    def __init__(
        self,
        names: Sequence[str] = ACTUATORS,
        *,
        start: Mapping[str, float] | None = None,
        obstacles: Mapping[str, float] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        start, obstacles = start or {}, obstacles or {}
        self.names = tuple(names)
        self.stopped = False
        self.fault = False
        self._actuators = [
            _Actuator(start.get(name, 0.0), start.get(name, 0.0), obstacles.get(name, math.inf))
            for name in names
        ]
        self._limits: Limits | None = None
        self._parser = FrameParser()
        self._clock = clock
        self._now = self._heard_at = clock()
        self._lock = threading.Lock()

    @property
    def positions(self) -> dict[str, float]:
        """Where each actuator is now."""
        with self._lock:
            self._advance()
            return {n: a.position for n, a in zip(self.names, self._actuators, strict=True)}

    def press_stop(self) -> None:
        """Latch, as the hand's own stop button would."""
        with self._lock:
            self._advance()
            self._obey(Stop())

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the host, and return the bytes to send back."""
        with self._lock:
            self._advance()
            return b"".join(
                encode(self._answer(message), frame.seq)
                for frame in self._parser.feed(data)
                if isinstance(message := decode(frame), Request)
            )

    def _answer(self, request: Request) -> Greeting | HandState:
        tripped = self._limits is not None and self._now > self._heard_at + self._limits.watchdog_s
        self._heard_at = self._now
        self._obey(request)
        if isinstance(request, Hello):
            return Greeting(VERSION, self.names)
        return HandState(
            tuple(actuator.position for actuator in self._actuators),
            tuple(actuator.force for actuator in self._actuators),
            stopped=self.stopped,
            has_limits=self._limits is not None,
            watchdog_tripped=tripped,
            fault=self.fault,
        )

    def _obey(self, request: Request) -> None:
        for actuator in self._actuators:  # every request ends the motion of the one before
            actuator.target = actuator.setpoint
        match request:
            case Hello():
                self._limits = None
            case Limits():
                self._set_limits(request)
            case Move():
                self._move(request)
            case Stop():
                self.stopped = True
            case Reset():
                self.stopped = False

    def _set_limits(self, limits: Limits) -> None:
        self._limits = None
        if limits.watchdog_s <= 0 or len(limits.actuators) != len(self._actuators):
            return
        if all(each.low <= each.high for each in limits.actuators):
            self._limits = limits
            for actuator, each in zip(self._actuators, limits.actuators, strict=True):
                actuator.force_limit = min(actuator.force_limit, each.force)

    def _move(self, move: Move) -> None:
        if self.stopped or self._limits is None or len(move.targets) != len(self._actuators):
            return
        rows = zip(self._actuators, self._limits.actuators, move.targets, strict=True)
        for actuator, limits, target in rows:
            if target is not None:
                actuator.target = min(max(target.position, limits.low), limits.high)
                actuator.force_limit = min(target.force, limits.force)

    def _advance(self) -> None:
        """Move up to the present, or up to the moment when the watchdog ran out."""
        before, self._now = self._now, self._clock()
        if self._limits is None:
            return
        moving_s = max(min(self._now, self._heard_at + self._limits.watchdog_s) - before, 0.0)
        for actuator, limits in zip(self._actuators, self._limits.actuators, strict=True):
            reach = limits.speed_per_s * moving_s
            lowest, highest = actuator.setpoint - reach, actuator.setpoint + reach
            actuator.setpoint = min(max(actuator.target, lowest), highest)
