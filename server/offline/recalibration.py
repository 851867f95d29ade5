"""Recalibrating a model, and scoring the result on today's data."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from ...models.decoders import registry
from ...models.inference.intent import REST
from ...models.manifest import MOST_NULL_TRIALS, Training
from ...models.model_file import Model
from ...models.scoring.check import finding_of
from ...models.scoring.detection import detection_of
from ...models.scoring.trace import Trace, joined
from ...models.scoring.validation import validate
from ...models.training.options import Progress, silent
from ...models.training.timeline import words_of
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.recording import Recording
from ..control.config import Config, Tuning
from .evaluation.playback import trace_of

_CROSSED = "each half of today's run, by the model as recalibrated on the other half"
_SAME_RUN = "today's run, to which it was aligned: optimistic"
_TOO_SHORT = "Today's run is too short to tell how well the new model works, so check it."


def recalibrated(
    model: Model, recordings: Sequence[Recording], config: Config, progress: Progress
) -> Model:
    """Nothing of the earlier model's scores is kept, since they were of other electrodes."""
    config = config.model_copy(update={"controller": Tuning()})
    fitted = registry.recalibrate(model, recordings, config.cues, progress)
    manifest, own = fitted.manifest, fitted.manifest.validation
    progress("Scoring", 0.0)
    try:
        trace, method = _crossed(model, recordings, config), _CROSSED
        too_short = not finding_of(trace, manifest, fitted.name).is_clear
    except BmuiError:
        trace = fitted.held_out or joined([trace_of(fitted, it, config) for it in recordings])
        method, too_short = own.method if fitted.held_out else _SAME_RUN, True
    validation = validate(trace, method, own.warnings, own.leans_on)
    progress("Scoring", 1.0)
    *notes, found = manifest.training.notes
    files = _files(manifest.training, recordings)
    training = {
        "recordings": tuple(name for name, _ in files),
        "sha256": tuple(sha256 for _, sha256 in files),
        "notes": (*notes, f"{found} {_TOO_SHORT}" if too_short else found),
        "prompts": model.manifest.training.prompts | manifest.training.prompts,
    }
    # One run has too few rests to set a threshold by, so the earlier ones count too.
    then = model.manifest.detection
    today = detection_of(trace, manifest.input(Kind.EMG) is not None, then.drift if then else None)
    if today and then:
        peaks = (*then.peaks, *today.peaks)[-MOST_NULL_TRIALS:]
        today = (
            then
            if then.are_catches > today.are_catches
            else today.model_copy(update={"peaks": peaks})
        )
    changes = {
        "detection": today or then,
        "training": manifest.training.model_copy(update=training),
        "validation": validation.model_copy(
            update={"too_short": too_short, "fatigue": own.fatigue if fitted.held_out else ()}
        ),
    }
    return Model(manifest.model_copy(update=changes), fitted.graphs, held_out=trace)


def _files(training: Training, today: Sequence[Recording]) -> list[tuple[str, str]]:
    """Names and hashes. Today's are among them, also where only the alignment is new."""
    files = list(zip_longest(training.recordings, training.sha256, fillvalue=""))
    return files + [own for it in today if (own := (it.name, it.sha256)) not in files]


def _crossed(model: Model, recordings: Sequence[Recording], config: Config) -> Trace:
    """Raises if a half is too little to recalibrate on."""
    if len(recordings) == 1:
        recordings = _halves(recordings[0], model, config)
    sides, traces = (recordings[::2], recordings[1::2]), []
    for ours, others in sides, sides[::-1]:
        fitted = registry.recalibrate(model, ours, config.cues, silent)
        traces += [trace_of(fitted, it, config) for it in others]
    return replace(joined(traces), is_crossed=True)


def _halves(recording: Recording, model: Model, config: Config) -> list[Recording]:
    """Cut in the rest before the middle trial, or in the middle if there are no cues."""
    classes = model.manifest.classes
    (cues,) = words_of([recording], config.cues, classes)
    trials = [i for i, it in enumerate(cues) if it.text in classes[1:] and not it.is_void]
    cut_s = recording.duration_s / 2
    if len(trials) > 1:
        before, cue = cues[trials[len(trials) // 2] - 1], cues[trials[len(trials) // 2]]
        cut_s = (
            (before.time + cue.time) / 2 if before.text == REST else cue.time
        ) - recording.start
    return [recording.crop(0, cut_s), recording.crop(cut_s)]
