"""``bmui.Client``."""

import json
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any, Self
from urllib.parse import parse_qs, urlencode, urlsplit

from ...signals.errors import BmuiError
from .receiver import Command, Receiver

_WAIT_S, _POLL_S = 10.0, 0.05
_RELEASING = "arm", "reset"  # the routes that lead towards motion


class Client:
    """A running server. Iterating gives the newest command each time, and never a backlog.

    The iteration ends when the server shuts down, and raises if it is lost. From then on `arm`
    and `reset` are refused, until a new iteration receives the commands of a server again. With
    ``detail``, commands also have the probabilities and the muscles.
    """

    def __init__(self, address: str = "127.0.0.1:8765", *, token: str = "", detail: bool = False):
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
        self._receiver: Receiver | None = None
        self._is_closed, self._detail = False, detail
        self.status()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """It leaves the server as it is, armed or not, but a lease lapses."""
        self._is_closed = True
        if receiver := self._receiver:
            receiver.close()

    def __iter__(self) -> Iterator[Command]:
        if self._receiver or not self._is_closed:
            yield from self._connected(anew=not self._is_closed)

    def status(self) -> dict[str, Any]:
        return dict(self.get("status"))

    def arm(self, *, override: bool = False, lease_s: float | None = None) -> None:
        """``override`` accepts a model that is no better than chance, or failed its check.

        With ``lease_s``, the server disarms that long after this client closes or its program dies.
        """
        asked = {"override": "true" if override else None, "lease_s": lease_s}
        query = urlencode({key: it for key, it in asked.items() if it is not None})
        answer = self.post(f"arm?{query}" if query else "arm")
        if lease_s is not None:
            if "lease" not in answer:
                self.disarm()
                raise BmuiError(f"The bmui at {self._name} is too old for leases. Upgrade it.")
            about = answer["lease"], lease_s
            threading.Thread(target=self._renew, args=about, daemon=True).start()

    def events(self, timeout_s: float | None = None) -> Iterator[dict[str, Any]]:
        """Each message but the commands, in order, until so many seconds have passed."""
        return self._connected().events(timeout_s)

    @contextmanager
    def experiment(self) -> Iterator[Self]:
        """A session, in which only this program's trials and poses move. It disarms at each end."""
        self._connected()
        self.post("session")
        try:
            yield self
        finally:
            with suppress(BmuiError):  # a server that is lost has ended it
                self.post("task/end")

    def cue(self, prompt: str, *, text: str = "rest", duration_s: float = 0.0) -> None:
        """Show the participant a prompt. ``text`` is the word that is recorded."""
        self.post("cue", prompt=prompt, text=text, duration_s=duration_s)

    def trial(self, cue: str, **options: Any) -> dict[str, Any]:
        """Run one assisted trial, and return its ``result``. The keywords are its route's."""
        return self._connected().result_of(lambda: self.post("trial", cue=cue, **options)["number"])

    def pose(self, positions: Mapping[str, float]) -> dict[str, float]:
        """Move these joints, and return where all joints are once they have arrived or frozen."""
        self.post("pose", pose=dict(positions))
        while ((status := self.status())["task"] or {}).get("is_moving"):
            time.sleep(_POLL_S)
        return {it["name"]: it["position"] for it in status["joints"]}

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

    def _renew(self, lease: str, lease_s: float) -> None:
        with suppress(BmuiError):  # then it lapses
            while not self._is_closed and threading.main_thread().is_alive():
                self.post("lease", lease=lease)
                time.sleep(lease_s / 4)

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

    def _connected(self, anew: bool = False) -> Receiver:
        """With ``anew``, a connection that has ended is replaced, if a server is there."""
        with self._opening:
            old = self._receiver
            if old and not (anew and old.has_ended):
                return old
            try:
                self._receiver = Receiver(self._name, self._is_secure, self._headers, self._detail)
            except BmuiError:
                if not old:
                    raise
                return old  # which tells how it ended
            if old:
                old.close()
            return self._receiver
