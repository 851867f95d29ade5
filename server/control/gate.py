"""The safety gate: the states, and the only code that moves a joint.

It has no clock and no I/O. Callers say how much time has passed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import StrEnum

from ...drivers.hands.hand import clamp
from ...signals.errors import BmuiError
from .config import Joint
from .controller import Demand

GOOD_S = 1.0
BRIEF_FAULT_S = 2.0
_ARRIVED_S = 1e-3
_SETTLING = "waiting for a second of good signal"


class State(StrEnum):
    WAITING = "waiting"
    READY = "ready"
    ARMED = "armed"
    HOLDING = "holding"
    STOPPED = "stopped"


class RefusedError(BmuiError):
    """An order that cannot be followed now."""


class Axis:
    """One joint's motion, within its range, speed and acceleration."""

    def __init__(self, name: str, limits: Joint):
        self.name, self.limits = name, limits
        self.position, self.velocity, self.force = limits.home, 0.0, limits.force_limit
        self.pose: float | None = None

    def move(self, demand: Demand, dt_s: float) -> None:
        limits = self.limits
        if not demand.is_driven:
            self.velocity = 0.0
            return
        if self.pose is not None:  # first meet the hand where it really is
            demand = Demand(self.pose, 1.0)
        wanted = 0.0
        if demand.goal is not None and math.isfinite(demand.goal + demand.speed):
            gap = clamp(demand.goal, limits.low, limits.high) - self.position
            speed = clamp(demand.speed, 0.0, 1.0) * limits.speed_per_s
            wanted = math.copysign(min(speed, self._stoppable(abs(gap), dt_s)), gap)
        change = limits.acceleration_per_s2 * dt_s
        velocity = clamp(wanted, self.velocity - change, self.velocity + change)
        position = clamp(self.position + velocity * dt_s, limits.low, limits.high)
        self.velocity, self.position = (position - self.position) / dt_s, position
        if demand.force is not None and math.isfinite(demand.force):
            self.force = clamp(demand.force, 0.0, 1.0) * limits.force_limit
        if self.pose is not None and abs(position - self.pose) < 1e-3:
            self.pose = None

    def time_to(self, goal: float | None) -> float:
        """At full speed."""
        if goal is None or not math.isfinite(goal):
            return 0.0
        limits = self.limits
        return abs(clamp(goal, limits.low, limits.high) - self.position) / limits.speed_per_s

    def _stoppable(self, distance: float, dt_s: float) -> float:
        """The highest speed from which whole steps of braking end within the distance."""
        change = self.limits.acceleration_per_s2 * dt_s
        room = distance / (change * dt_s)
        steps = math.floor((math.sqrt(1 + 8 * room) - 1) / 2)
        return change * (room + steps * (steps + 1) / 2) / (steps + 1)


