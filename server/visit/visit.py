"""One participant's visit: the operator's orders, and the thread that steps the running task."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from ...models.decoders import registry
from ...models.model_file import read_model
from ...models.training.options import Options
from ...signals.channel_typing import Choices
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ..control.gate import RefusedError
from ..live.service import Service
from .assisted import Assisted
from .blocks import Blocks
from .check import Check
from .evidence import CheckResult
from .folder import DataFolder
from .job import Job
from .protocol import protocol_named
from .reaching import Plan
from .scopes import Scopes
from .seat import Seat
from .session import Session
from .task import Moment, Task
from .testing import Testing

DEFAULT_DATA = Path("~/bmui-data")
UNCHECKED = "the model is not checked: nothing shows yet that it works for this participant today"
_STEP_S, _IDLE_STEP_S = 0.02, 0.1
_log = logging.getLogger(__name__)


class Visit:
    """Any thread but the loop's and the web server's own may call it: its orders can block.

    Its attributes and properties can be read without waiting.

    Attributes
    ----------
    task_fields : the running task as of its last step
    protocol : the one to offer first
    blocks : the recordings of the last calibration
    """

    def __init__(self, service: Service):
        self.service, self.folder = service, DataFolder(service.setup.data or DEFAULT_DATA)
        self.protocol, self.blocks = "elbow-short", list[Path]()
        self.task_fields: dict[str, Any] | None = None
        self.training: Job | None = None
        self._seat, self._scopes = Seat(service, self.folder), Scopes(service)
        self._task: Task | None = None
        self._experiment: Session | None = None  # the task, if a client gives its trials
        self._jobs: list[Job] = []
        self._lock, self._closing = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="visit", daemon=True)

    def __enter__(self) -> Self:
        if self.service.setup.data:  # servers that store nothing may share the default one
            self.folder.claim()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(0.2)
        if self._task:
            self._task.leave()
        for job in self._jobs:
            job.cancel()
        self.folder.release()

    @property
    def code(self) -> str:
        return self._seat.code

    @property
    def labels(self) -> dict[str, str]:
        return {"session": self._seat.session, "condition": self._seat.condition}

    @property
    def is_checked(self) -> bool:
        return self._seat.is_checked

    @property
    def failed_check(self) -> str:
        """Why the loaded model failed its last check, or nothing."""
        model = self._seat.model
        return self._seat.evidence.failure(model, self.code) if model else ""

    @property
    def check(self) -> CheckResult | None:
        """The one that is running, or else the last if its source is still the present one."""
        seat, last = self._seat, self._seat.last_check
        is_current = last and seat.source.continues(last.source, last.model)
        return seat.running_check or (last if is_current else None)

    @property
    def warnings(self) -> list[str]:
        found = [self._seat.problem]
        only_gives_feedback = isinstance(self._task, Blocks)
        if (model := self._seat.model) and not (
            model.manifest.validation.beats_chance or self.is_checked or only_gives_feedback
        ):
            found.append("the model did no better than chance on held-out data")
        if failure := self.failed_check:
            found.append(f"the model failed its check: {failure}")
        elif (now := self.service.snapshot()).is_armed and now.pipeline and not now.pipeline.misfit:
            found.append("" if self.is_checked else UNCHECKED)
        return list(filter(None, found))

    @property
    def fatigue(self) -> list[dict[str, Any]]:
        return self._scopes.fatigue

    def signals(self, since: dict[Kind, int]) -> list[dict[str, Any]]:
        with self._lock:
            return self._scopes.look(since)

    def welcome(self, code: str, session: str = "", condition: str = "") -> None:
        with self._idle("change the participant"):
            if (code := self.folder.create(code)) != self.code:
                self._seat.welcome(code)
                self.training, self.blocks, self._scopes = None, [], Scopes(self.service)
            self._seat.session, self._seat.condition = session, condition

    def choose(self, streams: Choices) -> None:
        with self._idle("change the streams"):
            if self.service.roles.path:
                self.folder.claim()
            self.service.choose(streams)
            self._seat.run(self._seat.model)

    def attach(self, hands: Sequence[str]) -> None:
        with self._idle("change the hands"):
            self.service.attach(hands)

    def load(self, name: str | None) -> None:
        with self._idle("change the model"):
            path = self.folder.file(self._seat.participant, name, "model") if name else None
            self._seat.run(read_model(path) if path else None)
            self._seat.problem = ""

    def calibrate(self, name: str, idle_s: float | None = None) -> None:
        with self._idle("calibrate"):
            if (protocol := protocol_named(self.folder.protocols, name)).assist:
                raise BmuiError(f"{name} is a protocol of assisted trials, and no calibration.")
            if idle_s is not None:
                protocol = protocol.model_copy(update={"idle_s": idle_s})
            task = Blocks(self._seat, protocol, f"calibration-{name}", [protocol.needs])
            self._begin(task)
            self.protocol, self.blocks = name, task.paths

    def begin_check(self, grow: bool = False, is_brief: bool = False) -> None:
        def learn(check: CheckResult) -> None:
            with suppress(BmuiError):  # another training is running
                about = {"job": "grow", "model": str(check.path)}
                self._learn("recalibrated", [check.recording], lambda _: None, **about)

        with self._idle("check the model"):
            self._begin(Check(self._seat, learn if grow else None, is_brief))

    def test(self, plan: Plan) -> None:
        with self._lock:
            self._require_no_task()
            self._begin(Testing(self._seat, plan))

    def assist(self, name: str | None) -> None:
        """Begin a session of a protocol's trials, or without one, of a client's."""
        with self._lock:
            self._require_no_task()
            if name is None:
                self._experiment = Session(self._seat)
                self._begin(self._experiment)
            elif not (protocol := protocol_named(self.folder.protocols, name)).assist:
                raise BmuiError(f"The protocol {name} has no [assist] table.")
            elif self._seat.participant:
                self._begin(Assisted(self._seat, name, protocol, protocol.assist))

    @contextmanager
    def experiment(self) -> Iterator[Session]:
        with self._lock:
            if (task := self._experiment) is None:
                raise RefusedError("no client's experiment is running; begin one first")
            yield task
            self.task_fields = task.fields()

    def order(self, order: str) -> None:
        """``pause``, ``resume`` or ``reject``; in a session, ``return``, ``easier``, ``harder``."""
        with self._lock:
            if self._task is None:
                raise RefusedError("no calibration or session is running")
            self._task.order(order)
            self.task_fields = self._task.fields()

    def end_task(self) -> None:
        """What was done so far is kept."""
        with self._lock:
            task = self._task
            try:
                if task:
                    task.end()
            finally:
                self._task = self._experiment = self.task_fields = None

    def train(self, recordings: Sequence[str], options: Options) -> None:
        with self._lock:
            registry.require_trainer(options)
            paths = [self.folder.file(self._seat.participant, it, "recording") for it in recordings]
            if (journal := self.service.journal) and journal.recorder.path in paths:
                with self._idle("train on the present recording"):
                    self._seat.run(self._seat.model)  # which ends it, and begins the next
            fields = options.model_dump(mode="json")
            self._learn(options.decoder, paths, lambda _: None, job="train", options=fields)

    def recalibrate(self) -> None:
        """Fit the model of the last check to that check's trials, and load it in its place."""
        with self._lock:
            if (check := self.check) is None or check is self._seat.running_check:
                raise RefusedError("check the model first: its trials are what it is fitted to")
            if refusal := check.refusal:
                raise RefusedError(refusal)

            def load(name: str) -> None:
                loaded = self._seat.model
                if self.check is check and loaded and loaded.sha256 == check.model.sha256:
                    with suppress(BmuiError):  # it is armed or busy, so the model is only offered
                        self.load(name)

            self._learn(
                "recalibrated", [check.recording], load, job="recalibrate", model=str(check.path)
            )

    @contextmanager
    def _idle(self, action: str) -> Iterator[None]:
        with self._lock:
            self._require_no_task()
            self.service.require_disarmed(action)
            yield

    def _require_no_task(self) -> None:
        if self._task:
            raise RefusedError(f"a {self._task.fields()['kind']} is running; end it first")

    def _begin(self, task: Task) -> None:
        self._task, self.task_fields, self._seat.problem = task, task.fields(), ""

    def _learn(
        self, stem: str, paths: Sequence[Path], then: Callable[[str], None], **job: object
    ) -> None:
        """Held-out scores are evidence, if all of the recordings are of this server's making."""
        if self.training and self.training.state == "running":
            raise RefusedError("a training is running; wait for it, or cancel it")
        for recorder in self.service.snapshot().recorders:
            if recorder.path in paths and recorder.is_writing:
                raise RefusedError(f"{recorder.path.name} is still being recorded")
        sources = [self._seat.sources[it] for it in paths if it in self._seat.sources]

        def done(result: dict[str, Any]) -> None:
            with self._lock:
                if result.pop("scored_well") and len(sources) == len(paths):
                    self._seat.evidence.passed(result["sha256"], sources)
                then(result["model"])

        out = self.folder.new_path(self.code, stem, ".bmui")
        self.training = Job(done, **job, recordings=list(map(str, paths)), out=str(out))
        self._jobs = [it for it in self._jobs if it.state == "running"] + [self.training]

    def _run(self) -> None:
        while not self._closing.wait(_STEP_S if self._task else _IDLE_STEP_S):
            with self._lock:
                try:
                    self._step()
                except Exception as error:
                    if not isinstance(error, BmuiError):
                        _log.exception("The visit failed")
                    self._scopes = Scopes(self.service)
                    with suppress(Exception):
                        self.end_task()
                    self._seat.problem = f"the task ended with an error: {error}"

    def _step(self) -> None:
        scopes, task = self._scopes, self._task
        self._seat.update_doubt()
        scopes.update(needs_emg=task is not None)
        if task is None:
            return
        now, model, chances = self.service.snapshot(), self._seat.model, None
        if model and now.decision and (intent := now.decision.intent):
            chances = dict(zip(model.manifest.classes, intent.probabilities, strict=False))
        task.step(Moment(now.time, now.output, scopes.activity, "", scopes.force, chances))
        self.task_fields = task.fields()
        if task.is_done:
            self.end_task()
