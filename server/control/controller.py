"""From an intent to what each joint should do: in proportion, toward a goal, or on a trigger."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...models.inference.intent import REST, Intent
from ...models.inference.posture import Posture
from ...models.inference.selection import Trigger, select, smoothing_weight
from ...models.manifest import Manifest, Selection
from ...signals.recording import words_in
from .config import Config, Joint, Mode, Tuning

_RETURN_SPEED = 0.5
_LEAST_FORCE = 0.2  # of the joint's limit; with none at all, a servo could not move


@dataclass(slots=True)
class Demand:
    """Head for ``goal``, or stay if it is None.

    ``speed`` and ``force`` are fractions of the joint's limits. A force of None stays as it is.
    A goal that is ``kept`` is pursued in step with the other joints', for as long as each later
    demand ``yields`` to it. A joint that the model does not drive never moves.
    """

    goal: float | None = None
    speed: float = 0.0
    force: float | None = None
    kept: bool = False
    yields: bool = False
    is_driven: bool = True


UNDRIVEN = Demand(is_driven=False)


class Controller:
    """Attributes
    ----------
    fired : the direction that the last step triggered, or nothing
    stay : the demands for when there is no intent
    """

    def __init__(self, manifest: Manifest, config: Config):
        joints, self._poses = config.joints, config.poses_for(manifest.classes)
        self._names = list(joints)
        self._words = {word for joint in joints.values() for word in joint.up + joint.down}
        self._trigger = Trigger(manifest.hop_s)
        self._manifest = manifest
        self._joints = [_JointRule(joint, manifest.classes) for joint in joints.values()]
        self._posture = Posture([it.rest for it in manifest.joints], manifest.hop_s)
        measured = [it.name for it in manifest.joints]
        self._columns = [measured.index(it) if it in measured else None for it in joints]
        self.mode: Mode = "proportional"
        self.tune(config.controller)
        self.reset()

    def tune(self, tuning: Tuning) -> None:
        manifest, selection, before = self._manifest, self._manifest.selection, self.mode
        self.tuning = tuning
        has_poses = self._poses.keys() >= set(manifest.classes[1:]) and not manifest.joints
        usual: Mode = (
            "trigger" if selection.anticipates else "goal" if has_poses else "proportional"
        )
        self.mode = tuning.mode or usual
        self.threshold = tuning.threshold or _threshold(selection, tuning.false_starts_per_min)
        self.smoothing_s = (
            selection.smoothing_s if tuning.smoothing_s is None else tuning.smoothing_s
        )
        self.hysteresis = selection.hysteresis if tuning.hysteresis is None else tuning.hysteresis
        self._weight = smoothing_weight(manifest.hop_s, self.smoothing_s)
        self.stay = [Demand() if it else UNDRIVEN for it in self._driven()]
        if self.mode != before:
            self._has_goal = False

    @property
    def idle_classes(self) -> list[str]:
        """Those that have no effect in this mode."""
        posed = {word for it in self._poses for word in words_in(it)}
        known = {"proportional": self._words, "goal": posed}.get(self.mode)
        if known is None or (self._manifest.joints and self.mode == "proportional"):
            return []
        words = (word for it in self._manifest.classes[1:] for word in words_in(it))
        return [it for it in dict.fromkeys(words) if it not in known]

    def reset(self) -> None:
        self._current, self.fired, self._has_goal = 0, "", False
        self._efforts: list[float] = []
        self._evidence = [1.0] + [0.0] * (len(self._manifest.classes) - 1)
        self._posture.reset()

    def step(self, intent: Intent) -> tuple[str, float, list[Demand]]:
        """The direction, its level from 0 to 1, and a demand for each joint."""
        tuning, force = self.tuning, self._manifest.force
        self._evidence = self._smoothed(self._evidence, intent.probabilities)
        efforts = [*intent.efforts, *intent.word_efforts]
        self._efforts = self._smoothed(self._efforts or [0.0] * len(efforts), efforts)
        self._current = select(self._current, self._evidence, self.threshold, self.hysteresis)
        level = self._level(self._current)
        direction, self.fired = self._manifest.classes[self._current], ""
        if self.mode == "goal":
            return direction, level, self._toward(direction)
        if self.mode == "trigger":
            if self._trigger.step(self._current, tuning.sustain_s, tuning.refractory_s):
                self.fired = direction
            return direction, level, self._toward(self.fired)
        if self._manifest.joints:
            is_moving = bool(self._current)
            goals = self._posture.step(intent.positions, is_moving, tuning.dead_zone, tuning.gain)
            demands = [UNDRIVEN if i is None else Demand(goals[i], 1.0) for i in self._columns]
            return direction, level, demands
        squeeze = 1.0 if force is None or intent.force is None else force.fraction(intent.force)
        current, has_own = self._current, intent.word_efforts and "+" in direction
        demands = [
            it.demand(current, self._level(it.efforts[current]) if has_own else level, squeeze)
            for it in self._joints
        ]
        return direction, level, demands

    def _driven(self) -> list[bool]:
        if self.mode != "proportional":
            return [any(name in it for it in self._poses.values()) for name in self._names]
        if self._manifest.joints:
            return [it is not None for it in self._columns]
        return [it.is_driven for it in self._joints]

    def _toward(self, direction: str) -> list[Demand]:
        """Only a goal that was given since the last reset, and in this mode, is yielded to."""
        pose = self._poses.get(direction, {})
        is_kept = direction in self._poses and direction != REST
        self._has_goal |= is_kept
        yields = self._has_goal and not is_kept
        return [
            Demand(pose.get(name), 1.0, None, is_kept, yields) if it.is_driven else it
            for name, it in zip(self._names, self.stay, strict=True)
        ]

    def _level(self, index: int) -> float:
        effort, least = self.tuning.gain * self._efforts[index], self.tuning.dead_zone
        return min(max((effort - least) / (1 - least), 0.0), 1.0) if index else 0.0

    def _smoothed(self, old: list[float], new: list[float]) -> list[float]:
        weight = self._weight
        return [a + weight * (b - a) for a, b in zip(old, new, strict=True)]


class _JointRule:
    """``efforts`` is by class: where this joint's word stands among the intent's efforts."""

    def __init__(self, joint: Joint, classes: Sequence[str]):
        self._joint = joint
        self._ends: list[float | None] = []
        self.efforts: list[int] = []
        toward = dict.fromkeys(joint.up, joint.high) | dict.fromkeys(joint.down, joint.low)
        first = len(classes)
        for words in map(words_in, classes):
            own = {toward[it]: first + i for i, it in enumerate(words) if it in toward}
            # Asked to go both ways, it stays.
            end, index = own.popitem() if len(own) == 1 else (None, 0)
            self._ends.append(end)
            self.efforts.append(index)
            first += len(words) * (len(words) > 1)
        ends = set(self._ends) - {None}
        # With a single direction nothing could bring the joint back, so rest does.
        self._returns = bool(ends) and (len(ends) == 1 if joint.returns is None else joint.returns)
        self._neutral = joint.home
        if joint.start is None and ends:
            middle = (joint.low + joint.high) / 2
            self._neutral = (
                middle if len(ends) == 2 else joint.low if joint.high in ends else joint.high
            )
        self.is_driven = bool(ends)

    def demand(self, current: int, level: float, squeeze: float) -> Demand:
        if not self.is_driven:
            return UNDRIVEN
        mode, end = self._joint.mode, self._ends[current]
        force = min(max(squeeze, _LEAST_FORCE), 1.0) if mode == "force" else 1.0
        if mode == "position":
            reach = 0.0 if end is None else level * (end - self._neutral)
            return Demand(self._neutral + reach, 1.0, force)
        if end is not None:
            return Demand(end, level, force)
        if self._returns and current == 0:
            return Demand(self._neutral, _RETURN_SPEED, force)
        return Demand(force=force if current == 0 else None)


def _threshold(selection: Selection, false_starts_per_min: float | None) -> float:
    """The lowest from which on held-out data met the rate; the strictest if none did."""
    if false_starts_per_min is None:
        return selection.threshold
    points = sorted(selection.operating_points, key=lambda point: point.threshold)
    while len(points) > 1 and any(it.false_starts_per_min > false_starts_per_min for it in points):
        points.pop(0)
    return points[0].threshold
