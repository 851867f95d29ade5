"""Training the ``brain-muscle`` decoder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.recording import Recording
from ...eeg.attribution import importance_of
from ...eeg.combination import combined
from ...eeg.discriminant import HYSTERESIS, SMOOTHING_S, lagged_at, train_discriminant
from ...eeg.encoder.fitting import Person, starting_weights
from ...eeg.encoder.graph import ENCODER
from ...eeg.front_end import frames_per_hop, window_frames
from ...eeg.lagged_power import LaggedPower
from ...eeg.physiology import physiology_in, physiology_of
from ...eeg.preparation import bands_of, eeg_settings, with_rest
from ...eeg.stage import PRETRAINED
from ...emg import classifier
from ...emg.classifier import as_logits
from ...emg.classifier_training import PREDICTED, train_classifier
from ...inference.intent import MOVE
from ...model_file import Model
from ...scoring.trace import UNKNOWN
from ...training import ensemble
from ...training.examples import gather
from ...training.export_check import verified
from ...training.folds import COUNT, split
from ...training.labelling import is_cued
from ...training.muscle_activity import silence_in
from ...training.options import Options, Progress
from ...training.outcome import Fitted, few_for_eeg, model_of, require_enough
from . import distilled
from .distillation import distilled_classifier, distilled_transformer
from .distilled_graph import Parts, Stacked
from .ensemble_decoder import GRAPH
from .folded import muscles_graph
from .regression import Regression, band_reliance
from .tokens import Tokeniser, TokenTable

_WITHOUT = {
    Kind.EMG: "For EEG alone, use --decoder brain.",
    Kind.EEG: "For EMG alone, use --decoder muscle.",
}
_LEAST_GAIN = 0.01


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    hop_s, start = options.hop_s, starting_weights(options.priors)
    measured = _with_muscles(recordings, options)
    settings, notes = eeg_settings(options.recipe, recordings, options)
    examples = gather(measured, options, progress, [Kind.EEG], bands_of(settings, hop_s))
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
        blend, choice = regression.fit(options.recipe != "paper" and bool(settings.slow), progress)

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
        if _is_plain(options):
            graph = verified(
                muscles_graph(tokeniser, blend, (window, frames.shape[1])),
                ["muscles"],
                [frames[end - window : end] for end in (rows + 1) * per_hop],
                [together(frames, rows)],
            )
            graphs = {GRAPH: graph, classifier.GRAPH: trained.graph}
            stored, variant = with_rest(settings, examples, usable), "ensemble"
            physiology = physiology_of(recordings, options)
        else:
            progress("Distilling", 0.0)
            discriminant, logits = train_discriminant(examples, folds)
            person = Person.of(examples, folds, start)
            physiology = physiology_in(recordings, examples, folds, logits, person)
            # Rest and movement differ in the muscles' size alone, which the regression has already.
            has_directions = examples.classes[1:] != (MOVE,)
            each = np.hstack([logits] * has_directions + [as_logits(probabilities)[:, None]])
            found = combined(each, person, Person.fit, examples, folds, _LEAST_GAIN)
            encoder = found.encoder
            notes.append(found.note)
            if has_directions or encoder:
                probabilities = found.stacking.probabilities
                stacked = Stacked(
                    found.stacking, discriminant if has_directions else None, bool(encoder)
                )
            by_hop = frames.reshape(len(usable), per_hop, len(settings.bands), -1)[usable]
            lagged, reading = LaggedPower(tokeniser.first_banks, hop_s), trained.reading
            network, agreement = distilled_transformer(blend, together, lagged, by_hop, hop_s)
            parts = Parts(tokeniser, network, reading, distilled_classifier(reading), stacked)
            encoded = encoder.logits[rows] if encoder else np.empty((len(rows), 0))
            graph = parts.graph(
                lagged_at(parts.banks, examples, rows), reading.power[rows], encoded
            )
            graphs = {distilled.GRAPH: graph} | ({ENCODER: encoder.graph} if encoder else {})
            variant = PRETRAINED if encoder else ""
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
        hysteresis=HYSTERESIS if stacked else None,
        variant=variant,
        physiology=physiology,
        force=trained.force,
        leans_on=leans_on,
        notes=notes,
        warnings=[*few_for_eeg(examples, usable), *warnings],
    )
    return model_of(recordings, options, examples, folds, fitted)


def _is_plain(options: Options) -> bool:
    """The Transformer and the CNN alone, since all else has bands and windows of its own."""
    return bool(options.recipe == "paper" or options.bands or options.window_s)


def _with_muscles(recordings: Sequence[Recording], options: Options) -> list[Recording]:
    """A cued day may lack EMG, and one whose EMG is silent is taken to lack it."""
    if _is_plain(options) and options.priors:
        raise BmuiError("--recipe paper, --bands and --window-s use no encoder, and so no --prior.")
    found = list(recordings)
    is_silent = [len(found) > 1 and silence_in([it], options).is_total for it in found]
    for i in np.flatnonzero(is_silent) if not all(is_silent) else ():
        found[i] = found[i].without(Kind.EMG)
    has_emg = any(Kind.EMG in it.signals for it in found)
    for recording in found:
        for kind in [Kind.EEG] if has_emg and is_cued(recording, options) else _WITHOUT:
            try:
                recording.signal(kind)
            except BmuiError as error:
                raise BmuiError(f"{error} {_WITHOUT[kind]}") from None
    return found
