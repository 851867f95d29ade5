"""How a series of directions serves a person: movements caught, false starts, and delay."""

from dataclasses import dataclass

import numpy as np

from ...signals.chunk import Array

_EARLY_S, _LATE_S = 1.0, 1.5
_EXCUSED_S = 3.0


@dataclass(frozen=True)
class Movements:
    """``delays_s`` has one entry per movement: from onset to command, or NaN if it was missed."""

    delays_s: Array
    false_starts_per_min: float

    @property
    def caught(self) -> float:
        return float(np.isfinite(self.delays_s).mean()) if len(self.delays_s) else 0.0


def movements(truth: Array, directions: Array, hop_s: float) -> Movements:
    """Classes per decision, where 0 is rest and a negative truth is unknown.

    A movement is caught if the output is in its direction at some time from 1 s before its onset
    to 1.5 s after. A start is false if the person is at rest, and no movement began in the 3 s
    before it or begins in the second after.
    """
    onsets = np.flatnonzero((truth[1:] > 0) & (truth[1:] != truth[:-1])) + 1
    early, late, excused = (round(s / hop_s) for s in (_EARLY_S, _LATE_S, _EXCUSED_S))
    delays_s = np.full(len(onsets), np.nan)
    quiet = truth == 0
    for i, onset in enumerate(onsets):
        first = max(0, onset - early)
        if (hits := directions[first : onset + late + 1] == truth[onset]).any():
            delays_s[i] = (first + hits.argmax() - onset) * hop_s
        quiet[first : onset + excused + 1] = False
    starts = (directions[1:] > 0) & (directions[:-1] == 0)
    minutes = max(int((truth >= 0).sum()), 1) * hop_s / 60
    return Movements(delays_s, float((starts & quiet[1:]).sum() / minutes))
