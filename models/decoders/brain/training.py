"""Training the ``brain`` decoder. It needs no PyTorch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.recording import Recording
from ....signals.scalp import sensorimotor
from ...eeg.attribution import electrode_importance
from ...eeg.discriminant import HYSTERESIS, SMOOTHING_S, held_out_logits, train_discriminant
from ...eeg.preparation import bands_of, eeg_settings, with_rest
from ...eeg.stage import CLASSIFIERS, LAGGED, STACKING
from ...model_file import Model
from ...scoring.classes import balanced_accuracy
from ...training.examples import Examples, gather
from ...training.folds import COUNT, Folds, split
from ...training.importance import shares
from ...training.labelling import is_direction, words_of
from ...training.options import Options, Progress
from ...training.outcome import Fitted, HeldOut, few_for_eeg, model_of, require_enough
from ...training.stacking import train_stacking
from .decoder import BrainSettings

_ABOVE_EVEN, _LEAST_THRESHOLD = 0.1, 0.4
_EARLIER, _HELPS = 2 / 3, 0.02


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    if options.recipe == "paper":
        raise BmuiError("--decoder brain follows no single paper, so it has no --recipe paper.")
    settings, notes = eeg_settings("default", recordings)
    labels = recordings[0].signal(Kind.EEG).layout.labels
    if len(sites := [labels[i] for i in sensorimotor(labels)]) < len(labels):
        notes.append(
            f"Of {len(labels)} electrodes, it reads the {len(sites)} over the motor areas."
        )
    recordings = [_for_eeg(it, sites, options) for it in recordings]
    examples = gather(recordings, options, progress, [Kind.EEG], bands_of(settings, options.hop_s))
    usable = examples.age_s > settings.window_s + 1.5 * options.hop_s
    require_enough(examples, usable, total_s=20, movements=COUNT)
    classes, folds = examples.labels.classes, split(examples.labels.classes, usable)
    progress("Fitting the discriminants", 0.0)
    discriminant, logits = train_discriminant(examples, folds)
    stacking = train_stacking(logits, examples, folds, is_even=True)
    probabilities = stacking.probabilities
    notes.append(_whether_more_helps(examples, folds, logits))
    progress("Fitting the discriminants", 1.0)
    even, moves = 1 / len(examples.classes), usable & examples.labels.settled & (classes > 0)
    sure = max(
        float(np.quantile(probabilities[moves, classes[moves]], 0.8)), even + 2 * _ABOVE_EVEN
    )
    leans_on, warnings = electrode_importance(examples, usable, probabilities, settings)
    window = with_rest(settings, examples, usable, discriminant.banks)
    fitted = Fitted(
        graphs={LAGGED: discriminant.graph(examples, folds.sample()), STACKING: stacking.graph},
        preprocessing=BrainSettings(**dict(window), sure=sure),
        held_out=HeldOut(probabilities, np.full(len(usable), np.nan)),
        smoothing_s=SMOOTHING_S,
        weak_threshold=max(_LEAST_THRESHOLD, round(even + _ABOVE_EVEN, 2)),
        hysteresis=HYSTERESIS,
        leans_on=[*shares("method", CLASSIFIERS, stacking.says), *leans_on],
        notes=notes,
        warnings=[*few_for_eeg(examples, usable), *warnings],
    )
    return model_of(recordings, options, examples, folds, fitted)


def _for_eeg(recording: Recording, sites: Sequence[str], options: Options) -> Recording:
    """With cues to learn from, EMG that is flat or faulty must cost nothing."""
    eeg = {Kind.EEG: recording.signal(Kind.EEG).select(sites)}
    (cues,) = words_of([recording], options.cues, ())
    is_cued = any(is_direction(it, options.directions) for it in cues)
    return replace(recording, signals=eeg if is_cued else {**recording.signals, **eeg})


def _whether_more_helps(examples: Examples, folds: Folds, logits: Array) -> str:
    scored = (folds.of_row >= 0) & examples.labels.settled
    before, now = (
        balanced_accuracy(examples.labels.classes[scored], it[scored].sum(axis=1).argmax(axis=1))
        for it in (held_out_logits(examples, folds, _EARLIER), logits)
    )
    advice = "More runs still help" if now > before + _HELPS else "More runs have stopped helping"
    return f"{advice}: the last third took the accuracy from {before:.2f} to {now:.2f}."
