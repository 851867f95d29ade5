"""Training the ``muscle`` decoder."""

from collections.abc import Sequence

from ...signals.chunk import Kind
from ...signals.recording import Recording
from ..model_file import Model
from ..training.ensemble import repeatable
from ..training.examples import gather
from ..training.folds import split
from ..training.options import Options, Progress
from ..training.outcome import manifest_of, require_enough
from .decoder import WARM_UP_S
from .reader import GRAPH
from .reader_training import DIRECTION_SCORE, MEASURED, train_reader


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    examples = gather(recordings, options, progress, Kind.EMG)
    usable = examples.age_s > max(WARM_UP_S, options.hop_s) + options.hop_s / 2
    require_enough(examples, usable, total_s=10, movements=1)
    folds = split(examples.labels.classes, usable)
    with repeatable(options.seed):
        reader = train_reader(examples.activity, examples, folds, MEASURED, progress)
    manifest = manifest_of(
        recordings,
        options,
        examples,
        folds,
        preprocessing={},
        force=reader.force,
        selection=reader.selection,
        scores=reader.scores,
        deciding=[DIRECTION_SCORE],
        notes=reader.notes,
    )
    return Model(manifest, {GRAPH: reader.graph})
