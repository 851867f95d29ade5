"""From class probabilities to one direction: accumulated evidence, with hysteresis.

The controller runs this live, and training runs it on held-out predictions to set the threshold.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...signals.chunk import Array

HYSTERESIS, DEAD_ZONE = 0.4, 0.05
SUSTAIN_S, REFRACTORY_S = 0.1, 3.0


def smoothing_weight(hop_s: float, smoothing_s: float) -> float:
    """The share of a new value in an exponential mean with this time constant."""
    return 1 - math.exp(-hop_s / smoothing_s) if smoothing_s > 0 else 1.0


def select(current: int, evidence: Sequence[float], threshold: float, hysteresis: float) -> int:
    """The next class, where 0 is rest.

    A direction starts at ``threshold``, and ends once it has fallen below that by the fraction
    ``hysteresis``.
    """
    strongest = max(evidence[1:])
    if strongest >= threshold:
        return evidence.index(strongest, 1)
    return current if evidence[current] >= threshold * (1 - hysteresis) else 0


def selected(evidence: Array, threshold: float, hysteresis: float) -> Array:
    """`select` over (rows, classes), from rest."""
    rows = np.arange(len(evidence))
    started = np.maximum.accumulate(np.where(evidence[:, 1:].max(axis=1) >= threshold, rows, -1))
    classes = 1 + evidence[started, 1:].argmax(axis=1)
    falls = evidence[rows, classes] < threshold * (1 - hysteresis)
    return np.where(started > np.maximum.accumulate(np.where(falls, rows, -1)), classes, 0)


class Trigger:
    """Fires once when a direction has been sustained, and then not until it has ended and the
    refractory period has passed.
    """

    def __init__(self, hop_s: float):
        self._hop_s, self._since_s = hop_s, math.inf
        self._current, self._held_s = 0, 0.0

    def step(
        self, current: int, sustain_s: float = SUSTAIN_S, refractory_s: float = REFRACTORY_S
    ) -> int:
        """The class that fires now, or 0."""
        self._since_s += self._hop_s
        self._held_s = self._held_s + self._hop_s if current == self._current else self._hop_s
        self._current = current
        if not current or self._held_s < sustain_s - 1e-9:
            return 0
        self._held_s = -math.inf
        if self._since_s < refractory_s:
            return 0
        self._since_s = 0.0
        return current
