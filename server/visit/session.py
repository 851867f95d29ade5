"""A session of assisted trials, whether a protocol or a lab's own program gives them."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib.metadata import version
from math import isfinite
from typing import Any

from ...drivers.files.own_streams import PAUSE, REJECT
from ...models.inference import detection
from ...models.inference.intent import MOVE, REST
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.recording import words_in
from ..control import messages
from ..control.assistance import Assistant, Attempt, Plan, Replay, pose_for, rest_pose
from ..control.config import Pose
from ..control.gate import RefusedError
from ..control.messages import Cue
from ..offline.study.design import allocated, design_in, replays
from ..offline.study.records import SUFFIX, Entry, Head, Writer, sessions_in, summary_of
from .protocol import Assistance
from .seat import Seat
from .task import Moment

_STEP, _MOST_STEPS = 1.25, 6  # of the threshold, each time that it is made easier or harder
RELAX = Cue(REST, "Relax")
_RETURNING = Cue(PAUSE, RELAX.prompt)  # being moved back is no rest to learn from


class Session:
    """A task in which the joints move only for its trials and poses.

    By itself it gives no trial: a client does. Without a participant, it has no file of its own.
    """

    def __init__(
        self, seat: Seat, name: str = "", planned: int | None = None, cues: Sequence[str] = ()
    ):
        if (model := seat.model) is None:
            raise RefusedError("load a model first")
        self._seat, self._service, self._model = seat, seat.service, model.manifest
        self._dispatcher, self._planned = seat.service.dispatcher, planned
        self.is_done, self._entries, self._opened = False, list[Entry](), 0
        self._cue, self._cue_at, self._now = Cue(REST, ""), 0.0, seat.service.clock()
        self._told: messages.Trial | None = None
        self._steps, self._ready_s, self._window_s = 0, 0.0, 0.0
        self._false_share = detection.FALSE_SHARE
        for cue in cues:
            self.pose_of(cue)
        self._rest = rest_pose(self._service.config, cues or self._model.classes[1:])
        self._replays: Iterator[Replay] | None = None
        self._replay: Replay | None = None  # it waits while the gate refuses its trial
        self._writer: Writer | None
        self._writer, self._label, is_blind = None, "", False
        if seat.code:
            is_blind = self._enrol(name).group is not None
        self._assistant = Assistant(model.manifest, is_blind)
        self._service.publish_detections()
        self._dispatcher.assist(self._assistant)

    def open(self, go: Cue, cue: str, assistance: Assistance, pose: Pose | None = None) -> int:
        """Show ``go``, and open its window. Returns the trial's number."""
        is_catch, pose = go.text == REST, self.pose_of(cue, pose)
        self._take_results()
        self._false_share, self._window_s = assistance.false_share, go.duration_s
        if self._replays and not is_catch:
            self._replay = self._replay or next(self._replays)
        self._dispatcher.open_trial(
            Plan(
                number=self._opened + 1,
                cue=cue,
                is_catch=is_catch,
                window_s=go.duration_s,
                threshold=self._threshold,
                pose=pose,
                back=self._back(pose),
                hold_s=assistance.hold_s,
                follows=assistance.mode == "effort",
                replay=None if is_catch else self._replay,
            )
        )
        self._opened += 1
        self._replay = self._replay if is_catch else None
        self.show(go)
        return self._opened

    def pose_of(self, cue: str, given: Pose | None = None) -> Pose:
        """Raises if such a trial cannot be run."""
        is_known = (
            cue == MOVE or MOVE in self._model.classes or self._model.words & {*words_in(cue)}
        )
        if not is_known or cue in (REST, PAUSE, REJECT):
            known = ", ".join(self._model.classes[1:])
            raise BmuiError(f"The model cannot detect {cue!r}, only {known}.")
        if not (pose := self._known(given or pose_for(self._service.config, cue))):
            raise BmuiError(
                f"{cue!r} moves no joint: add it to [joints] or [poses] in a --config file."
            )
        return pose

    def require_no_trial(self) -> None:
        if self._assistant.attempt:
            raise RefusedError("a trial is under way; wait for it")
        self._take_results()

    def move(self, pose: Pose) -> None:
        self._dispatcher.move(self._known(pose))
        self._note("pose", pose=pose)

    def show(self, cue: Cue) -> None:
        self._cue, self._cue_at = cue, self._service.clock()
        if journal := self._service.journal:
            journal.cue(cue.text, cue.effort)
        self._service.announce(Cue(REST, cue.prompt) if cue.text == PAUSE else cue)

    def step(self, now: Moment) -> None:
        self._now = now.time
        self._take_results()
        if attempt := self._assistant.attempt:
            self._tell(attempt)

    def order(self, order: str) -> None:
        if order in ("easier", "harder"):
            steps = self._steps + (1 if order == "harder" else -1)
            if abs(steps) > _MOST_STEPS:
                raise RefusedError(f"the detection cannot be made any {order}")
            self._steps = steps
            self._note("difficulty", steps=steps, factor=_STEP**steps)
        elif order in ("pause", "reject", "return"):
            self._dispatcher.freeze(
                f"{'rejected' if order == 'reject' else 'paused'} by the operator"
            )
            self._take_results()
            if order == "return":
                self._dispatcher.move(self._rest, arming=True)
                self._note("pose", pose=self._rest)

    def fields(self) -> dict[str, Any]:
        cue, attempt, known = self._cue, self._assistant.attempt, self._model.detection
        expected = detection.false_share_of(known, self._window_s, self._threshold)
        return {
            "kind": "session",
            "title": "A client's experiment",
            "session": self._label,
            "done": sum(it.outcome != "interrupted" for it in self._entries),
            "trials": self._planned,
            "paused": "",
            "phase": attempt.phase if attempt else "rest",
            "cue": cue.text,
            "prompt": cue.prompt,
            "wanted_effort": cue.effort,
            "cue_progress": min(1.0, max(0.0, self._now - self._cue_at) / (cue.duration_s or 1e9)),
            "evidence": attempt.bar[-1] if attempt and attempt.bar else 0.0,
            "is_at_rest": self._dispatcher.is_at(self._rest),
            "is_moving": self._assistant.is_busy,
            "difficulty": self._steps,
            "expected_false_rate": expected if self._window_s else None,
            "news": detection.threshold_warning(known, self._false_share),
            "summary": summary_of(self._entries),
            "outcomes": [it.outcome for it in self._entries[-60:]],
        }

    def end(self) -> None:
        try:
            self.leave()
        finally:
            if journal := self._service.journal:
                journal.cue(PAUSE, 0.0)
            self._service.announce(Cue(REST, ""))

    def leave(self) -> None:
        self._dispatcher.assist(None)
        self._take_results()

    @property
    def _threshold(self) -> float:
        usual = detection.threshold_of(self._model.detection, self._window_s, self._false_share)
        return round(usual * _STEP**self._steps, 3)

    def _back(self, pose: Pose) -> Pose | None:
        return None

    def _ended(self, entry: Entry) -> None:
        self.show(RELAX)

    def _not_saved(self, problem: str) -> None:
        self._seat.problem = problem

    def _known(self, pose: Pose) -> Pose:
        joints = self._service.config.joints
        if unknown := sorted(pose.keys() - joints.keys()):
            raise BmuiError(f"There is no joint {unknown[0]!r:.40}, only {', '.join(joints)}.")
        return pose

    def _enrol(self, name: str) -> Head:
        seat, root, journal = self._seat, self._seat.folder.root, self._service.journal
        model, design = seat.model, design_in(root)
        if journal is None or model is None:
            raise RefusedError("nothing is being recorded; load the model again")
        begun = sum(bool(it.entries) for it in sessions_in(root / seat.code, []))
        self._label = seat.session or str(begun + 1)
        head = Head(
            participant=seat.code,
            session=self._label,
            condition=seat.condition,
            group=allocated(design, root, seat.code),
            protocol=name,
            started=datetime.now().astimezone().isoformat(timespec="seconds"),
            planned=self._planned,
            model=model.name,
            model_sha256=model.sha256,
            checked=seat.evidence.is_checked(model, seat.source),
            bmui_version=version("bmui"),
            recording=journal.recorder.path.name,
            simulated=self._service.snapshot().sources.are_simulated,
        )
        if design and head.group == "sham":
            from_s = detection.begins_s(self._model.input(Kind.EMG) is not None)
            self._replays = replays(design, root, head, from_s)
        self._writer = Writer(seat.folder.new_path(seat.code, "session", SUFFIX), head)
        self._note("trials", file=self._writer.path.name, protocol=name, session=self._label)
        return head

    def _tell(self, attempt: Attempt) -> None:
        plan, phase, bar = attempt.plan, attempt.phase, attempt.bar
        news = messages.Trial(plan.number, plan.cue, plan.is_catch, phase, bar[-1] if bar else 0.0)
        if news != self._told:
            self._told = news
            self._service.announce(news)
            if phase == "return" and self._cue is not _RETURNING:
                self.show(_RETURNING)

    def _take_results(self) -> None:
        while self._assistant.finished:
            it = self._assistant.finished.popleft()
            plan = it.plan
            entry = Entry.model_validate(
                {
                    "trial": plan.number,
                    "time": it.began if isfinite(it.began) else None,
                    "travel": round(it.travel, 3),
                    "ready_s": self._ready_s,
                    **{
                        key: getattr(plan, key)
                        for key in ("cue", "is_catch", "window_s", "threshold")
                    },
                    **{
                        key: getattr(it, key)
                        for key in ("outcome", "reason", "delay_s", "latency_s", "bar")
                    },
                }
            )
            self._entries.append(entry)
            self._note("trial", **entry.model_dump(exclude={"bar"}))
            if it.reason and (journal := self._service.journal):
                journal.cue(REJECT, 0.0)
            self._ended(entry)
            try:
                if self._writer:
                    self._writer.add(entry)
            except BmuiError as error:
                self._not_saved(str(error))
            self._tell(it)
            self._service.announce(
                messages.Result(
                    plan.number, plan.cue, plan.is_catch, it.outcome, it.delay_s or 0.0, it.reason
                )
            )

    def _note(self, event: str, **fields: Any) -> None:
        if journal := self._service.journal:
            journal.event(event, **fields)
