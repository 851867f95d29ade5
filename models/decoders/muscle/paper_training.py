"""Training the envelope CNN on measured EMG."""

from collections.abc import Sequence

from ....signals.chunk import Kind
from ....signals.recording import Recording
from ...emg.alignment import WARM_UP_S
from ...emg.classifier import GRAPH
from ...emg.classifier_training import MEASURED, train_classifier
from ...emg.preparation import stored_emg
from ...model_file import Model
from ...training.ensemble import repeatable
from ...training.examples import gather
from ...training.folds import split
from ...training.importance import shares
from ...training.options import Options, Progress
from ...training.outcome import Fitted, model_of, require_enough


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    examples = gather(recordings, options, progress, [Kind.EMG])
    usable = examples.age_s > max(WARM_UP_S, options.hop_s) + options.hop_s / 2
    require_enough(examples, usable, total_s=10, movements=1)
    labels, activity = examples.labels, examples.activity
    folds = split(labels.classes, usable)
    with repeatable(options.seed):
        classifier = train_classifier(activity, examples, folds, MEASURED, progress)
    fitted = Fitted(
        graphs={GRAPH: classifier.graph},
        preprocessing=stored_emg(examples, usable),
        held_out=classifier.held_out,
        smoothing_s=MEASURED.smoothing_s,
        variant="envelope",
        force=classifier.force,
        leans_on=shares("muscle", examples.muscles, classifier.reliance),
        notes=classifier.notes,
    )
    return model_of(recordings, options, examples, folds, fitted)
