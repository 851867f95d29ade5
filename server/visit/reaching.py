"""The tests of control: timed full movements, and targets to reach and dwell in."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from statistics import fmean
from typing import Any, Literal

from pydantic import Field

from ...signals.settings import Settings
from ..control.config import Joint
from ..control.gate import State
from ..control.messages import Target
from .task import Moment

_END_WIDTH = 0.1  # of the range, centred on its end
_WIDTHS, _DISTANCES = (0.12, 0.2), (0.25, 0.4)  # of the range
_PAUSE_S = 1.5


class Plan(Settings):
    """``limit_s`` is by default 60 for ``timed`` and 15 for ``targets``."""

    test: Literal["timed", "targets"]
    joint: str | None = None
    trials: int = Field(default=8, ge=1, le=200)
    dwell_s: float = Field(default=1.0, ge=0.1, le=10)
    limit_s: float | None = Field(default=None, ge=1, le=600)


@dataclass(frozen=True)
class Reach:
    """One trial. ``seconds`` runs to the last entry into the target, and leaves out the dwell."""

    start: float
    target: float
    width: float
    reached: bool
    seconds: float
    overshoots: int
    efficiency: float

    @classmethod
    def of(cls, path: Sequence[float], target: Target, reached: bool, seconds: float) -> "Reach":
        """An overshoot is each time that the joint passes the target's far edge."""
        sign = math.copysign(1, target.position - path[0])
        beyond = [sign * (it - target.position) > target.width / 2 for it in path]
        travelled = sum(abs(b - a) for a, b in pairwise(path))
        return cls(
            start=round(path[0], 4),
            target=round(target.position, 4),
            width=round(target.width, 4),
            reached=reached,
            seconds=round(seconds, 3),
            overshoots=sum(b and not a for a, b in pairwise(beyond)),
            efficiency=round(abs(path[-1] - path[0]) / travelled, 4) if travelled else 0.0,
        )

    @property
    def bits(self) -> float:
        """Fitts's index of difficulty, in Shannon's form."""
        return math.log2(abs(self.target - self.start) / self.width + 1)


def summary_of(test: str, reaches: Sequence[Reach]) -> dict[str, float | None]:
    """Times, efficiency and throughput are means over the trials that succeeded."""

    def mean(values: Sequence[float]) -> float | None:
        return round(fmean(values), 3) if values else None

    good = [it for it in reaches if it.reached]
    summary = {"trials": len(reaches), "success_rate": mean([it.reached for it in reaches])}
    if test == "timed":
        return summary | {
            "flexion_s": mean([it.seconds for it in good if it.target > it.start]),
            "extension_s": mean([it.seconds for it in good if it.target < it.start]),
        }
    return summary | {
        "time_s": mean([it.seconds for it in good]),
        "overshoots": mean([it.overshoots for it in reaches]),
        "path_efficiency": mean([it.efficiency for it in good]),
        "throughput_bits_per_s": mean([it.bits / it.seconds for it in good if it.seconds]),
    }


class Reaching:
    """A trial runs only while the server is armed. One that is interrupted starts again.

    A timed one counts only from one end to the other, so the joint is first sent to its start.
    Where it does not get there, the trial has failed.
    """

    def __init__(
        self,
        plan: Plan,
        name: str,
        joint: Joint,
        chance: random.Random,
        show: Callable[[Target], None],
    ):
        self.plan, self.is_done = plan, False
        self.reaches: list[Reach] = []
        self._name, self._joint, self._chance, self._show = name, joint, chance, show
        self._is_timed = plan.test == "timed"
        self._limit_s = plan.limit_s or (60.0 if self._is_timed else 15.0)
        self.target: Target | None = None
        self._path: list[float] = []
        self._sizes: list[tuple[float, float]] = []
        self._now = self._began = 0.0
        self._entered: float | None = None
        self._next_at: float | None = None
        self._paused, self._is_positioning = "", False
        self._is_upward: bool | None = None

    def step(self, now: Moment) -> None:
        self._now, output = now.time, now.output
        position = next(it.position for it in output.joints if it.name == self._name)
        self._paused = "" if output.state is State.ARMED else output.reason or "arm to go on"
        if self._paused or self._next_at is None:
            self.withdraw()
        elif self.target:
            self._follow(self.target, position)
        elif now.time >= self._next_at:
            self.target, self._path = self._next_target(position), [position]
            self._began, self._entered = now.time, None
            self._show(self.target)

    def withdraw(self) -> None:
        if self.target:
            self._show(Target(self._name, self.target.position, self.target.width, active=False))
        self.target, self._next_at = None, self._now + _PAUSE_S

    def fields(self) -> dict[str, Any]:
        dwelt_s = self._now - self._entered if self.target and self._entered is not None else 0.0
        return {
            "kind": "test",
            "test": self.plan.test,
            "joint": self._name,
            "done": len(self.reaches),
            "trials": self.plan.trials,
            "paused": self._paused,
            "positioning": bool(self.target) and self._is_positioning,
            "target": self.target and asdict(self.target),
            "elapsed_s": round(self._now - self._began, 1) if self.target else 0.0,
            "dwell_progress": min(1.0, dwelt_s / self.plan.dwell_s),
            "reaches": [asdict(it) for it in self.reaches],
            "summary": summary_of(self.plan.test, self.reaches),
        }

    def _follow(self, target: Target, position: float) -> None:
        self._path.append(position)
        if abs(position - target.position) > target.width / 2:
            self._entered = None
        elif self._entered is None:
            self._entered = self._now
        if self._entered is None:
            if self._now - self._began >= self._limit_s:
                self._end(Reach.of(self._path, target, False, self._limit_s))
        elif self._is_timed or self._now - self._entered >= self.plan.dwell_s:
            self._end(Reach.of(self._path, target, True, self._entered - self._began))

    def _end(self, reach: Reach) -> None:
        if not (self._is_positioning and reach.reached):
            self.reaches.append(reach)
            self._is_upward = not self._is_upward
        self.withdraw()
        self.is_done = len(self.reaches) == self.plan.trials

    def _next_target(self, position: float) -> Target:
        low, high = self._joint.low, self._joint.high
        span, sign = high - low, 1 if position < (low + high) / 2 else -1
        if self._is_timed:
            self._is_upward = sign > 0 if self._is_upward is None else self._is_upward
            start, end = (low, high) if self._is_upward else (high, low)
            self._is_positioning = abs(position - start) > _END_WIDTH * span / 2
            return Target(self._name, start if self._is_positioning else end, _END_WIDTH * span)
        sizes = [(width, distance) for width in _WIDTHS for distance in _DISTANCES]
        self._sizes = self._sizes or self._chance.sample(sizes, len(sizes))
        width, distance = self._sizes.pop()
        return Target(self._name, position + sign * distance * span, width * span)
