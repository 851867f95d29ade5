"""``bmui.Client``."""

import json
import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from ...signals.errors import BmuiError

_WAIT_S, _SILENT_S = 10.0, 3.0
_STALE_S = 0.25
_DRIFT = 1e-3  # more than two computers' clocks differ in pace
_RELEASING = "arm", "reset"  # the routes that lead towards motion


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


class Client:
    """A running server. Iterating gives the newest command each time, and never a backlog.

    The iteration ends when the server shuts down, and raises if it is lost. From then on `arm`
    and `reset` are refused, until a new iteration receives the commands of a server again.
    """

    def __init__(self, address: str = "127.0.0.1:8765", *, token: str = ""):
        try:
            parts = urlsplit(address if "://" in address else f"http://{address}")
            self._host, self._port = parts.hostname or "", parts.port or 8765
        except ValueError:
            raise BmuiError(
                f"{address!r:.80} is no address. Give one like 127.0.0.1:8765."
            ) from None
        self._is_secure = parts.scheme in ("https", "wss")
        self._name = f"[{self._host}]" if ":" in self._host else self._host
        self._name += f":{self._port}"
        token = token or parse_qs(parts.query).get("token", [""])[0]
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._opening = threading.Lock()
        self._receiver: _Receiver | None = None
        self._is_closed = False
        self.status()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """It leaves the server as it is, armed or not."""
        self._is_closed = True
        if receiver := self._receiver:
            receiver.close()

    def __iter__(self) -> Iterator[Command]:
        if self._receiver or not self._is_closed:
            yield from self._connected(anew=not self._is_closed)

    def status(self) -> dict[str, Any]:
        return dict(self.get("status"))

    def arm(self, *, override: bool = False) -> None:
        """``override`` accepts a model that is no better than chance, or failed its check."""
        self.post("arm?override=true" if override else "arm")

    def disarm(self) -> None:
        self.post("disarm")

    def stop(self) -> None:
        """The emergency stop. It holds until `reset`."""
        self.post("stop")

    def reset(self) -> None:
        self.post("reset")

    def mark(self, text: str) -> None:
        """Put a marker into the server's recording."""
        if not isinstance(text, str) or not 0 < len(text) <= 256:
            raise BmuiError("A marker is a text of 1 to 256 characters.")
        self._connected().send({"type": "marker", "text": text})

    def get(self, route: str) -> Any:
        """Any route under ``/api/``."""
        return self._request("GET", route, None)

    def post(self, route: str, **body: Any) -> Any:
        """Any route under ``/api/``. A refusal raises, with the server's reason."""
        return self._request("POST", route, json.dumps(body) if body else None)

    def _request(self, method: str, route: str, body: str | None) -> Any:
        kind = HTTPSConnection if self._is_secure else HTTPConnection
        headers = self._headers | {"Content-Type": "application/json"}
        try:
            with closing(kind(self._host, self._port, timeout=_WAIT_S)) as connection:
                # In this order: a server that still answers there is the one that was reached here.
                connection.connect()
                if self._receiver and urlsplit(route).path in _RELEASING:
                    self._receiver.require_alive()
                connection.request(method, f"/api/{route}", body, headers)
                answer = connection.getresponse()
                fields = json.load(answer)
        except (OSError, HTTPException, ValueError) as error:
            raise BmuiError(
                f"No bmui answers at {self._name} ({error}). Start one with `bmui serve`."
            ) from None
        if answer.status != 200:
            raise BmuiError(fields.get("reason") or f"There is no route {method} /api/{route}.")
        return fields

    def _connected(self, anew: bool = False) -> "_Receiver":
        """With ``anew``, a connection that has ended is replaced, if a server is there."""
        with self._opening:
            old = self._receiver
            if old and not (anew and old.has_ended):
                return old
            try:
                self._receiver = _Receiver(self._name, self._is_secure, self._headers)
            except BmuiError:
                if not old:
                    raise
                return old  # which tells how it ended
            if old:
                old.close()
            return self._receiver


class _Receiver:
    """One connection to ``/ws/control``, and so the commands of one run of a server."""

    def __init__(self, name: str, is_secure: bool, headers: dict[str, str]):
        self._name, self._changed, self._open = name, threading.Condition(), ExitStack()
        self._newest: Command | None = None
        self._ended: str | None = None
        url = f"{'wss' if is_secure else 'ws'}://{name}/ws/control"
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
    return Command(
        **{key: message[key] for key in plain},
        positions={it["name"]: it["position"] for it in message["joints"]},
        velocities={it["name"]: it["velocity"] for it in message["joints"]},
        hands=tuple(map(_hand, message.get("hands", ()))),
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
