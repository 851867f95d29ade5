"""A recording's EMG beside its EEG, where the EMG is no input and may hold nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use

from ...signals.chunk import Array, Kind
from ...signals.design import BandSettings, notch
from ...signals.recording import Recording, Signal
from ..scoring.silence import activity_in
from .labelling import classes_of, from_cues, is_cued
from .options import Options
from .timeline import words_of

_ROW_S, _WINDOW_S = 0.05, 0.2
_FOLLOWS = 0.5


@dataclass(frozen=True)
class Silence:
    """The ``muscles`` that are never active, and the ``directions`` with which none rises."""

    muscles: tuple[str, ...] = ()
    directions: tuple[str, ...] = ()
    is_total: bool = False


def cleaned(emg: Signal, samples: int | None = None) -> Array:
    """Raw EMG, causally filtered and without mains."""
    rate_hz = emg.layout.rate_hz
    values = np.nan_to_num(emg.chunk(0, samples).values, posinf=0, neginf=0)
    band = BandSettings(low_hz=20, high_hz=450, order=2).sections(rate_hz)
    sections = np.vstack([band, notch(50, rate_hz, 3), notch(60, rate_hz, 3)])
    return np.asarray(scipy.signal.sosfilt(sections, values - values[0], axis=0))


def envelopes_at(emg: Signal, times: Array, window_s: float = _WINDOW_S) -> Array:
    """(times, muscles), each over the window that ends there."""
    is_raw = not emg.layout.is_envelope and emg.layout.rate_hz > 60
    values = cleaned(emg) ** 2 if is_raw else np.nan_to_num(emg.chunk().values, posinf=0, neginf=0)
    sums, size = np.cumsum(values, axis=0), max(1, round(window_s * emg.layout.rate_hz))
    ends = (np.searchsorted(emg.times, times, side="right") - 1).clip(size, len(sums) - 1)
    means = (sums[ends] - sums[(ends - size).clip(0)]) / size
    return np.asarray(np.sqrt(means.clip(0)) if is_raw else means - means.min(axis=0))


def silence_in(recordings: Sequence[Recording], options: Options) -> Silence:
    """Of those that have EMG. Without cues nothing tells when a muscle should be active."""
    recordings = [it for it in recordings if Kind.EMG in it.signals]
    if not recordings or not all(is_cued(it, options) for it in recordings):
        return Silence()
    words, labels = (
        words_of(recordings, options.cues, options.directions),
        recordings[0].signal(Kind.EMG).layout.labels,
    )
    classes, envelopes, truth = classes_of(words, options.directions), [], []
    for recording, cues in zip(recordings, words, strict=True):
        emg = recording.signal(Kind.EMG).select(labels)
        times = np.arange(emg.times[0], emg.times[0] + len(emg.times) / emg.layout.rate_hz, _ROW_S)
        found = from_cues(cues, classes, times)
        envelopes.append(envelopes_at(emg, times))
        truth.append(np.where(found.settled, found.classes, -1))
    rows = np.concatenate(envelopes), np.concatenate(truth)
    if not (rows[1] > 0).any():
        return Silence()
    is_active, rises = activity_in(*rows, _ROW_S)
    # EMG that is active and does not follow the cues is out of step, and not silent.
    follows = any(rises.values()) and _explained(*rows) > _FOLLOWS
    lacking = [classes[i] for i, it in rises.items() if follows and not it]
    silent = [it for it, active in zip(labels, is_active, strict=True) if not active]
    return Silence(tuple(silent), tuple(lacking), not is_active.any())


def _explained(envelopes: Array, truth: Array) -> float:
    """The share of its variance that the cues explain, for the muscle where that is largest."""
    within = sum(
        envelopes[truth == it].var(axis=0) * np.sum(truth == it) for it in set(truth) - {-1}
    )
    return float(
        np.max(1 - within / (envelopes[truth >= 0].var(axis=0) * np.sum(truth >= 0) + 1e-30))
    )
