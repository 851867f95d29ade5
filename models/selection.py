"""From class probabilities to one direction: accumulated evidence, with hysteresis.

The controller runs this live, and training runs it on held-out predictions to set the threshold.
"""

import math
from collections.abc import Sequence

HYSTERESIS = 0.4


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
