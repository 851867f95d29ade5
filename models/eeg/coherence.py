"""Corticomuscular coherence (Halliday et al. 1995, Prog Biophys Mol Biol 64)."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import spectrogram

from ...signals.chunk import Array, Kind
from ...signals.recording import Recording
from ..manifest import Coherence
from ..training.muscle_activity import cleaned

_SEGMENT_S, _TOP_HZ, _BETA_HZ = 0.5, 46.0, (14.0, 30.0)
_ACTIVE = 0.3  # of the way from rest to a strong contraction
_LEAST_SEGMENTS, _MOST_MUSCLES, _ALPHA = 10, 16, 0.05


def coherence_of(recordings: Sequence[Recording], electrodes: Sequence[str]) -> Coherence | None:
    """Between each electrode and each rectified raw EMG, while the muscles are active.

    It gives the pair with the most in the beta band, so the limit is corrected for all pairs and
    for all frequencies in that band.
    """
    raw = [
        it for it in recordings if (emg := it.signals.get(Kind.EMG)) and not emg.layout.is_envelope
    ]
    if not raw:
        return None
    labels = raw[0].signal(Kind.EMG).layout.labels
    muscles = labels[:: -(-len(labels) // _MOST_MUSCLES)]
    parts = [
        _spectra(it, electrodes, muscles)
        for it in raw
        if set(muscles) <= set(it.signal(Kind.EMG).layout.labels)
    ]
    bins = min(len(it[0]) for it in parts)
    brain, muscle = (np.concatenate([it[i][:bins] for it in parts], axis=2) for i in range(2))
    beta = slice(round(_BETA_HZ[0] * _SEGMENT_S), round(_BETA_HZ[1] * _SEGMENT_S) + 1)
    if (segments := brain.shape[2]) < _LEAST_SEGMENTS or bins < beta.stop:
        return None
    first, second = (np.sum(np.abs(it) ** 2, axis=2) for it in (brain, muscle))
    values = np.abs(brain @ muscle.conj().mT) ** 2 / (first[:, :, None] * second[:, None] + 1e-60)
    _, i, j = np.unravel_index(values[beta].argmax(), values[beta].shape)
    return Coherence(
        electrode=electrodes[i],
        muscle=muscles[j],
        step_hz=1 / _SEGMENT_S,
        values=tuple(values[:, i, j].round(4)),
        limit=round(1 - (_ALPHA / values[beta].size) ** (1 / (segments - 1)), 4),
    )


def _spectra(
    recording: Recording, electrodes: Sequence[str], muscles: Sequence[str]
) -> tuple[Array, Array]:
    """Of the EEG and the EMG, (frequencies, channels, segments)."""
    eeg, emg = (
        recording.signal(Kind.EEG).select(electrodes),
        recording.signal(Kind.EMG).select(muscles),
    )
    rate_hz = eeg.layout.rate_hz
    rectified = uniform_filter1d(
        np.abs(cleaned(emg)), max(1, round(emg.layout.rate_hz / rate_hz)), axis=0
    )
    activity = rectified[np.searchsorted(emg.times, eeg.times).clip(0, len(rectified) - 1)]
    size = round(_SEGMENT_S * rate_hz)
    levels = activity[: len(activity) // size * size].sum(axis=1).reshape(-1, size).mean(axis=1)
    low, high = np.quantile(levels, [0.1, 0.97])
    brain, muscle = (
        spectrogram(it, rate_hz, "hann", size, 0, detrend="linear", axis=0, mode="complex")[2]
        for it in (np.nan_to_num(eeg.chunk().values, posinf=0, neginf=0), activity)
    )
    kept = slice(round(_TOP_HZ * _SEGMENT_S)), slice(None), levels > low + _ACTIVE * (high - low)
    return brain[kept], muscle[kept]
