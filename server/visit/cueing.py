"""A protocol's cues on their way to the participant, and into a recording."""

import random
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...drivers.files.own_streams import PAUSE, PROTOCOL, REJECT
from ...models.inference.intent import REST
from ...models.model_file import Model
from ...signals.chunk import Kind
from ..control.gate import RefusedError, State
from ..control.messages import Cue
from .calibration import Calibration
from .job import Job
from .protocol import Protocol
from .seat import Seat
from .task import Moment

CALIBRATING = "calibrating; nothing moves"
_SILENT_S = 1.0


class Cueing:
    """A task that unloads the model. Between its blocks of trials, a job may run.

    Attributes
    ----------
    paths : its recordings
    source : where they come from, as it was at the start
    """

    interlude = ""  # why it pauses between blocks

    def __init__(self, seat: Seat, protocol: Protocol, stem: str, needed: Sequence[Kind]):
        self._seat, self._service, self._stem = seat, seat.service, stem
        self._folder, sources = seat.folder.root / seat.participant, seat.service.snapshot().sources
        self._require_reset()
        for kind in needed:
            if kind not in sources.feeds:
                why = sources.problems.get(kind, "wait")
                raise RefusedError(f"a calibration needs {kind}: {why}")
        self._needed = {kind: it for kind, it in sources.feeds.items() if kind is not Kind.FORCE}
        self.source, self.paths, self.is_done = seat.source, list[Path](), False
        self._job: Job | None = None
        trials = protocol.trials(random.Random())
        self._trials = Calibration(protocol, trials, self._give, self.interlude)
        seat.set_aside(self._model_afterwards())
        self._record(None)

    def step(self, now: Moment) -> None:
        trials = self._trials
        if not trials.is_done:
            trials.step(replace(now, trouble=self._trouble(now.time)))
        # A glove knows better what the hand did.
        if trials.pose and (journal := self._service.journal) and Kind.JOINTS not in self._needed:
            journal.followed(trials.pose)
        if self._job is None and (trials.is_done or trials.is_between_blocks):
            self._job = self._begin_job()
            self.is_done = self._job is None
        elif (job := self._job) and job.state != "running":
            self._job = None
            self._take(job)

    def order(self, order: str) -> None:
        if order not in ("pause", "resume", "reject"):
            raise RefusedError(f"a calibration takes no {order!r}")
        if order == "resume":
            self._require_reset()
            if trouble := self._disk_trouble:
                raise RefusedError(trouble)
        if not self._trials.is_done:
            getattr(self._trials, order)()

    def fields(self) -> dict[str, Any]:
        return self._trials.fields()

    def end(self) -> None:
        self.leave()
        if not self._trials.is_done:
            self._trials.pause()
        self._service.announce(Cue(REST, ""))
        self._seat.restore(self._model_afterwards())

    def leave(self) -> None:
        if self._job:
            self._job.cancel()

    def _begin_job(self) -> Job | None:
        """After each block. Without a job, the task is done."""
        raise NotImplementedError

    def _take(self, job: Job) -> None:
        raise NotImplementedError

    def _model_afterwards(self) -> Model | None:
        return None

    def _record(self, model: Model | None) -> None:
        """Begin the next recording. The model gives feedback, and cannot be armed."""
        self._service.run(model, self._folder, self._stem, CALIBRATING)
        journal = self._service.journal
        assert journal
        self.paths.append(journal.recorder.path)
        self._seat.sources[journal.recorder.path] = self.source
        journal.event(PROTOCOL, prompts=self._trials.protocol.cues, block=len(self.paths))

    def _require_reset(self) -> None:
        if self._service.snapshot().output.state is State.STOPPED:
            raise RefusedError("stopped; reset first")

    @property
    def _disk_trouble(self) -> str:
        return journal.recorder.error if (journal := self._service.journal) else ""

    def _trouble(self, now: float) -> str:
        feeds = self._service.snapshot().sources.feeds
        for kind, before in self._needed.items():
            if kind not in feeds or now - feeds[kind].inlet.heard_at > _SILENT_S:
                return f"the {kind} is not arriving"
            self._needed[kind] = feeds[kind]
            if change := feeds[kind].change_from(before):
                return change
        return self._disk_trouble

    def _give(self, cue: Cue) -> None:
        if journal := self._service.journal:
            # Beside ramps, a maximum only sets the scale: it recruits other motor units.
            is_scale = self._trials.protocol.ramp_s and cue.effort and not cue.ramp_s
            journal.cue(PAUSE if is_scale else cue.text, cue.effort)
        if cue.text != REJECT:
            shown = Cue(REST, cue.prompt) if cue.text == PAUSE else cue
            self._service.announce(shown)
