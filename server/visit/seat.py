"""Who is in the chair, which model runs for them, and where that is recorded."""

import time
from pathlib import Path

from ...models.model_file import Model
from ...signals.errors import BmuiError
from ..control.adjustments import Adjustment, repeating
from ..control.gate import RefusedError
from ..live.service import Service
from .evidence import CheckResult, Evidence, Source
from .folder import DataFolder

_FAILED = (
    "this model failed its check, so the arm may move wrongly. Recalibrate it, or arm with an "
    "override"
)


class Seat:
    """What a visit shares with its tasks. ``problem`` is what went wrong in the background."""

    def __init__(self, service: Service, folder: DataFolder):
        self.service, self.folder, self.evidence = service, folder, Evidence()
        self.code, self.problem, self._visit = "", "", 0
        self.session, self.condition = "", ""  # the operator's labels
        self._adjusted: dict[str, list[Adjustment]] = {}
        self.sources: dict[Path, Source] = {}  # of the recordings that this server has cued
        self.running_check: CheckResult | None = None
        self.last_check: CheckResult | None = None

    @property
    def model(self) -> Model | None:
        return pipeline.model if (pipeline := self.service.snapshot().pipeline) else None

    @property
    def is_checked(self) -> bool:
        """Whether the model has scored well on held-out data of this source, and still fits it."""
        if (pipeline := self.service.snapshot().pipeline) is None or pipeline.misfit:
            return False
        return self.evidence.is_checked(pipeline.model, self.source)

    @property
    def participant(self) -> str:
        if not self.code:
            raise RefusedError("choose a participant first")
        return self.code

    @property
    def source(self) -> Source:
        now = self.service.snapshot()
        return Source(self.code, self._visit, now.sources.feeds, now.config.streams, time.time())

    def welcome(self, code: str) -> None:
        """A model belongs to one person, so a change of participant unloads it."""
        before, self.code = self.code, code
        try:
            self.run(None if before else self.model)
        except BmuiError:
            self.code = before
            raise
        self._visit, self.problem, self._adjusted = self._visit + 1, "", {}

    def run(self, model: Model | None, *, recorded: bool = True) -> None:
        """The model that ran last keeps what the operator has adjusted."""
        self.set_aside()
        is_own = bool(model and self.code)
        folder = self.folder.root / self.code if is_own else self.service.setup.record
        self.service.run(
            model,
            folder if recorded else None,
            "control" if is_own else "bmui",
            doubt=self._doubt(model) if model else "",
            adjustments=self._adjusted.get(model.sha256, ()) if model else (),
        )

    def set_aside(self, copy: Model | None = None) -> None:
        """Before the model is unloaded: keep its adjustments, for it or for its ``copy``.

        Loaded again, it would have forgotten that it does not fit. So that costs it its pass.
        """
        if pipeline := self.service.snapshot().pipeline:
            self._adjusted = {(copy or pipeline.model).sha256: repeating(pipeline)}
            if pipeline.misfit:
                self.evidence.doubted(pipeline.model.sha256)

    def update_doubt(self) -> None:
        """A pass outweighs scores at chance only for as long as it holds."""
        self.service.dispatcher.doubt = self._doubt(model) if (model := self.model) else ""

    def restore(self, model: Model | None) -> None:
        """After a task, whose end must not depend on the disk."""
        try:
            self.run(model)
        except BmuiError as error:
            self.run(model, recorded=False)
            self.problem = f"nothing is being recorded. {error} Mend that, and load the model again"

    def _doubt(self, model: Model) -> str:
        if self.evidence.failure(model, self.code):
            return _FAILED
        return "" if self.evidence.is_checked(model, self.source) else self.service.doubt_of(model)
