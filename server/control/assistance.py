"""Assistance: the joints are taken from the decoder, and move only for a trial or a pose."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from ...models.inference.detection import Detector
from ...models.inference.intent import REST
from ...models.manifest import Manifest
from ...signals.recording import words_in
from .config import Config, Pose
from .controller import UNDRIVEN, Demand
from .gate import Gate, RefusedError
from .pipeline import Decision

Phase = Literal["window", "assist", "hold", "return", "done"]
BAR_S = 0.1  # between two values of a bar's course
_ARRIVED_S = 2e-3


@dataclass(frozen=True)
class Replay:
    """What a sham trial shows and does in place of the person's own evidence.

    ``bar`` is its course, as in `Attempt`, and ``delay_s`` is None for a miss.
    """

    delay_s: float | None
    bar: Sequence[float]


@dataclass(frozen=True)
class Plan:
    """One trial. It goes to ``pose``, and then ``back``, or else to where it began.

    If it ``follows`` the effort, it moves at that speed, for at most ``hold_s``.
    """

    number: int
    cue: str
    is_catch: bool
    window_s: float
    threshold: float
    pose: Pose
    back: Pose | None
    hold_s: float
    follows: bool = False
    replay: Replay | None = None


@dataclass
class Attempt:
    """A trial as it goes on. Times but ``began`` are seconds from its cue.

    Attributes
    ----------
    began : the time of its first sample
    latency_s : when the person's own attempt was detected
    delay_s : when it seemed so to everyone, which differs only in a sham
    bar : the evidence that was shown as a share of the threshold, and after that the effort
    travel : the longest way that a joint was moved, as a share of its range
    reason : why it was interrupted
    """

    plan: Plan
    phase: Phase = "window"
    began: float = math.nan
    latency_s: float | None = None
    delay_s: float | None = None
    bar: list[float] = field(default_factory=list)
    travel: float = 0.0
    reason: str = ""

    @property
    def outcome(self) -> str:
        if self.reason:
            return "interrupted"
        return (("miss", "hit"), ("quiet", "false"))[self.plan.is_catch][self.delay_s is not None]


class Assistant:
    """It stands between the decisions and the gate. Whatever closes the gate ends its motion.

    While it ``is_blind``, the outputs show the assistance, and not the decoded intent.
    """

    def __init__(self, model: Manifest, is_blind: bool = False):
        self.attempt: Attempt | None = None
        self.finished = deque[Attempt]()
        self.pose: Pose | None = None
        self._model, self._is_blind = model, is_blind

    @property
    def is_busy(self) -> bool:
        return self.attempt is not None or self.pose is not None

    def open(self, plan: Plan, gate: Gate) -> None:
        self._require_free(gate)
        self._from = _positions(gate, plan.pose)
        self._detector = Detector(self._model, plan.cue, plan.threshold)
        self._hops = self._phase_hops = 0
        self.attempt = Attempt(plan)

    def move(self, pose: Pose, gate: Gate) -> None:
        """It takes the place of an earlier pose."""
        self._require_free(gate, may_move=True)
        self.pose = pose

    def freeze(self, reason: str) -> None:
        if attempt := self.attempt:
            attempt.reason = reason
            self._finish(attempt)
        self.pose = None

    def step(self, decision: Decision, gate: Gate) -> Decision:
        """The decision with the assistance's demands in place of the controller's."""
        shown = replace(decision, demands=[UNDRIVEN] * len(gate.axes), trigger="")
        if self._is_blind:
            shown.direction, shown.level, shown.intent, shown.measured = REST, 0.0, None, None
        if decision.fault or decision.hold or not gate.is_open:
            return shown
        if self.attempt:
            self._advance(self.attempt, decision, shown, gate)
        elif self.pose is not None and is_at(self.pose, gate):
            self.pose = None
        elif self.pose is not None:
            shown.demands = _demands(self.pose, gate)
        return shown

    def _advance(self, it: Attempt, decision: Decision, shown: Decision, gate: Gate) -> None:
        plan, hop_s = it.plan, self._model.hop_s
        self._hops, self._phase_hops = self._hops + 1, self._phase_hops + 1
        elapsed_s, before = round(self._hops * hop_s, 6), it.phase
        if self._hops == 1:
            it.began = decision.time - hop_s
        # A sham assists whatever the person does, so their detector goes on through it.
        if (
            it.latency_s is None
            and elapsed_s <= plan.window_s
            and self._detector.step(decision.intent)
        ):
            it.latency_s = elapsed_s
        bar = self._bar(it, decision, elapsed_s)
        if it.phase != "return" and len(it.bar) <= elapsed_s / BAR_S:
            it.bar.append(round(bar, 2))
        now = _positions(gate, plan.pose)
        it.travel = max([it.travel, *(abs(now[name] - at) for name, at in self._from.items())])
        it.phase = self._next_phase(it, elapsed_s, gate)
        if it.phase != before:
            self._phase_hops = 0
        if it.phase == "assist":
            shown.demands = _demands(plan.pose, gate, bar if plan.follows else None)
            shown.trigger = plan.cue if before == "window" else ""
            if self._is_blind:
                shown.direction = plan.cue
        elif it.phase == "return":
            shown.demands = _demands(plan.back or self._from, gate)
        elif it.phase == "done":
            self._finish(it)

    def _bar(self, it: Attempt, decision: Decision, elapsed_s: float) -> float:
        plan = it.plan
        if it.phase != "window" and not plan.follows:
            return 1.0
        if plan.replay:
            return plan.replay.bar[min(int(elapsed_s / BAR_S), len(plan.replay.bar) - 1)]
        if it.phase != "window":
            return decision.level * self._detector.counts(decision.direction)
        return 1.0 if it.latency_s else self._detector.sum / plan.threshold

    def _next_phase(self, it: Attempt, elapsed_s: float, gate: Gate) -> Phase:
        plan, in_phase_s = it.plan, self._phase_hops * self._model.hop_s
        is_over = elapsed_s >= plan.window_s
        if it.phase == "window":
            due_s = plan.replay.delay_s if plan.replay else it.latency_s
            # A hit that is replayed from a longer window is still a hit.
            if it.delay_s is None and due_s is not None and (is_over or elapsed_s >= due_s):
                it.delay_s = elapsed_s
                if not plan.is_catch:
                    return "assist"
            return "done" if is_over else "window"
        if it.phase == "assist":
            if plan.follows:
                return "return" if in_phase_s >= plan.hold_s else "assist"
            return "hold" if is_at(plan.pose, gate) else "assist"
        if it.phase == "hold":
            return "return" if in_phase_s >= plan.hold_s else "hold"
        return "done" if is_over and is_at(plan.back or self._from, gate) else "return"

    def _finish(self, attempt: Attempt) -> None:
        attempt.phase = "done"
        self.finished.append(attempt)
        self.attempt = None

    def _require_free(self, gate: Gate, may_move: bool = False) -> None:
        if not gate.is_open:
            raise RefusedError(gate.reason or "arm first")
        if self.attempt or (self.pose is not None and not may_move):
            raise RefusedError("a trial or a pose is under way; wait for it")


def pose_for(config: Config, cue: str) -> Pose:
    """That of ``[poses]``, or else the end of each joint that its words move."""
    if pose := config.poses_for([cue]).get(cue):
        return pose
    words = set(words_in(cue))
    return {
        name: it.high if words & {*it.up} else it.low
        for name, it in config.joints.items()
        if words & {*it.up, *it.down}
    }


def rest_pose(config: Config, cues: Sequence[str]) -> Pose:
    """For the joints of these cues: ``[poses.rest]``, their ``start``, or as far from each pose
    as can be.
    """
    poses, found = [pose_for(config, it) for it in cues], {}
    for name, joint in config.joints.items():
        if goals := [it[name] for it in poses if name in it]:
            places = joint.low, joint.high, (joint.low + joint.high) / 2
            farthest = max(places, key=lambda at: min(abs(at - it) for it in goals))
            usual = farthest if joint.start is None else joint.start
            found[name] = config.poses.get(REST, {}).get(name, usual)
    return found


def is_at(pose: Mapping[str, float], gate: Gate) -> bool:
    return all(it.time_to(pose.get(it.name)) < _ARRIVED_S for it in gate.axes)


def _positions(gate: Gate, pose: Pose) -> Pose:
    return {it.name: it.position for it in gate.axes if it.name in pose}


def _demands(pose: Pose, gate: Gate, speed: float | None = None) -> list[Demand]:
    """As in goal mode, all joints arrive together, unless they follow a ``speed``."""
    return [
        Demand(pose[it.name], 1.0 if speed is None else speed, 1.0, kept=speed is None)
        if it.name in pose
        else UNDRIVEN
        for it in gate.axes
    ]
