"""A test of control: its targets on their way to the participant, and its result to a file."""

import json
import random
from dataclasses import asdict
from typing import Any

from ...signals.errors import BmuiError
from ..control.gate import RefusedError
from ..control.messages import Target
from .reaching import Plan, Reaching, summary_of
from .seat import Seat
from .task import Moment

_FORMAT = 1


class Testing:
    def __init__(self, seat: Seat, plan: Plan):
        joints, model = seat.service.config.joints, seat.model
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
        self._reaching = Reaching(plan, name, joints[name], random.Random(), self._show)

    @property
    def is_done(self) -> bool:
        return self._reaching.is_done

    def step(self, now: Moment) -> None:
        self._reaching.step(now)

    def order(self, order: str) -> None:
        raise RefusedError("no calibration is running")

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
