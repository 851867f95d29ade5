"""A client's connection to ``/ws/control``."""

import json
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from ...signals.errors import BmuiError

_SILENT_S, _MOST_EVENTS = 3.0, 4096
_STALE_S = 0.25
_DRIFT = 1e-3  # more than two computers' clocks differ in pace


@dataclass(frozen=True)
class HandReading:
    """What one hand measures, by actuator. What is stale or not measured is left out."""

    name: str
    fresh: bool
    time: float
    sensor: str
    unit: str
    joints: dict[str, str]
    positions: dict[str, float]
    loads: dict[str, float]
    values: dict[str, float]


@dataclass(frozen=True)
class Command:
    """One message of ``/ws/control``. ``positions`` and ``velocities`` are by joint."""

    seq: int
    sample_time: float
    sent_time: float
    state: str
    reason: str
    direction: str
    level: float
    force: float
    positions: dict[str, float]
    velocities: dict[str, float]
    hands: tuple[HandReading, ...] = ()
    probabilities: dict[str, float] = field(default_factory=dict)
    muscles: dict[str, float] = field(default_factory=dict)
    measured: dict[str, float] = field(default_factory=dict)


class Receiver:
    """One connection to ``/ws/control``, and so the commands of one run of a server."""

    def __init__(self, name: str, is_secure: bool, headers: dict[str, str], detail: bool):
        self._name, self._changed, self._open = name, threading.Condition(), ExitStack()
        self._newest: Command | None = None
        self._ended: str | None = None
        self._events = deque[tuple[float, dict[str, Any]]](maxlen=_MOST_EVENTS)
        self._results: dict[int, dict[str, Any]] = {}
        url = f"{'wss' if is_secure else 'ws'}://{name}/ws/control" + "?detail=1" * detail
        try:
            self._socket = self._open.enter_context(
                connect(url, additional_headers=headers, proxy=None, close_timeout=1)
            )
        except (OSError, WebSocketException) as error:
            raise BmuiError(self._lost(error)) from None
        threading.Thread(target=self._listen, daemon=True).start()

    def close(self) -> None:
        self._end("")
        self._open.close()

    def __iter__(self) -> Iterator[Command]:
        given = None
        while True:
            with self._changed:
                while self._newest is given and self._ended is None:
                    self._changed.wait(0.2)  # a wait without a limit is deaf to Ctrl-C on Windows
                if self._ended:
                    raise BmuiError(self._ended)
                if (newest := self._newest) is given or newest is None:
                    return
            yield (given := newest)

    def events(self, timeout_s: float | None) -> Iterator[dict[str, Any]]:
        """A trigger is a command, so one that has grown old is left out."""
        end = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        while self._waited(lambda: bool(self._events), end):
            stale_at, event = self._events.popleft()
            if time.monotonic() < stale_at:
                yield event

    def result_of(self, open_trial: Callable[[], int]) -> dict[str, Any]:
        self._results.clear()
        number = open_trial()
        if not self._waited(lambda: number in self._results, math.inf):
            raise BmuiError(self._lost(ConnectionError("it ended during a trial")))
        return self._results[number]

    def _waited(self, holds: Callable[[], bool], end: float) -> bool:
        with self._changed:
            while not holds() and self._ended is None and (left_s := end - time.monotonic()) > 0:
                self._changed.wait(min(left_s, 0.2))
            if self._ended and not holds():
                raise BmuiError(self._ended)
            return holds()

    def send(self, message: dict[str, str]) -> None:
        try:
            self._socket.send(json.dumps(message))
        except (OSError, WebSocketException) as error:
            raise BmuiError(self._lost(error)) from None

    @property
    def has_ended(self) -> bool:
        return self._ended is not None or self._is_shutting_down()

    def require_alive(self) -> None:
        """It asks, since a server that has vanished without a word is only missed later."""
        answers = False
        with suppress(OSError, WebSocketException):
            answers = not self.has_ended and self._socket.ping().wait(_SILENT_S)
        if self.has_ended or not answers:
            raise BmuiError(
                f"This client no longer receives the commands of {self._name}, which may have "
                "restarted, so it neither arms nor resets. Iterate again, or make a new Client."
            )

    def _is_shutting_down(self) -> bool:
        return self._newest is not None and "shutting down" in self._newest.reason

    def _listen(self) -> None:
        least_s, heard_at = math.inf, time.monotonic()
        try:
            while True:
                message = json.loads(self._socket.recv(_SILENT_S))
                if message["type"] != "control":
                    is_command = message["type"] == "trigger"
                    stale_at = message["sent_time"] + least_s + _STALE_S if is_command else math.inf
                    with self._changed:
                        self._events.append((stale_at, message))
                        if message["type"] == "result":
                            self._results[message["number"]] = message
                        self._changed.notify_all()
                    continue
                # The least delay so far stands for the difference of the clocks.
                before, heard_at = heard_at, time.monotonic()
                delay_s = heard_at - message["sent_time"]
                least_s = min(least_s + _DRIFT * (heard_at - before), delay_s)
                if delay_s - least_s < _STALE_S or message["state"] == "stopped":
                    with self._changed:
                        self._newest = _command(message)
                        self._changed.notify_all()
        except (OSError, WebSocketException, ValueError, LookupError, TypeError) as error:
            self._end("" if self._is_shutting_down() else self._lost(error))
            with suppress(OSError):
                self._socket.close()

    def _end(self, why: str) -> None:
        with self._changed:
            self._ended = why if self._ended is None else self._ended
            self._changed.notify_all()

    def _lost(self, error: Exception) -> str:
        return f"The connection to {self._name} is lost ({error}). Move nothing on old commands."


def _command(message: dict[str, Any]) -> Command:
    plain = "seq", "sample_time", "sent_time", "state", "reason", "direction", "level", "force"
    muscles = message.get("muscles", ())
    return Command(
        **{key: message[key] for key in plain},
        positions={it["name"]: it["position"] for it in message["joints"]},
        velocities={it["name"]: it["velocity"] for it in message["joints"]},
        hands=tuple(map(_hand, message.get("hands", ()))),
        probabilities={it["name"]: it["value"] for it in message.get("probabilities", ())},
        muscles={it["name"]: it["decoded"] for it in muscles if "decoded" in it},
        measured={it["name"]: it["measured"] for it in muscles if "measured" in it},
    )


def _hand(hand: dict[str, Any]) -> HandReading:
    actuators = hand["actuators"]
    sensed = actuators if hand["sensor"] != "none" else ()
    return HandReading(
        **{key: hand[key] for key in ("name", "fresh", "time", "sensor", "unit")},
        joints={it["name"]: it["joint"] for it in actuators},
        positions={it["name"]: it["position"] for it in actuators},
        loads={it["name"]: it["load"] for it in sensed},
        values={it["name"]: it["value"] for it in sensed},
    )
