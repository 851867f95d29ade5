"""A virtual hand that behaves as firmware should, and a pseudo-terminal to reach it on."""

import math
import os
import select
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .framing import FrameParser
from .hand import HandState
from .protocol import VERSION, Greeting, Hello, Limits, Move, Request, Reset, Stop, decode, encode

ACTUATORS = ("elbow", "thumb", "index", "middle", "ring", "little")

_POLL_S = 0.02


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


class VirtualPort:
    """Serves `hand` on a pseudo-terminal, which `path` links to while in use. POSIX only."""

    path: str

    def __init__(self, hand: VirtualHand | None = None) -> None:
        self.hand = hand or VirtualHand()
        self._thread: threading.Thread | None = None
        self._ending = threading.Event()

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="bmui-hand-")
        self.path = str(Path(self._folder.name) / "port")
        self._attach()
        return self

    def __exit__(self, *_: object) -> None:
        self._detach()
        self._folder.cleanup()

    def _attach(self) -> None:
        import tty  # not on Windows

        ours, theirs = os.openpty()
        tty.setraw(theirs)
        Path(self.path).symlink_to(os.ttyname(theirs))
        os.close(theirs)
        os.set_blocking(ours, False)
        self._ending.clear()
        self._thread = threading.Thread(
            target=self._serve, args=(ours,), name="virtual hand", daemon=True
        )
        self._thread.start()

    def _detach(self) -> None:
        if self._thread is not None:
            Path(self.path).unlink()
            self._ending.set()
            self._thread.join()
            self._thread = None

    def _serve(self, terminal: int) -> None:
        try:
            while not self._ending.is_set():
                data = _read(terminal)
                if data is None:
                    self._idle()
                elif data:
                    with suppress(OSError):  # as on a wire, what nobody reads is lost
                        os.write(terminal, self._exchange(data))
        finally:
            os.close(terminal)

    def _idle(self) -> None:
        """Wait a moment for a host to open the port."""
        self._ending.wait(_POLL_S)

    def _exchange(self, data: bytes) -> bytes:
        return self.hand.receive(data)


def _read(terminal: int) -> bytes | None:
    """What the host has sent, or None if no host has the terminal open."""
    try:
        if not select.select([terminal], [], [], _POLL_S)[0]:
            return b""
        return os.read(terminal, 4096) or None
    except BlockingIOError:
        return b""
    except OSError:
        return None
