"""Training the ``brain-muscle`` decoder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.recording import Recording
from ...eeg.attribution import importance_of
from ...eeg.discriminant import HYSTERESIS, SMOOTHING_S, lagged_at, train_discriminant
from ...eeg.front_end import frames_per_hop, window_frames
from ...eeg.lagged_power import LaggedPower
from ...eeg.preparation import bands_of, eeg_settings, with_rest
from ...emg import classifier
from ...emg.classifier import as_logits
from ...emg.classifier_training import PREDICTED, train_classifier
from ...model_file import Model
from ...scoring.trace import UNKNOWN
from ...training import ensemble
from ...training.examples import gather
from ...training.export_check import verified
from ...training.folds import COUNT, split
from ...training.labelling import MOVE
from ...training.options import Options, Progress
from ...training.outcome import Fitted, few_for_eeg, model_of, require_enough
from ...training.stacking import train_stacking
from . import distilled
from .distillation import distilled_classifier, distilled_transformer
from .distilled_graph import Parts
from .ensemble_decoder import GRAPH
from .folded import muscles_graph
from .regression import Regression, band_reliance
from .tokens import Tokeniser, TokenTable

_WITHOUT = {
    Kind.EMG: "For EEG alone, use --decoder brain.",
    Kind.EEG: "For EMG alone, use --decoder muscle.",
}


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    hop_s = options.hop_s
    for recording in recordings:
        for kind, remedy in _WITHOUT.items():
            try:
                recording.signal(kind)
            except BmuiError as error:
                raise BmuiError(f"{error} {remedy}") from None
    settings, notes = eeg_settings(options.recipe, recordings)
    examples = gather(recordings, options, progress, [Kind.EEG], bands_of(settings, hop_s))
    labels, usable = examples.labels, examples.age_s > settings.window_s + 1.5 * hop_s
    require_enough(examples, usable, total_s=40, movements=COUNT)
    folds = split(labels.classes, usable)
    training, held_out = folds.training(round(settings.window_s / hop_s)), folds.held_out()
    per_hop, window = frames_per_hop(hop_s), window_frames(settings, hop_s)
    frames = examples.features["bands"].reshape(len(usable) * per_hop, -1)

    with ensemble.repeatable(options.seed):
        classes = np.where(labels.settled, labels.classes, UNKNOWN).repeat(per_hop)
        training_frames = [(rows[:, None] * per_hop + range(per_hop)).ravel() for rows in training]
        tokeniser = Tokeniser(settings, hop_s, frames, classes, training_frames)
        table = TokenTable(tokeniser, frames, per_hop)
        regression = Regression(examples, folds, training, tokeniser, table)
        blend, choice = regression.fit(options.recipe != "paper", progress)

        def together(frames: Array, hops: Array) -> Array:
            tokens = TokenTable(tokeniser, frames, per_hop)
            each = ensemble.predict(lambda it: blend(tokens(it)), [hops] * COUNT)
            return np.asarray(np.mean(each, axis=0))

        own = ensemble.predict(lambda rows: blend(table(rows)), held_out)
        predicted = ensemble.scatter(own, held_out, len(usable))
        trained = train_classifier(predicted, examples, folds, PREDICTED, progress)
        reliance = band_reliance(blend, table, tokeniser, settings, training)
        probabilities, stacked, rows = trained.held_out.probabilities, None, folds.sample()
        notes += [f"Validation chose: {choice}.", *trained.notes]
        if options.recipe == "paper":
            graph = verified(
                muscles_graph(tokeniser, blend, (window, frames.shape[1])),
                ["muscles"],
                [frames[end - window : end] for end in (rows + 1) * per_hop],
                [together(frames, rows)],
            )
            graphs = {GRAPH: graph, classifier.GRAPH: trained.graph}
            stored = with_rest(settings, examples, usable)
        else:
            progress("Distilling", 0.0)
            # Rest and movement differ in the muscles' size alone, which the regression has already.
            if examples.classes[1:] != (MOVE,):
                discriminant, logits = train_discriminant(examples, folds)
                logits = np.hstack([logits, as_logits(probabilities)[:, None]])
                stacking = train_stacking(logits, examples, folds, is_even=True)
                probabilities, stacked = stacking.probabilities, (discriminant, stacking)
            by_hop = frames.reshape(len(usable), per_hop, len(settings.bands), -1)[usable]
            lagged, reading = LaggedPower(tokeniser.first_banks, hop_s), trained.reading
            network, agreement = distilled_transformer(blend, together, lagged, by_hop, hop_s)
            parts = Parts(tokeniser, network, reading, distilled_classifier(reading), stacked)
            graph = parts.graph(lagged_at(parts.banks, examples, rows), reading.power[rows])
            graphs = {distilled.GRAPH: graph}
            shared = with_rest(settings, examples, usable, parts.banks)
            stored = distilled.DistilledSettings(**dict(shared), spans=reading.spans)
            notes.append(
                f"One distilled model runs live. It follows the five at r = {agreement:.3f}."
            )
            progress("Distilling", 1.0)

    output = np.linalg.norm(predicted, axis=1)
    leans_on, warnings = importance_of(examples, usable, output, reliance, settings)
    fitted = Fitted(
        graphs=graphs,
        preprocessing=stored,
        held_out=replace(trained.held_out, muscles=predicted, probabilities=probabilities),
        smoothing_s=SMOOTHING_S if stacked else PREDICTED.smoothing_s,
        weak_threshold=0.5 if stacked else None,
        hysteresis=HYSTERESIS if stacked else None,
        variant="ensemble" if options.recipe == "paper" else "",
        force=trained.force,
        leans_on=leans_on,
        notes=notes,
        warnings=[*few_for_eeg(examples, usable), *warnings],
    )
    return model_of(recordings, options, examples, folds, fitted)
