"""Training the ``muscle`` decoder."""

from collections.abc import Sequence

import numpy as np

from ...signals.chunk import Kind
from ...signals.recording import Recording
from ..model_file import Model
from ..packed import Packed
from ..training.ensemble import repeatable
from ..training.examples import gather
from ..training.folds import split
from ..training.leanings import shares
from ..training.options import Options, Progress
from ..training.outcome import Fitted, model_of, require_enough
from .decoder import WARM_UP_S, MuscleSettings
from .reader import GRAPH
from .reader_training import MEASURED, train_reader


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    examples = gather(recordings, options, progress, Kind.EMG)
    usable = examples.age_s > max(WARM_UP_S, options.hop_s) + options.hop_s / 2
    require_enough(examples, usable, total_s=10, movements=1)
    labels, activity = examples.labels, examples.activity
    folds = split(labels.classes, usable)
    with repeatable(options.seed):
        reader = train_reader(activity, examples, folds, MEASURED, progress)
    resting, moving = (
        usable & labels.settled & it for it in (labels.classes == 0, labels.classes > 0)
    )
    fitted = Fitted(
        graphs={GRAPH: reader.graph},
        preprocessing=MuscleSettings(
            rest=Packed.of(np.median(activity[resting], axis=0)),
            busy=Packed.of(np.sqrt(np.mean(activity[moving] ** 2, axis=0))),
        ),
        held_out=reader.held_out,
        smoothing_s=MEASURED.smoothing_s,
        force=reader.force,
        leans_on=shares("muscle", examples.muscles, reader.reliance),
        notes=reader.notes,
    )
    return model_of(recordings, options, examples, folds, fitted)
