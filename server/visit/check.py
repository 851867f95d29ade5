"""Checking a stored model with cued trials, for as long as it takes to tell."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from ...models.inference.decoder import Ability
from ...models.manifest import Manifest
from ...models.model_file import Model, read_model
from ...models.scoring.check import MOST_TRIALS
from ...signals.errors import BmuiError
from ..control.gate import RefusedError
from .cueing import Cueing
from .evidence import CheckResult
from .job import Job
from .protocol import Protocol, own_protocols, protocols
from .seat import Seat

_BLOCK_TRIALS = 4  # the fewest between two looks at the score
_BRIEF_TRIALS = 12  # about two minutes


def protocol_for(model: Manifest, prompts: Mapping[str, str]) -> Protocol:
    """Each direction in turn, or each joint to follow. A word without a prompt is its own."""
    follows = bool(model.joints)
    directions = [it.label for it in model.joints] or model.classes[1:]
    return Protocol.model_construct(
        title="Check of the model",
        cues={it: prompts.get(it, it.replace("+", " and ").capitalize()) for it in directions},
        repetitions=max(2, math.ceil(MOST_TRIALS / len(directions))),
        refit_rounds=math.ceil(_BLOCK_TRIALS / len(directions)),
        hold_s=(4.0, 4.0),
        rest_s=(3.0, 4.0),
        efforts=(0.7,),  # a recalibration takes it for full speed, as it does a protocol's highest
        maximum=False,
        follow=follows,
        ramp_s=1.5 * follows,
    )


def _prompts_of(model: Manifest, seat: Seat) -> dict[str, str]:
    """Those that it was calibrated with, as far as that is known, or else the lab's own.

    A shipped protocol is not guessed at: its ``flex`` is the elbow's, and the model's may not be.
    """
    training, known = model.training, protocols(seat.folder.protocols)
    names = [*known] * training.simulated + own_protocols(seat.folder.protocols)
    names += [
        name
        for name in known
        if any(it.startswith(f"calibration-{name}-2") for it in training.recordings)
    ]
    alike = [it for name in names if isinstance(it := known[name], Protocol)]
    alike = [it for it in alike if it.follow == bool(model.joints) and not it.assist]
    return {word: text for it in alike for word, text in it.cues.items()} | training.prompts


class Check(Cueing):
    """It pauses after each block to score the recording so far, and ends once that is clear.

    Ended before that, it leaves the earlier result. After a pass, it lets the model ``grow``.
    One that ``is_brief`` gives up sooner, and passes only a model that clearly fits.
    """

    interlude = "the check is being scored"

    def __init__(
        self, seat: Seat, grow: Callable[[CheckResult], None] | None = None, is_brief: bool = False
    ):
        if (pipeline := seat.service.snapshot().pipeline) is None:
            raise RefusedError("load a model first")
        code, feeds = seat.participant, seat.source.feeds
        try:
            for kind in pipeline.inputs.keys() & feeds.keys():
                pipeline.fit(feeds[kind].layout)
        except BmuiError as error:
            raise RefusedError(str(error)) from None
        self._model = model = read_model(path := seat.folder.kept(code, pipeline.model))
        protocol = protocol_for(model.manifest, _prompts_of(model.manifest, seat))
        self._is_brief = is_brief
        if is_brief:
            runs = max(2, _BRIEF_TRIALS // len(protocol.cues))
            protocol = protocol.model_copy(update={"repetitions": runs})
        super().__init__(seat, protocol, "check", list(pipeline.inputs))
        self._ignored = pipeline.decoder.interpolation.labels
        self._grow = grow if pipeline.decoder.grows else None
        refusal = pipeline.decoder.refusal(Ability.RECALIBRATE)
        self._result = seat.running_check = CheckResult(
            model, path, self.paths[0], self.source, refusal
        )

    def _begin_job(self) -> Job:
        model, recording = str(self._result.path), str(self.paths[0])
        return Job(job="check", model=model, recording=recording, ignored=self._ignored)

    def _take(self, job: Job) -> None:
        if job.result and not (job.result["is_clear"] or self._trials.is_done):
            self._trials.next_block("")
            return
        state, problem = job.result.get("state", "failed"), job.result.get("problem", job.error)
        if self._is_brief and state == "fits" and not job.result["is_clear"]:
            state, problem = "unclear", "it seems to fit, but a brief check cannot be sure of that"
        evidence, sha256 = self._seat.evidence, self._model.sha256
        if state == "fits":
            evidence.passed(sha256, [self.source])
        elif state == "misfit":
            evidence.failed(sha256, self.source, problem)
        else:
            evidence.doubted(sha256)
        self._result, self.is_done = replace(self._result, state=state, problem=problem), True

    def end(self) -> None:
        """The result shows only once the model is back, with its override if it needs one."""
        try:
            super().end()
        finally:
            self._seat.last_check = self._result if self.is_done else self._seat.last_check
            self._seat.running_check = None
        if self._grow and self._result.state == "fits":
            self._grow(self._result)

    def _model_afterwards(self) -> Model:
        return self._model
