"""``bmui.load`` and ``bmui.Model``."""

from typing import TYPE_CHECKING

from ...models import model_file
from ...models.inference.alignment import REST_S
from ...models.inference.detection import FALSE_SHARE
from ...signals.errors import BmuiError
from ..control.pipeline import Pipeline
from .decoded import Decoded, columns_of
from .options import File, configured, path_of, require_numbers
from .recording import Recording, gathered, read
from .replay import LiveRun, armed, decisions_of
from .saving import replacing
from .trials import trials_of

if TYPE_CHECKING:
    from .evaluation.summary import Evaluation


class Model:
    """One person's decoder. `bmui.train`, `bmui.load` and `bmui.from_onnx` make one."""

    def __init__(self, stored: model_file.Model):
        self._stored = stored

    @property
    def decoder(self) -> str:
        return self._stored.manifest.decoder

    @property
    def classes(self) -> tuple[str, ...]:
        return self._stored.manifest.classes

    @property
    def notes(self) -> list[str]:
        """What its training found."""
        return list(self._stored.manifest.training.notes)

    @property
    def validation(self) -> "Evaluation":
        """Its scores on the held-out parts of its calibration."""
        from .evaluation.results import result_of_training
        from .evaluation.summary import Evaluation

        return Evaluation([result_of_training(self._stored.name, self._stored)])

    def save(self, path: File) -> None:
        with replacing(path_of(path, "a path"), ".bmui") as scratch:
            scratch.write_bytes(self._stored.to_bytes())

    def decode(
        self,
        recording: Recording | File,
        *,
        config: File | None = None,
        rebaseline: bool = False,
        adapt: bool = False,
    ) -> Decoded:
        """Run the live path, armed. The result holds the columns of ``bmui decode`` as arrays."""
        if not isinstance(recording, Recording):
            recording = read(recording, config=config)
        stored, contents = self._stored, recording._contents
        as_it_ran = recording._is_as_stored and config is None and not (rebaseline or adapt)
        if as_it_ran and (run := LiveRun.find(contents, stored)):
            pipeline = Pipeline(stored, run.config)
            decisions, first = run.decisions(pipeline), run.start
            notes = ["This model ran live in this recording, so that run's settings are used."]
            notes += contents.notes
        else:
            pipeline = Pipeline(stored, configured(config) if config else recording._config)
            if rebaseline:
                pipeline.rebaseline()
            pipeline.adapt(adapt)
            decisions = decisions_of(recording._signals, pipeline)
            first, notes = recording._whole.start, recording.notes
        manifest = stored.manifest
        rows = armed(decisions, pipeline.config, manifest.hop_s)
        if not (decoded := columns_of(rows, pipeline, first)):
            raise BmuiError(f"{recording.name} is too short for a single decision.")
        if rebaseline and pipeline.rest_hops:
            raise BmuiError(
                f"--rebaseline needs {REST_S:g} s of good signal at rest, and {recording.name} "
                "has less."
            )
        decoded.notes = [*notes, *(f"Adapted: {it}." for it in [pipeline.adaptation] if it)]
        decoded.warnings += filter(None, [pipeline.rebaseline_problem])
        if not manifest.validation.beats_chance:
            decoded.warnings.append("this model did no better than chance on held-out data.")
        return decoded

    def trials(
        self,
        recording: Recording | File,
        *,
        false_share: float = FALSE_SHARE,
        config: File | None = None,
        adapt: bool = False,
    ) -> Decoded:
        """Detect an attempt after each cue. The result holds the columns of ``bmui trials``."""
        require_numbers(false_share=false_share)
        if not isinstance(recording, Recording):
            recording = read(recording, config=config)
        (signals,), settings = gathered(recording, config)
        pipeline = Pipeline(self._stored, settings)
        pipeline.adapt(adapt)
        return trials_of(signals, pipeline, false_share)

    def check(self, recording: Recording | File, *, config: File | None = None) -> str:
        """Why it does not pass a check on these cued trials; or nothing, if it does."""
        from .evaluation.playback import finding_in

        (signals,), settings = gathered(recording, config)
        return finding_in(self._stored, signals, settings).problem

    def __repr__(self) -> str:
        return f"<Model {self.decoder}: {', '.join(self.classes)}; {self.validation.verdict}>"


def load(path: File) -> Model:
    """Read a model file."""
    return Model(model_file.read_model(path_of(path, "a model or its path")))


def stored_of(model: Model | File) -> model_file.Model:
    return (model if isinstance(model, Model) else load(model))._stored
