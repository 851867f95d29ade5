"""Training the ``brain`` decoder. Without PyTorch, the encoder only gets a new head."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.recording import Recording
from ....signals.scalp import sensorimotor
from ...eeg.attribution import electrode_importance
from ...eeg.combination import ENCODER_NAME, combined
from ...eeg.discriminant import HYSTERESIS, SMOOTHING_S, held_out_logits, train_discriminant
from ...eeg.encoder.fitting import Person, can_tune, starting_weights
from ...eeg.encoder.graph import ENCODER
from ...eeg.physiology import for_eeg, physiology_in
from ...eeg.preparation import bands_of, eeg_settings, with_rest
from ...eeg.stage import CLASSIFIERS, LAGGED, PRETRAINED, STACKING
from ...model_file import Model
from ...training.examples import Examples, gather
from ...training.folds import COUNT, Folds, split
from ...training.importance import shares
from ...training.options import Options, Progress
from ...training.outcome import Fitted, HeldOut, few_for_eeg, model_of, require_enough
from ...training.stacking import Stacking, accuracy_of
from .decoder import BrainSettings

_ABOVE_EVEN = 0.2
_EARLIER, _HELPS = 2 / 3, 0.02
_LEAST_GAIN = -0.03  # a calibration is too short to show a small loss, and most people gain


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    if options.recipe == "paper":
        raise BmuiError("--decoder brain follows no single paper, so it has no --recipe paper.")
    start, (settings, notes) = starting_weights(options.priors), eeg_settings("default", recordings)
    labels = recordings[0].signal(Kind.EEG).layout.labels
    if len(sites := [labels[i] for i in sensorimotor(labels)]) < len(labels):
        notes.append(
            f"Of {len(labels)} electrodes, it reads the {len(sites)} over the motor areas."
        )
    read = [for_eeg(it, sites, options) for it in recordings]
    examples = gather(read, options, progress, [Kind.EEG], bands_of(settings, options.hop_s))
    usable = examples.age_s > settings.window_s + 1.5 * options.hop_s
    require_enough(examples, usable, total_s=20, movements=COUNT)
    folds = split(examples.labels.classes, usable)
    progress("Fitting the discriminants", 0.0)
    discriminant, logits = train_discriminant(examples, folds)
    progress("Fitting the discriminants", 1.0)
    person, tunes = Person.of(examples, folds, start), can_tune()
    fit = partial(Person.fit, seed=options.seed if tunes else None, progress=progress)
    found = combined(logits, person, fit, examples, folds, _LEAST_GAIN)
    stacking, names = found.stacking, [*CLASSIFIERS]
    graphs = {LAGGED: discriminant.graph(examples, folds.sample()), STACKING: stacking.graph}
    if found.encoder:
        graphs[ENCODER], names = found.encoder.graph, [*names, ENCODER_NAME]
    untuned = " With PyTorch installed, it would be tuned further." * bool(person and not tunes)
    leans_on, warnings = electrode_importance(examples, usable, stacking.probabilities, settings)
    window = with_rest(settings, examples, usable, discriminant.banks)
    fitted = Fitted(
        graphs=graphs,
        preprocessing=BrainSettings(**dict(window), sure=_sure(stacking, examples, usable)),
        held_out=HeldOut(stacking.probabilities, np.full(len(usable), np.nan)),
        smoothing_s=SMOOTHING_S,
        hysteresis=HYSTERESIS,
        variant=PRETRAINED if found.encoder else "",
        leans_on=[*shares("method", names, stacking.says), *leans_on],
        physiology=physiology_in(recordings, examples, folds, logits, person),
        notes=[*notes, found.note + untuned, _whether_more_helps(examples, folds, logits)],
        warnings=[*few_for_eeg(examples, usable), *warnings],
    )
    return model_of(recordings, options, examples, folds, fitted)


def _sure(stacking: Stacking, examples: Examples, usable: Array) -> float:
    classes = examples.labels.classes
    moves = usable & examples.labels.settled & (classes > 0)
    usual = float(np.quantile(stacking.probabilities[moves, classes[moves]], 0.8))
    return max(usual, 1 / len(examples.classes) + _ABOVE_EVEN)


def _whether_more_helps(examples: Examples, folds: Folds, logits: Array) -> str:
    before, now = (
        accuracy_of(it.sum(axis=1), examples, folds)
        for it in (held_out_logits(examples, folds, _EARLIER), logits)
    )
    advice = "More runs still help" if now > before + _HELPS else "More runs have stopped helping"
    return f"{advice}: the last third took the discriminants from {before:.2f} to {now:.2f}."