class Gate:
    """It knows every reason not to move: its state, and a hold that the decoder asks for."""

    def __init__(self, joints: Mapping[str, Joint]):
        self.axes = [Axis(name, joint) for name, joint in joints.items()]
        self.state = State.WAITING
        self._reason, self._hold = "starting", ""
        self._good_s = self._fault_s = 0.0
        self._fault = self._cause = self._reason
        self._was_armed = False
        self._kept: Sequence[Demand] = ()

    @property
    def reason(self) -> str:
        return self._reason or self._hold

    @property
    def is_open(self) -> bool:
        """Whether joints may move, and triggers go out."""
        return self.state is State.ARMED and not self._hold

    def step(self, demands: Sequence[Demand], dt_s: float, hold: str = "") -> None:
        """``dt_s`` of good signal have passed. A ``hold`` freezes the joints in any state."""
        self._good_s, self._hold = self._good_s + dt_s, hold
        if self.is_open:
            for axis, demand in zip(self.axes, self._pursued(demands), strict=False):
                axis.move(demand, dt_s)
        elif self.state is State.ARMED:
            self._freeze()
        elif self.state is State.WAITING:
            self._stand_by()
        elif self.state is State.HOLDING and self._is_good:
            if self._fault_s < BRIEF_FAULT_S:
                self._enter(State.ARMED, "")
            else:
                self._enter(State.READY, f"arm again to go on; motion was halted by: {self._cause}")

    def fault(self, reason: str, dt_s: float, *, lasting: bool = False) -> None:
        """``dt_s`` of fault have passed. After a ``lasting`` one, only arming resumes motion."""
        # Good moments inside a flickering fault count as part of it.
        self._fault_s += (self._good_s if self.state is State.HOLDING else -self._fault_s) + dt_s
        self._fault_s += BRIEF_FAULT_S * lasting
        self._good_s, self._fault = 0.0, reason
        if lasting or self.state is State.ARMED:
            self._cause = reason
        if self.state in (State.ARMED, State.HOLDING):
            self._enter(State.HOLDING, reason)
        elif self.state is not State.STOPPED:
            self._enter(State.WAITING, reason)

    def arm(self) -> None:
        if self.state is State.STOPPED:
            raise RefusedError(f"stopped ({self.reason}); reset first")
        if self.state not in (State.READY, State.ARMED):
            raise RefusedError(f"not ready: {self.reason}")
        self._enter(State.ARMED, "")
        self._was_armed = True

    def disarm(self, reason: str = "") -> None:
        if self.state is State.STOPPED:
            raise RefusedError(f"stopped ({self.reason}); only a reset leaves that state")
        if self.state in (State.ARMED, State.HOLDING):
            self._stand_by()
            self._reason = self._reason or reason

    def stop(self, reason: str) -> None:
        if self.state is not State.STOPPED:
            self._enter(State.STOPPED, reason)

    def reset(self) -> None:
        if self.state is State.STOPPED:
            self._stand_by()

    def use_joints(self, joints: Mapping[str, Joint]) -> None:
        """Those that remain stay where they are. Nothing moves again until it is armed."""
        if self.state is not State.STOPPED:
            self.disarm()
        old = {axis.name: axis for axis in self.axes}
        self.axes = [old.get(name) or Axis(name, joint) for name, joint in joints.items()]
        for axis in self.axes:  # the hands are wired anew, so their poses no longer hold
            axis.pose = None

    def adopt(self, pose: Mapping[str, float]) -> None:
        """Take over where a hand was found: at once before any motion, or else when next armed."""
        for axis in self.axes:
            if math.isfinite(found := pose.get(axis.name, math.nan)):
                found = clamp(found, axis.limits.low, axis.limits.high)
                if self._was_armed:
                    axis.pose = found
                else:
                    axis.position = found

    @property
    def _is_good(self) -> bool:
        return self._good_s >= GOOD_S - 1e-9

    def _pursued(self, demands: Sequence[Demand]) -> Sequence[Demand]:
        """A kept goal goes on while the demands yield to it. All its joints arrive together."""
        if not any(it.yields for it in demands):
            self._kept = demands if any(it.kept for it in demands) else ()
        if not self._kept:
            return demands
        times_s = [axis.time_to(it.goal) for axis, it in zip(self.axes, self._kept, strict=True)]
        longest_s, kept = max(times_s), self._kept
        if longest_s < _ARRIVED_S:
            self._kept = ()
            return kept
        return [replace(it, speed=s / longest_s) for it, s in zip(kept, times_s, strict=True)]

    def _stand_by(self) -> None:
        if self._is_good:
            self._enter(State.READY, "")
        else:
            self._enter(State.WAITING, _SETTLING if self._good_s else self._fault)

    def _enter(self, state: State, reason: str) -> None:
        self.state, self._reason = state, reason
        if state is not State.ARMED:
            self._freeze()

    def _freeze(self) -> None:
        self._kept = ()
        for axis in self.axes:
            axis.velocity = 0.0
