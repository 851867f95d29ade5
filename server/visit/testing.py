"""A test of control: its targets on their way to the participant, and its result to a file."""

import json
import random
from dataclasses import asdict
from typing import Any

from ...drivers.files.own_streams import PAUSE, REACHED
from ...models.inference.intent import REST
from ...signals.errors import BmuiError
from ..control.gate import RefusedError
from ..control.messages import Output, Target
from .reaching import Plan, Reaching, summary_of
from .seat import Seat
from .task import Moment

_FORMAT = 1


class Testing:
    def __init__(self, seat: Seat, plan: Plan):
        joints, model = seat.service.snapshot().config.joints, seat.model
        if not seat.participant or model is None:
            raise RefusedError("load a model first")
        driven = [name for name, it in joints.items() if model.manifest.words & {*it.up, *it.down}]
        driven += [it.name for it in model.manifest.joints]
        if not driven:
            raise BmuiError(
                "A test needs a joint that the model's directions move up or down. Give it one "
                "under [joints] in a file for `bmui serve --config`."
            )
        if (name := plan.joint or driven[0]) not in driven:
            raise BmuiError(f"The model does not move {name[:40]!r}, only {', '.join(driven)}.")
        self._seat, self._service, self._model = seat, seat.service, model
        self._joint, self._cues = joints[name], list[tuple[float, str]]()
        self._reaching = Reaching(plan, name, self._joint, random.Random(), self._show)

    @property
    def is_done(self) -> bool:
        return self._reaching.is_done

    def step(self, now: Moment) -> None:
        """What led to a target is recorded as cues: the way toward it, and the rest within it."""
        reaching, done = self._reaching, len(self._reaching.reaches)
        reaching.step(now)
        cues, word = self._cues, self._word_for(now.output)
        if word != (cues[-1][1] if cues else PAUSE):
            cues.append((now.time, word))
        if reaching.target is None:
            went_well = len(reaching.reaches) > done and reaching.reaches[-1].reached
            if went_well and (journal := self._service.journal):
                journal.event(REACHED, cues=cues)
            self._cues = []

    def _word_for(self, output: Output) -> str:
        if (target := self._reaching.target) is None:
            return PAUSE
        gap = target.position - next(it.position for it in output.joints if it.name == target.joint)
        joint = self._joint
        meant = (REST,) if abs(gap) <= target.width / 2 else joint.up if gap > 0 else joint.down
        return output.direction if output.direction in meant else PAUSE

    def order(self, order: str) -> None:
        raise RefusedError(f"a test takes no {order!r}; disarm to pause it")

    def fields(self) -> dict[str, Any]:
        return self._reaching.fields() | {"model": self._model.name}

    def end(self) -> None:
        self._reaching.withdraw()
        self.leave()

    def leave(self) -> None:
        task, seat, journal = self._reaching, self._seat, self._service.journal
        if not task.reaches:
            return
        stored = {
            "format": _FORMAT,
            **task.plan.model_dump(),
            "joint": task.fields()["joint"],
            "complete": task.is_done,
            "model": self._model.name,
            "model_sha256": self._model.sha256,
            "recording": journal.recorder.path.name if journal else "",
            "simulated": self._service.snapshot().sources.are_simulated,
            "summary": summary_of(task.plan.test, task.reaches),
            "reaches": [asdict(it) for it in task.reaches],
        }
        try:
            path = seat.folder.new_path(seat.code, task.plan.test, ".json")
            path.write_text(json.dumps(stored, indent=1), encoding="utf-8")
        except OSError as error:
            seat.problem = (
                f"the test was not saved ({error.strerror}); its result: {stored['summary']}"
            )

    def _show(self, target: Target) -> None:
        if journal := self._service.journal:
            journal.event("target", **asdict(target))
        self._service.announce(target)
