"""Is it the brain? What the EEG shows of the movements that a drift or a cue could not.

A moving cable makes slow waves that follow each movement closely. It neither lowers the
sensorimotor rhythms (Pfurtscheller and Lopes da Silva 1999, Clin Neurophysiol 110), nor begins
before the muscle does, as the readiness potential does (Shibasaki and Hallett 2006, there, 117).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import mannwhitneyu

from ...signals.chunk import Array, Kind
from ...signals.errors import BmuiError
from ...signals.filters import common_average
from ...signals.recording import Recording
from ...signals.scalp import sensorimotor
from ..manifest import Physiology, Score
from ..scoring.chance import Null
from ..scoring.classes import balanced_accuracy
from ..scoring.movements import onset_near
from ..scoring.validation import BEFORE_ONSET, RHYTHMS
from ..training.examples import Examples, gather
from ..training.folds import Folds, split
from ..training.labelling import is_cued
from ..training.muscle_activity import envelopes_at
from ..training.options import Options, silent
from ..training.outcome import require_enough
from .coherence import coherence_of
from .discriminant import held_out_logits
from .encoder.fitting import Person, starting_weights
from .encoder.montage import sites_of
from .preparation import bands_of, eeg_settings

_SPAN_S, _STEP_S = (-2.5, 2.0), 0.05  # of the averages
_BEFORE_S, _DURING_S = (-2.5, -1.5), (0.25, 1.75)
_SEARCH_S, _ENVELOPE_S = (1.0, 1.5), 0.1  # back and ahead, for the EMG's onset
_MARGIN_S, _RISE_S, _RECOVERY_S = 0.1, 1.0, 1.0
_LEAST_ONSETS, _AVERAGED_FROM = 3, 8


def physiology_of(recordings: Sequence[Recording], options: Options) -> Physiology | None:
    """For a decoder that has no examples of the usual bands. None if there is too little."""
    try:
        labels = recordings[0].signal(Kind.EEG).layout.labels
        read = [
            for_eeg(it, [labels[i] for i in sensorimotor(labels)], options) for it in recordings
        ]
        settings, _ = eeg_settings("default", recordings)
        examples = gather(read, options, silent, [Kind.EEG], bands_of(settings, options.hop_s))
        usable = examples.age_s > settings.window_s
        require_enough(examples, usable, total_s=20, movements=_LEAST_ONSETS)
    except BmuiError:
        return None
    folds = split(examples.labels.classes, usable)
    person = Person.of(examples, folds, starting_weights(options.priors))
    return physiology_in(recordings, examples, folds, held_out_logits(examples, folds), person)


def for_eeg(recording: Recording, sites: Sequence[str], options: Options) -> Recording:
    """With cues to learn from, EMG that is flat or faulty must cost nothing."""
    others = {} if is_cued(recording, options) else recording.signals
    return replace(
        recording, signals={**others, Kind.EEG: recording.signal(Kind.EEG).select(sites)}
    )


def physiology_in(
    recordings: Sequence[Recording],
    examples: Examples,
    folds: Folds,
    logits: Array,
    person: Person | None,
) -> Physiology | None:
    """``logits`` are the discriminants' held-out ones."""
    hop_s, classes, usable = examples.hop_s, examples.labels.classes, folds.of_row >= 0
    starts = np.flatnonzero((classes[1:] > 0) & (classes[:-1] == 0)) + 1
    activity, (back, ahead) = _activity(recordings, examples), np.round(np.divide(_SEARCH_S, hop_s))
    by_emg = [it for i in starts if (it := onset_near(activity, int(i), int(back), int(ahead)))]
    is_by_emg = len(by_emg) > len(starts) / 2
    times_s = np.arange(*_SPAN_S, _STEP_S)
    rows = np.array(by_emg if is_by_emg else starts)[:, None] + np.round(times_s / hop_s).astype(
        int
    )
    rows = rows[(rows[:, 0] >= 0) & (rows[:, -1] < len(usable))]
    rows = rows[(examples.age_s[rows[:, -1]] > np.ptp(_SPAN_S))]
    if len(rows) < _LEAST_ONSETS:
        return None
    rhythms, scored = logits[:, 0], usable & examples.labels.settled
    if person:
        encoded = person.of_rhythms()
        rhythms = rhythms / 2 + encoded / (encoded[usable].std() + 1e-9)
    said = rhythms[scored].argmax(axis=1)
    scores = Null(hop_s, True).score([RHYTHMS], classes[scored], said, balanced_accuracy)
    if is_by_emg:
        summed = logits.sum(axis=1)
        output = np.where(usable, summed[:, 1:].mean(axis=1) - summed[:, 0], np.nan)
        scores += _before_onset(output, np.array(by_emg), classes, hop_s)
    eeg = examples.inputs[0]
    epochs = examples.features["bands"][rows, -1].reshape(*rows.shape, -1, len(eeg.labels))
    before, during = ((times_s >= it[0]) & (times_s < it[1]) for it in (_BEFORE_S, _DURING_S))
    waves = epochs[:, :, 0] - epochs[:, before, 0].mean(axis=1, keepdims=True)
    peaks = np.abs(waves.mean(axis=0)).max(axis=0)
    site = max(sites_of(eeg.labels) or range(len(peaks)), key=peaks.__getitem__)  # not the eyes
    bands = epochs[:, :, 1:]
    power = (common_average(bands) if len(eeg.labels) >= _AVERAGED_FROM else bands) ** 2
    mu, beta = (
        100 * np.median(it[:, during].mean(axis=1) / (it[:, before].mean(axis=1) + 1e-30), axis=0)
        - 100
        for it in (power[:, :, 0], power[:, :, 1:].sum(axis=2))
    )
    return Physiology(
        scores=tuple(scores),
        onsets=len(rows),
        is_by_emg=is_by_emg,
        site=eeg.labels[site],
        unit=eeg.unit,
        times_s=_rounded(times_s),
        potential=_rounded(waves[..., site].mean(axis=0)),
        error=_rounded(waves[..., site].std(axis=0, ddof=1) / len(rows) ** 0.5),
        mu=dict(zip(eeg.labels, _rounded(mu), strict=True)),
        beta=dict(zip(eeg.labels, _rounded(beta), strict=True)),
        coherence=coherence_of(recordings, eeg.labels) if is_by_emg else None,
        needed=len(examples.inputs) == 1,
    )


