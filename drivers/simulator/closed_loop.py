"""The simulated participant's eyes on a running server: its arm, its cues and its targets."""

import json
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from ...signals.errors import BmuiError
from .participant import Participant
from .pursuit import WORDS, Attempt, Pursuit, word_toward

_ENDS = {"elbow": ("extension", "flexion"), "grip": ("opening", "closing")}
_TURN_S = 8.0
_FREE_AFTER_S = 4.0  # without a target; longer than the pause between two


class ClosedLoop:
    """Follows cues and targets. Armed with neither, it practises the model's movements."""

    def __init__(
        self, url: str, participant: Participant, say: Callable[[str], None], stop: threading.Event
    ):
        self._url, self._participant, self._say, self._stop = (
            _control_url(url),
            participant,
            say,
            stop,
        )
        self._pursuit: Pursuit | None = None
        self._classes: list[str] = []
        self._notices: deque[dict[str, Any]] = deque(maxlen=16)
        self._control: dict[str, Any] = {}
        self._target: dict[str, Any] = {}
        self._targeted_s = -_FREE_AFTER_S
        self._is_steering = self._is_cued = False
        self._reported: Attempt | None = None
        threading.Thread(target=self._listen, name="closed loop", daemon=True).start()

    def step(self) -> None:
        participant, control = self._participant, self._control
        while self._notices:
            notice = self._notices.popleft()
            if notice["type"] == "cue":
                self._is_steering, self._is_cued = False, bool(notice["prompt"])
                participant.react(
                    notice["text"], notice["effort"], notice["ramp_s"], notice["duration_s"]
                )
            else:
                self._target = notice
        if control.get("state") != "armed" or self._is_cued:
            if self._is_steering:
                participant.intend("rest")
            self._is_steering, self._pursuit = False, None
            return
        self._is_steering = True
        joints = {it["name"]: it for it in control["joints"]}
        if self._target.get("active"):
            self._targeted_s, self._pursuit = participant.time_s, None
            self._aim(joints[self._target["joint"]], self._target)
        elif participant.time_s - self._targeted_s < _FREE_AFTER_S or "elbow" not in joints:
            participant.intend("rest")
        elif "flex" not in participant.rig.words:
            turn, since_s = divmod(participant.time_s, _TURN_S)
            word = list(participant.rig.words)[int(turn) % 2] if since_s < 3 else "rest"
            participant.intend(word, 0.25 if participant.rig.ramps else 0.9)
        else:
            self._roam(joints)

    def _aim(self, joint: dict[str, Any], target: dict[str, Any]) -> None:
        """Lets go early, as a person does who has learned that the arm lags."""
        is_end = not 0.05 < target["position"] < 0.95
        gap = target["position"] - joint["position"] - (0 if is_end else 0.35 * joint["velocity"])
        if abs(gap) < target["width"] * 0.4:
            self._participant.intend("rest")
        else:
            word = word_toward(joint["name"], gap, self._classes)
            self._participant.intend(word, 0.9 if is_end else min(0.9, 0.35 + abs(gap)))

    def _roam(self, joints: dict[str, Any]) -> None:
        if self._pursuit is None or self._pursuit.joint not in joints:
            words = [it for name in joints for it in WORDS.get(name, ()) if it in self._classes]
            self._pursuit = Pursuit(self._participant, words)
        pursuit, joint = self._pursuit, self._pursuit.joint
        pursuit.see(joints[joint]["position"])
        pursuit.step()
        if pursuit.attempts and (last := pursuit.attempts[-1]) is not self._reported:
            self._reported = last
            outcome = "reached in" if last.reached else "given up after"
            self._say(f"Full {_ENDS[joint][round(last.target)]} {outcome} {last.seconds:.1f} s")

    def _listen(self) -> None:
        while not self._stop.wait(0.3):
            with (
                suppress(OSError, WebSocketException, ValueError, LookupError, TypeError),
                connect(self._url, proxy=None, open_timeout=2) as socket,
            ):
                for text in socket:
                    message = json.loads(text)
                    if message["type"] == "control":
                        if message["state"] == "armed" != self._control.get("state"):
                            self._classes = _classes_at(self._url)
                        self._control = message
                    elif message["type"] in ("cue", "target"):
                        self._notices.append(message)
            self._control, self._target, self._is_cued = {}, {}, False


def _classes_at(control_url: str) -> list[str]:
    """Those of the loaded model, which cannot change while it is armed; or else all."""
    parts = urlsplit(control_url)
    url = parts._replace(scheme=parts.scheme.replace("ws", "http"), path="/api/status").geturl()
    with (
        suppress(OSError, HTTPException, ValueError, LookupError, TypeError),
        build_opener(ProxyHandler({})).open(url, timeout=5) as answer,
    ):
        return list(json.load(answer)["model"]["classes"])
    return [word for pair in WORDS.values() for word in pair]


def _control_url(url: str) -> str:
    try:
        parts = urlsplit(url if "://" in url else f"ws://{url}")
        if parts.hostname and parts.port:
            secure = parts.scheme in ("https", "wss")
            return parts._replace(scheme="wss" if secure else "ws", path="/ws/control").geturl()
    except ValueError:
        pass
    raise BmuiError(f"--watch takes the server's address, such as 127.0.0.1:8765; not {url!r}.")
