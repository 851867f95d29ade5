"""Assisted trials by a protocol: rest, get ready, and then the window."""

import random
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...drivers.files.own_streams import PAUSE
from ..control.config import Pose
from ..control.gate import RefusedError, State
from ..control.messages import Cue
from ..offline.study.records import Entry
from .protocol import Assistance, Protocol
from .seat import Seat
from .session import RELAX, Session
from .task import Moment

_PAUSED = Cue(PAUSE, "Pause")


class Assisted(Session):
    """It runs while the server is armed. A trial that is interrupted comes again.

    If that leaves a joint away from rest, only the operator moves it again.
    """

    def __init__(self, seat: Seat, name: str, protocol: Protocol, assistance: Assistance):
        self._protocol, self._assistance = protocol, assistance
        self._waiting = deque(protocol.trials(random.Random()))
        self._paused, self._obstacle, self._phase = "", "", ""
        super().__init__(seat, name, len(self._waiting), list(protocol.cues))
        self._ready_s, self._false_share = protocol.ready_s, assistance.false_share
        self._window_s = self._waiting[0].hold_s

    def step(self, now: Moment) -> None:
        super().step(now)
        dispatcher, output = self._dispatcher, now.output
        self._obstacle = "" if dispatcher.is_open else output.reason or "arm to go on"
        if output.state is State.STOPPED and self._opened:
            self._paused = self._paused or "emergency stop"
        if (journal := self._service.journal) and journal.recorder.error:
            self._paused = self._paused or journal.recorder.error
        if self._phase == "trial":
            return
        if self._paused or self._obstacle:
            if self._phase == "rest" and not dispatcher.is_at(self._rest):
                self._paused = self._paused or self._obstacle
            self._enter("", _PAUSED)
        elif not self._waiting:
            self.is_done = True
        else:
            with suppress(RefusedError):  # the gate has just closed, which the next step sees
                self._advance(now.time - self._cue_at >= self._cue.duration_s)

    def order(self, order: str) -> None:
        if order == "resume":
            if self._service.snapshot().output.state is State.STOPPED:
                raise RefusedError("stopped; reset first")
            if self._writer:
                self._writer.add(None)
            self._paused = ""
        elif order == "reject" and self._phase != "trial":
            raise RefusedError("there is no trial to reject")
        elif order in ("pause", "return"):
            self._paused = self._paused or "by the operator"
        super().order(order)

    def fields(self) -> dict[str, Any]:
        own = {"title": self._protocol.title, "paused": self._paused or self._obstacle}
        own |= {"phase": "ready"} if self._phase == "ready" else {}
        return super().fields() | own | {"needs_resume": bool(self._paused)}

    def _advance(self, is_due: bool) -> None:
        trial = self._waiting[0]
        ready, go = self._protocol.cues_of(trial)
        if not self._phase:
            self._dispatcher.move(self._rest)
            self._enter("rest", replace(RELAX, duration_s=trial.rest_s))
        elif not is_due or self._assistant.is_busy:
            return
        elif self._phase == "rest" and ready.duration_s:
            self._enter("ready", ready)
        else:
            self.open(go, trial.cue, self._assistance)
            self._phase = "trial"

    def _enter(self, phase: str, cue: Cue) -> None:
        self._phase = phase
        if cue is not self._cue:
            self.show(cue)

    def _back(self, pose: Pose) -> Pose:
        return {name: self._rest[name] for name in pose}

    def _ended(self, entry: Entry) -> None:
        self._phase = ""
        if not entry.reason:
            self._waiting.popleft()
        elif not self._dispatcher.is_at(self._rest):
            self._paused = self._paused or entry.reason

    def _not_saved(self, problem: str) -> None:
        self._paused = problem
