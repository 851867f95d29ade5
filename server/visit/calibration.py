"""Leading a participant through a protocol. It has no clock and no I/O."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ...drivers.files.own_streams import PAUSE, REJECT
from ...models.inference.intent import MOVE, REST
from ...signals.chunk import Kind
from ...signals.recording import words_in
from ..control.gate import RefusedError, State
from ..control.messages import Cue
from .protocol import POSTURE_S, Protocol, Trial
from .task import Moment

_IDLE = "Move your arm and shift in your chair as you usually do, but make none of the movements"
_SMOOTHING = 0.1  # of a step


class Calibration:
    """``give`` shows and records a cue. A trial that is paused or rejected is done again.

    While it ``is_between_blocks`` it pauses for the reason ``interlude``, until `next_block`.
    """

    def __init__(
        self,
        protocol: Protocol,
        trials: Sequence[Trial],
        give: Callable[[Cue], None],
        interlude: str = "between blocks",
    ):
        self.is_done = self.is_between_blocks = False
        self._interlude = interlude
        self.lead_in_s, self._idle_s = protocol.lead_in_s, protocol.idle_s
        self._block_trials = math.ceil(
            protocol.refit_rounds * len(protocol.cues) / (1 - protocol.catch_share)
        )
        self._until_refit = 0 if self.lead_in_s else self._block_trials or len(trials)
        self._news, self._posture, self._chance = "", "", 0.0
        self._has_feedback = False
        self.protocol, self._give = protocol, give
        self._waiting, self._total = deque(trials), len(trials)
        self._held: Trial | None = None
        self._last: Trial | None = None
        self._cue = Cue(REST, "Relax")
        self._began = self._now = 0.0
        self._has_begun = self._is_ready = False
        self._paused, self._rejected = "", 0
        self._activity: float | None = None
        self._floor = float("inf")
        self._peaks: dict[str, float] = {}

    def step(self, now: Moment) -> None:
        self._now = now.time
        if now.trouble:
            self.pause(now.trouble)
        elif now.output.state is State.STOPPED:
            self.pause("emergency stop")
        self._feel(now.force if self.protocol.ramp_s and now.force is not None else now.activity)
        self._has_feedback = now.chances is not None
        chances = now.chances or {}
        chance = chances.get(self._cue.text, 0.0 if self._paused else chances.get(MOVE, 0.0))
        self._chance += _SMOOTHING * (chance - self._chance)
        if self._paused or (self._has_begun and now.time - self._began < self._cue.duration_s):
            return
        if self._held or not self._has_begun or self._cue.text == PAUSE:
            self._last, self._held = self._held, None
            self._rest()
        elif self._waiting and self._until_refit <= self._total - len(self._waiting):
            self.is_between_blocks, self._last = True, None
            self.pause(self._interlude)
        elif self._waiting and (posture := self._waiting[0].posture):
            self._waiting[0], self._posture = replace(self._waiting[0], posture=""), posture
            self._show(Cue(PAUSE, posture, 0.0, POSTURE_S))
        elif self._waiting and self.protocol.ready_s and not self._is_ready:
            self._show(self.protocol.cues_of(self._waiting[0])[0])
            self._is_ready = True
        elif self._waiting:
            self._held = trial = self._waiting.popleft()
            if trial.is_maximum:
                self._peaks.pop(trial.cue, None)
            self._show(self.protocol.cues_of(trial)[1])
        elif self._idle_s:
            self._last, self._posture = None, ""
            self._show(Cue(REST, _IDLE, 0.0, self._idle_s))
            self._idle_s = 0.0
        else:
            self.is_done = True

    def pause(self, why: str = "by the operator") -> None:
        if not self._paused:
            if self._held:
                self._take_back(self._held)
            elif self._cue.prompt == _IDLE:
                self._idle_s = max(0.0, self._cue.duration_s - (self._now - self._began))
            self._paused = why
            self._show(Cue(PAUSE, "Pause"))
        elif self._paused == self._interlude:
            self._paused = why

    def resume(self) -> None:
        if self.is_between_blocks:
            self._paused = self._interlude
        elif self._paused:
            self._paused, self._has_begun = "", False

    def next_block(self, news: str) -> None:
        """Go on with the next runs. ``news`` is for the operator."""
        self.is_between_blocks, self._news, self.lead_in_s = False, news, 0.0
        self._until_refit += self._block_trials
        if self._paused == self._interlude:
            self.resume()

    def reject(self) -> None:
        """The trial that is being held, or else the one before."""
        if (trial := self._held or self._last) is None:
            raise RefusedError("there is no trial to reject")
        self._take_back(trial)
        if not self._paused:
            self._rest()

    @property
    def pose(self) -> dict[str, float]:
        """Where the joints of the virtual hand are now."""
        cue, elapsed_s = self._cue, self._now - self._began
        edge_s = max(0.0, min(elapsed_s, cue.duration_s - elapsed_s))
        position = cue.effort * min(1.0, edge_s / cue.ramp_s) if cue.ramp_s else 0.0
        return {it: position * (it in words_in(cue.text)) for it in self.protocol.joints}

    def fields(self) -> dict[str, Any]:
        cue, elapsed_s = self._cue, self._now - self._began
        left_s = sum(it.rest_s + self.protocol.ready_s + it.hold_s for it in self._waiting)
        left_s += cue.duration_s if cue.prompt == _IDLE else self._idle_s + self.protocol.rest_s[1]
        return {
            "kind": "calibration",
            "title": self.protocol.title,
            "done": self._total - len(self._waiting) - bool(self._held),
            "trials": self._total,
            "rejected": self._rejected,
            "paused": self._paused,
            "left_s": round(
                max(0.0, left_s - (0 if self._held else min(elapsed_s, cue.duration_s)))
            ),
            "cue": cue.text,
            "prompt": cue.prompt,
            "posture": self._posture,
            "cue_progress": min(1.0, elapsed_s / cue.duration_s) if cue.duration_s else 0.0,
            "duration_s": cue.duration_s,
            "ramp_s": cue.ramp_s,
            "wanted_effort": cue.effort,
            "effort": self._effort(),
            "feedback": round(self._chance, 3) if self._has_feedback else None,
            "news": self._news,
            "imagined": self.protocol.needs is Kind.EEG,
            "pose": [{"name": name, "position": it} for name, it in self.pose.items()],
        }

    def _rest(self) -> None:
        self._has_begun = True
        rest_s = self._waiting[0].rest_s if self._waiting else self.protocol.rest_s[1]
        self._show(Cue(REST, "Relax", 0.0, self.lead_in_s or rest_s))

    def _show(self, cue: Cue) -> None:
        self._cue, self._began, self._is_ready = cue, self._now, False
        self._give(cue)

    def _take_back(self, trial: Trial) -> None:
        self._give(Cue(REJECT, ""))
        (self._waiting.appendleft if trial.is_maximum else self._waiting.append)(trial)
        self._held = self._last = None
        self._rejected += 1

    def _feel(self, activity: float | None) -> None:
        if activity is None or self._activity is None:
            self._activity = activity
            return
        self._activity += _SMOOTHING * (activity - self._activity)
        self._floor = min(self._floor, self._activity)
        if (
            (trial := self._held)
            and not trial.is_catch
            and (trial.is_maximum or not self.protocol.maximum)
        ):
            self._peaks[trial.cue] = max(self._peaks.get(trial.cue, 0.0), self._activity)

    def _effort(self) -> float | None:
        """As a share of the person's maximum for this cue. None until there is one."""
        peak = self._peaks.get(self._cue.text) or max(self._peaks.values(), default=0.0)
        if self._activity is None or peak <= self._floor:
            return None
        return round(max(0.0, (self._activity - self._floor) / (peak - self._floor)), 3)
