"""From each hop's distances to the posterior of each class, in a hidden Markov model (HMM).

This is the forward algorithm (Rabiner 1989, Proc IEEE 77), with Student's t as the emission.

A clear onset carries it in a hop or two, and a doubtful one has to last.
"""

import math

import numpy as np

from ....signals.chunk import Array
from .tolerance import Tolerance

THRESHOLD = 0.7
_TAILS = 3.0  # the degrees of freedom of a Student's t, so that no one window decides
_UNLIKE = 6.0  # in usual distances: what lies further from every prototype is rest
_SURE_SIZE = 36  # fewer features say less
_OPEN_S = 0.5  # a start needs activity near the top of rest's, or above
_LOUDNESS = 0.6  # how much activity above rest's speaks against rest
_START_PER_S, _SWITCH_PER_S, _END_PER_S, _SETTLE_PER_S = 5.0, 0.005, 0.1, 2.0
_RESTART = 0.3  # letting go of one movement looks like the start of its opposite


class HiddenMarkov:
    def __init__(self, classes: int, features: int, hop_s: float, tolerance: Tolerance):
        self._hop_s, self._margin = hop_s, tolerance.margin
        self._weight = tolerance.sure_per_s * hop_s * math.sqrt(min(1.0, features / _SURE_SIZE))
        self._open, self._shut = (_transitions(classes, hop_s, it) for it in (_START_PER_S, 0.0))
        self.reset()

    def reset(self) -> None:
        self._belief, self._open_s = np.eye(len(self._open))[0], 0.0

    def step(self, distances: Array, excess: float) -> list[float]:
        """``distances`` are by state. ``excess`` is the activity over the top of rest's."""
        excess += self._margin
        self._open_s = _OPEN_S if excess > 0 else self._open_s - self._hop_s
        likelihoods = -(_TAILS + 1) * np.log1p(np.maximum(distances, 0) / _TAILS)
        resting = max(likelihoods[0], -(_TAILS + 1) * math.log1p(_UNLIKE / _TAILS))
        likelihoods[-1] = max(likelihoods[-1], resting)
        likelihoods[0] = resting - _LOUDNESS * min(max(excess, -1.0), 2.0)
        belief = self._belief
        if self._open_s <= 0 and belief[1:-1].max() < 0.5:
            belief[1:-1] = 0
            belief[0] = 1 - belief[-1]
        belief = belief @ (self._open if self._open_s > 0 else self._shut)
        belief *= np.exp(self._weight * (likelihoods - likelihoods.max()))
        belief[0] += 1e-200
        self._belief = belief = belief / belief.sum()
        rest, *moves, release = belief.tolist()
        return [rest + release, *moves]


def _transitions(classes: int, hop_s: float, start_per_s: float) -> Array:
    """(from, to) among rest, the movements and the release."""
    rates, moves = np.zeros((classes + 1, classes + 1)), classes - 1
    rates[0, 1:-1] = start_per_s / moves
    rates[-1, 1:-1], rates[-1, 0] = _RESTART * start_per_s / moves, _SETTLE_PER_S
    rates[1:-1, 1:-1], rates[1:-1, [0, -1]] = _SWITCH_PER_S / moves, _END_PER_S / 2
    shares = -np.expm1(-rates * hop_s)
    return np.asarray(shares + np.diag(1 - shares.sum(axis=1)))
