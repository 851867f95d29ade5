"""The detector on the held-out trials that have no attempt."""

from itertools import pairwise

import numpy as np

from ..inference.detection import begins_s, drift_of, peaks_of
from ..manifest import MOST_NULL_TRIALS, Detection
from .trace import Trace

_ENOUGH_CATCHES = 9
_LEAST_S, _LONGEST_S = 0.8, 10.0  # of evidence in a rest; a longer rest is several trials


def detection_of(trace: Trace, reads_emg: bool, drift: float | None = None) -> Detection | None:
    """By the catch trials if there are enough, since they hold the response to the cue."""
    if trace.resting is None or trace.catches is None:
        return None
    rests = trace.usable & (trace.truth == 0)
    edges = np.flatnonzero(np.diff(rests, prepend=False, append=False) | [*trace.catches, False])
    least, most = (round(it / trace.hop_s) for it in (begins_s(reads_emg) + _LEAST_S, _LONGEST_S))
    # A muscle takes a moment to relax, and no trial begins that soon after the last.
    skipped = ~trace.settled & reads_emg
    pieces = [
        (at, min(at + most, end))
        for start, end in pairwise(edges)
        if rests[start]
        for at in range(start + int(skipped[start:end].sum()), end - least, most)
    ]
    catches = [it for it in pieces if trace.catches[it[0]]]
    pieces = catches if (are_catches := len(catches) >= _ENOUGH_CATCHES) else pieces
    if drift is None:
        attempts = trace.usable & trace.settled & (trace.truth > 0)
        drift = drift_of(trace.resting[attempts], reads_emg)
    peaks = [
        peaks_of(trace.resting[start:end], trace.hop_s, reads_emg, drift).round(3).tolist()
        for start, end in pieces[:: 1 + len(pieces) // MOST_NULL_TRIALS]
    ]
    fields = {"peaks": peaks, "are_catches": are_catches, "drift": drift}
    return Detection.model_validate(fields) if peaks else None