def _activity(recordings: Sequence[Recording], examples: Examples) -> Array:
    """Of all muscles together at each row, or NaN."""
    found = np.full(len(examples.age_s), np.nan)
    for i, recording in enumerate(recordings):
        if emg := recording.signals.get(Kind.EMG):
            own = examples.features["recording"] == i
            envelopes = envelopes_at(emg, examples.features["times"][own], _ENVELOPE_S)
            found[own] = np.linalg.norm(envelopes, axis=1)
    return found


def _before_onset(output: Array, onsets: Array, classes: Array, hop_s: float) -> list[Score]:
    """Whether the output rises more in the second before an onset than in other seconds of rest.

    The level would not do: a drift that fades after one movement leads up to the next as well. But
    it fades ever more slowly.
    """
    margin, span, recovery = (round(it / hop_s) for it in (_MARGIN_S, _RISE_S, _RECOVERY_S))
    rises = output - np.roll(output, span)
    moved = np.maximum.accumulate(np.where(classes != 0, np.arange(len(classes)), 0))
    ends = onsets - margin
    quiet = [
        row
        for end in ends
        for row in range(end - span, moved[max(0, end - 2 * span)] + recovery + span, -span)
    ]
    before, others = (it[np.isfinite(it)] for it in (rises[ends], rises[quiet]))
    if min(len(before), len(others)) < _LEAST_ONSETS:
        return []
    found = mannwhitneyu(before, others, alternative="greater")
    value = round(found.statistic / len(before) / len(others), 4)
    return [Score(name=BEFORE_ONSET, value=value, chance=0.5, p=round(found.pvalue, 4))]


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{it:.3g}") for it in values)
