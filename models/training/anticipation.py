"""Labels for the intention before a movement, and not for the movement itself."""

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.onset import BASELINE_S, onset
from ...signals.recording import Recording
from .labelling import Labels

INTENTION_S = 0.5  # on either side of the onset; only the part before it is taught and scored
_PREPARING_S = 2.5
_EARLY_S, _LATE_S = 0.5, 3.0  # around a hold's start, where its onset may be


def before_onsets(labels: Labels, times: Array, recording: Recording) -> tuple[Labels, Array]:
    """The new labels, and for each row whether it is the last before an onset.

    Once a movement is under way there is no new intention, so that counts as rest. Without EMG,
    or where it does not clearly rise, the start of the hold stands for the onset.
    """
    old = labels.classes
    classes, settled, marks = old.clip(max=0), old >= 0, np.zeros(len(old), dtype=bool)
    for start in np.flatnonzero((old[1:] > 0) & (old[:-1] == 0)) + 1:
        since_s = times - _onset_time(recording, float(times[start]))
        settled &= ~((since_s > -_PREPARING_S) & (since_s < 2 * INTENTION_S))
        intending = (np.abs(since_s) <= INTENTION_S) & (old >= 0)
        classes[intending] = old[start]
        if len(before := np.flatnonzero(intending & (since_s < 0))):
            settled[before], marks[before[-1]] = True, True
    return Labels(classes, settled), marks


def _onset_time(recording: Recording, start: float) -> float:
    if (emg := recording.signals.get(Kind.EMG)) is None:
        return start
    cue = start - _EARLY_S
    first, at, last = np.searchsorted(emg.times, (cue - BASELINE_S[0] - 0.5, cue, start + _LATE_S))
    values = np.nan_to_num(emg.chunk(first, last).values, posinf=0, neginf=0)
    found = onset(values, emg.layout.rate_hz, int(at - first)) if first < at < last - 2 else None
    return start if found is None else float(emg.times[first + found])
