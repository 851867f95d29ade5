"""The simulated participant's eyes on a running server's arm."""

import json
import threading
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import urlsplit

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from ..drivers.simulator.pursuit import Attempt, Pursuit
from ..signals.errors import BmuiError


class Onlooker:
    """Shows the pursuit the elbow while the server is armed, and reports each attempt."""

    def __init__(
        self, url: str, pursuit: Pursuit, say: Callable[[str], None], stop: threading.Event
    ):
        self._url, self._pursuit, self._say, self._stop = _control_url(url), pursuit, say, stop
        self._position: float | None = None
        self._reported: Attempt | None = None
        threading.Thread(target=self._listen, name="onlooker", daemon=True).start()

    def step(self) -> None:
        pursuit = self._pursuit
        if self._position is not None:
            pursuit.see(self._position)
        pursuit.step()
        if pursuit.attempts and (last := pursuit.attempts[-1]) is not self._reported:
            self._reported = last
            outcome = "reached in" if last.reached else "given up after"
            self._say(
                f"Full {'flexion' if last.target else 'extension'} {outcome} {last.seconds:.1f} s"
            )

    def _listen(self) -> None:
        while not self._stop.wait(0.3):
            with (
                suppress(OSError, WebSocketException, ValueError, LookupError, TypeError),
                connect(self._url, proxy=None, open_timeout=2) as socket,
            ):
                for text in socket:
                    message = json.loads(text)
                    if message["type"] == "control" and message["state"] == "armed":
                        joints = {it["name"]: it["position"] for it in message["joints"]}
                        self._position = float(joints["elbow"])


def _control_url(url: str) -> str:
    try:
        parts = urlsplit(url if "://" in url else f"ws://{url}")
        if parts.hostname and parts.port:
            secure = parts.scheme in ("https", "wss")
            return parts._replace(scheme="wss" if secure else "ws", path="/ws/control").geturl()
    except ValueError:
        pass
    raise BmuiError(f"--watch takes the server's address, such as 127.0.0.1:8765; not {url!r}.")
