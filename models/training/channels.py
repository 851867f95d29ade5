"""What a model remembers about the channels that it was calibrated on."""

from collections.abc import Sequence

import numpy as np
from scipy import signal as scipy_signal

from ...signals.channel_typing import MICROVOLTS
from ...signals.chunk import Array, Kind
from ...signals.design import BandSettings
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.quality import EMG_HEADROOM, Amplitude
from ...signals.recording import Recording, Signal
from .muscle_activity import cleaned

Neighbours = tuple[tuple[tuple[int, float], ...], ...]
_NEIGHBOURS = 4
_SAMPLE_S = 120.0
_MIN_EEG_LIMIT_UV = 1000.0  # a hard blink reaches about 600


def live_labels(recordings: Sequence[Recording], kind: Kind) -> tuple[tuple[str, ...], list[str]]:
    """The first recording's channels, less those dead in any or loose in all; and notes."""
    first = recordings[0].signal(kind).layout
    dead = np.zeros(len(first.labels), dtype=bool)
    for recording in recordings:
        signal = recording.signal(kind).select(first.labels)
        if signal.layout.unit != first.unit:
            raise BmuiError(
                f"The {kind} is in '{first.unit}' in {recordings[0].name} but in "
                f"'{signal.layout.unit}' in {recording.name}. Train on recordings of one rig."
            )
        dead |= _dead(signal)
    labels = np.array(first.labels)
    if dead.all():
        raise BmuiError(
            f"Every {kind} channel is flat or NaN. Check the electrodes and record again."
        )
    loose = np.all([_loose(it.signal(kind).select(first.labels)) for it in recordings], axis=0)
    found = {"flat or NaN": dead, "far noisier than the others, with no activity": loose & ~dead}
    notes = [
        f"{kind} {listed(labels[which], 20)}: {why}, so left out of the model."
        for why, which in found.items()
        if which.any()
    ]
    return tuple(map(str, labels[~(dead | loose)])), notes


def amplitude_of(excursions: Array, kind: Kind, unit: str) -> Amplitude:
    """From (hops, channels) distances to the baseline."""
    usual = max(float(np.median(excursions)), 1e-12)
    peak = max(float(np.quantile(excursions.max(axis=1), 0.995)), usual)
    if kind is Kind.EMG:
        return Amplitude(usual=usual, limit=EMG_HEADROOM * peak)
    least = _MIN_EEG_LIMIT_UV if unit == MICROVOLTS else 50 * usual
    most = max(3 * least, 10 * usual)  # artefacts in the calibration must not excuse later ones
    return Amplitude(usual=usual, limit=min(max(2 * peak, least), most))


def eeg_neighbours(signal: Signal) -> Neighbours:
    """Each electrode as a regression on those that resemble it most."""
    rate_hz = signal.layout.rate_hz
    values = np.nan_to_num(signal.chunk(0, round(_SAMPLE_S * rate_hz)).values, posinf=0, neginf=0)
    sections = BandSettings(low_hz=4, high_hz=30, order=2).sections(rate_hz)
    values = scipy_signal.sosfilt(sections, values - values[0], axis=0)
    values = np.clip(values, *np.quantile(values, [0.005, 0.995], axis=0))
    gram = values.T @ values
    result = []
    for channel, near in enumerate(_most_alike(values, _NEIGHBOURS)):
        block = gram[np.ix_(near, near)]
        weights = np.linalg.lstsq(block + 1e-3 * np.diag(np.diag(block)), gram[near, channel])[0]
        result.append(
            tuple((int(i), round(float(w), 4)) for i, w in zip(near, weights, strict=True))
        )
    return tuple(result)


def emg_neighbours(envelopes: Array) -> Neighbours:
    """Raw EMG hardly correlates, so copy the channel whose envelope is most alike."""
    means = envelopes.mean(axis=0) + 1e-30
    return tuple(
        tuple((int(i), round(float(means[channel] / means[i]), 4)) for i in near)
        for channel, near in enumerate(_most_alike(envelopes, 1))
    )


def _most_alike(values: Array, count: int) -> Array:
    centred = values - values.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0) + 1e-30
    likeness = centred.T @ centred
    np.fill_diagonal(likeness, -np.inf)
    return np.argsort(-likeness, axis=1)[:, : min(count, len(likeness) - 1)]


def _loose(signal: Signal) -> Array:
    """EMG channels of steady noise that is larger than a contraction is on the others."""
    layout, second = signal.layout, round(signal.layout.rate_hz)
    if (
        layout.kind is not Kind.EMG
        or layout.is_envelope
        or second < 100
        or len(signal.times) < 9 * second
    ):
        return np.zeros(len(layout.labels), dtype=bool)
    values = cleaned(signal, round(_SAMPLE_S) * second)
    sizes = values[len(values) % second :].reshape(-1, second, values.shape[1]).std(axis=1)
    quiet, busy = np.quantile(sizes, [0.1, 0.95], axis=0)
    is_active = busy > 2 * quiet
    least = np.median(busy[is_active]) if is_active.any() else np.inf
    return np.asarray((busy < 1.5 * quiet) & (quiet > least))


def _dead(signal: Signal) -> Array:
    """Flat or not finite in over half of the seconds in which some channel works.

    An envelope lies flat whenever its muscle rests.
    """
    second = max(2, round(signal.layout.rate_hz))
    starts = range(0, len(signal.times), second)
    with np.errstate(invalid="ignore", over="ignore"):
        ranges = np.array([np.ptp(signal.chunk(i, i + second).values, axis=0) for i in starts])
    works = np.isfinite(ranges) & (ranges > 0)
    if signal.layout.is_envelope:
        works = np.isfinite(ranges) & works.any(axis=0)
    return np.asarray(works.sum(axis=0) <= works.any(axis=1).sum() / 2)
