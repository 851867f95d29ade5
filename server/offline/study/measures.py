"""What the signals did during each trial. Being moved changes the EEG too, so that is left out."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.signal import sosfilt

from ....models.training.muscle_activity import cleaned
from ....signals.chunk import Array, Kind
from ....signals.design import BandSettings
from ....signals.recording import Recording
from .records import Entry

_BANDS = {"mu": (8, 13), "beta": (13, 30)}
_SITES = "c3", "cz", "c4"
ERD = tuple(f"erd_{band}_{site}" for band in _BANDS for site in _SITES)
EMG = "emg_rms", "emg_over_rest"
_REACTION_S, _LEAST_S, _BASELINE_S = 0.3, 0.2, 2.0
_EMG_FURTHER_S = 1.0  # into the assistance, which a quick detection begins at the onset
_Change = Callable[[float, float], float]


def measures_of(recording: Recording, entries: Sequence[Entry]) -> list[dict[str, float | str]]:
    """Event-related desynchronisation (Pfurtscheller and Aranibar 1979), as the change in power in
    per cent; and the RMS over all EMG channels. The baseline ends where "get ready" begins.
    """
    found: list[dict[str, float | str]] = [{} for _ in entries]

    def add(name: str, times: Array, power: Array, change: _Change) -> None:
        further_s = _EMG_FURTHER_S * (name in EMG)
        for own, entry in zip(found, entries, strict=True):
            if (means := _means(entry, times, power, further_s)) and means[1] > 0:
                own[name] = float(f"{change(*means):.4g}")

    if eeg := recording.signals.get(Kind.EEG):
        for label in (it for it in eeg.layout.labels if it.casefold() in _SITES):
            values = np.nan_to_num(eeg.select([label]).chunk().values[:, 0], posinf=0, neginf=0)
            for band, (low_hz, high_hz) in _BANDS.items():
                if high_hz < eeg.layout.rate_hz / 2:
                    filters = BandSettings(low_hz=low_hz, high_hz=high_hz, order=4)
                    power = sosfilt(filters.sections(eeg.layout.rate_hz), values - values[0]) ** 2
                    name = f"erd_{band}_{label.casefold()}"
                    add(name, eeg.times, power, lambda now, rest: 100 * (now / rest - 1))
    if emg := recording.signals.get(Kind.EMG):
        is_raw = not emg.layout.is_envelope and emg.layout.rate_hz > 60
        power = np.mean(
            (cleaned(emg) if is_raw else np.nan_to_num(emg.chunk().values)) ** 2, axis=1
        )
        add(EMG[0], emg.times, power, lambda now, _: now**0.5)
        add(EMG[1], emg.times, power, lambda now, rest: (now / rest) ** 0.5)
        for own in (it for it in found if EMG[0] in it):
            own["emg_unit"] = emg.layout.unit
    return found


def _means(
    entry: Entry, times: Array, power: Array, further_s: float
) -> tuple[float, float] | None:
    """In the window and in the baseline, if the recording holds both."""
    if entry.time is None or entry.reason:
        return None
    end_s = entry.window_s
    if entry.delay_s is not None and not entry.is_catch:
        end_s = min(end_s, entry.delay_s + further_s)
    spans_s = (
        (max(0.0, min(_REACTION_S, end_s - _LEAST_S)), end_s),
        (-entry.ready_s - _BASELINE_S, -entry.ready_s),
    )
    edges = np.searchsorted(times, entry.time + np.array(spans_s))
    if (edges[:, 1] <= edges[:, 0]).any() or edges.max() == len(times):
        return None
    during, before = (float(power[start:stop].mean()) for start, stop in edges)
    return during, before
