"""Training the ``brain-muscle`` decoder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from torch import Tensor

from ...signals.chunk import Kind
from ...signals.recording import Recording
from ..baseline import tamed_covariance
from ..model_file import Model
from ..muscle import reader
from ..muscle.reader_training import PREDICTED, train_reader
from ..packed import Packed
from ..scoring.trace import UNKNOWN
from ..training import ensemble
from ..training.examples import Features, gather
from ..training.export import export
from ..training.folds import COUNT, split
from ..training.options import Options, Progress
from ..training.outcome import Fitted, model_of, require_enough
from .decoder import GRAPH, BrainMuscleSettings
from .front_end import RECIPES, EegFrontEnd, EegSettings, frames_per_hop, window_frames
from .leaning import band_reliance, leanings
from .network import MusclesGraph
from .regression import Regression
from .tokens import Tokeniser, TokenTable


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    hop_s = options.hop_s
    rate_hz = min(recording.signal(Kind.EEG).layout.rate_hz for recording in recordings)
    settings, notes = _settings(options.recipe, rate_hz)

    def front_end(rate_hz: float) -> Features:
        filters = EegFrontEnd(settings, rate_hz, hop_s)
        return lambda hop: filters(hop.chunks[Kind.EEG].values, hop.start)

    examples = gather(recordings, options, progress, Kind.EEG, front_end)
    labels, usable = examples.labels, examples.age_s > settings.window_s + 1.5 * hop_s
    require_enough(examples, usable, total_s=40, movements=COUNT)
    folds = split(labels.classes, usable)
    training, held_out = folds.training(round(settings.window_s / hop_s)), folds.held_out()
    per_hop, window = frames_per_hop(hop_s), window_frames(settings, hop_s)
    frames = examples.features.reshape(-1, examples.features.shape[-1])

    with ensemble.repeatable(options.seed):
        classes = np.where(labels.settled, labels.classes, UNKNOWN).repeat(per_hop)
        training_frames = [(rows[:, None] * per_hop + range(per_hop)).ravel() for rows in training]
        tokeniser = Tokeniser(settings, window, frames, classes, training_frames)
        table = TokenTable(tokeniser, frames, per_hop)
        regression = Regression(examples, folds, training, tokeniser, table)
        blend, choice = regression.fit(options.recipe != "paper", progress)

        def predict(rows: Tensor) -> Tensor:
            muscles: Tensor = blend(table(rows))
            return muscles

        progress("Exporting muscles", 0.0)
        rows = np.flatnonzero(usable)[:: int(usable.sum()) // 32]
        graph = export(
            MusclesGraph(tokeniser, blend),
            ["muscles"],
            [frames[end - window : end] for end in (rows + 1) * per_hop],
            [np.mean(ensemble.predict(predict, [rows] * COUNT), axis=0)],
        )
        progress("Exporting muscles", 1.0)
        predicted = ensemble.scatter(ensemble.predict(predict, held_out), held_out, len(usable))
        trained = train_reader(predicted, examples, folds, PREDICTED, progress)
        reliance = band_reliance(blend, table, tokeniser, settings, training)

    bands = examples.features[:, -1].reshape(len(usable), len(settings.bands), -1)
    leans_on, warnings = leanings(bands[usable], predicted[usable], reliance, settings, examples)
    resting = bands[usable & labels.settled & (labels.classes == 0), -len(settings.rhythms) :]
    rest = np.array([tamed_covariance(it) for it in resting.swapaxes(0, 1)])
    fitted = Fitted(
        graphs={GRAPH: graph, reader.GRAPH: trained.graph},
        preprocessing=BrainMuscleSettings(**dict(settings), rest=Packed.of(rest)),
        held_out=replace(trained.held_out, muscles=predicted),
        smoothing_s=PREDICTED.smoothing_s,
        force=trained.force,
        leans_on=leans_on,
        notes=[*notes, f"Validation chose: {choice}.", *trained.notes],
        warnings=warnings,
    )
    return model_of(recordings, options, examples, folds, fitted)


def _settings(recipe: str, rate_hz: float) -> tuple[EegSettings, list[str]]:
    full = RECIPES[recipe]
    rhythms = tuple(band.at(rate_hz) for band in full.rhythms)
    notes = [
        f"At {rate_hz:g} Hz an EEG band is cut to {it}." for it in rhythms if it not in full.rhythms
    ]
    return full.model_copy(update={"rhythms": rhythms}), notes
