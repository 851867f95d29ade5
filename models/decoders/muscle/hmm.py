"""From each hop's distances to the posterior of each class, in a hidden Markov model (HMM).

This is the forward algorithm (Rabiner 1989, Proc IEEE 77), with Student's t as the emission.

A clear onset carries it in a hop or two, and a doubtful one has to last.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....signals.chunk import Array

_TAILS = 3.0  # the degrees of freedom of a Student's t, so that no one window decides
_UNLIKE = 6.0  # in usual distances: what lies further from every prototype is rest
_SURE_SIZE = 36  # fewer features say less
_OPEN_S = 0.5  # a start needs activity near the top of rest's, or above
_MOST_STARTS = 0.6  # the largest share of rest that can pass to the movements in one hop


@dataclass(frozen=True)
class Dynamics:
    """Activity is the log power over the top of rest's, plus the ``margin``.

    Attributes
    ----------
    sure_per_s : how fast evidence adds up
    margin : how far below the top of rest's log power a movement can start
    loudness : how much activity speaks against rest, and the lack of it for rest
    start_per_s, switch_per_s, end_per_s : the rates of entering, changing and leaving a movement
    eagerness : the log of the rate of starts rises by this much with the activity
    restart, settle_per_s : a release can start a movement at this share of the rate, or end at
        that rate. Letting go of one movement looks like the start of its opposite.
    threshold : the controller's, on the posterior
    """

    sure_per_s: float = 100.0
    margin: float = 0.3
    loudness: float = 0.6
    start_per_s: float = 5.0
    switch_per_s: float = 0.005
    end_per_s: float = 0.1
    eagerness: float = 0.0
    restart: float = 0.3
    settle_per_s: float = 2.0
    threshold: float = 0.7


class HiddenMarkov:
    def __init__(self, classes: int, features: int, hop_s: float, dynamics: Dynamics):
        self._hop_s, self._dynamics = hop_s, dynamics
        self._weight = dynamics.sure_per_s * hop_s * math.sqrt(min(1.0, features / _SURE_SIZE))
        self._shut = _transitions(classes, hop_s, dynamics, 0.0)
        self._starts = _transitions(classes, hop_s, dynamics, dynamics.start_per_s) - self._shut
        self._most_haste = max(1.0, _MOST_STARTS / -self._starts[0, 0])
        self.reset()

    def reset(self) -> None:
        self._belief, self._open_s = np.eye(len(self._shut))[0], 0.0

    def step(self, distances: Array, excess: float) -> list[float]:
        """``distances`` are by state. ``excess`` is the log power over the top of rest's."""
        it = self._dynamics
        activity = min(max(excess + it.margin, -1.0), 2.0)
        self._open_s = _OPEN_S if activity > 0 else self._open_s - self._hop_s
        likelihoods = -(_TAILS + 1) * np.log1p(np.maximum(distances, 0) / _TAILS)
        resting = max(likelihoods[0], -(_TAILS + 1) * math.log1p(_UNLIKE / _TAILS))
        likelihoods[-1] = max(likelihoods[-1], resting)
        likelihoods[0] = resting - it.loudness * activity
        belief, transitions = self._belief, self._shut
        if self._open_s > 0:
            haste = min(math.exp(it.eagerness * activity), self._most_haste)
            transitions = transitions + haste * self._starts
        elif belief[1:-1].max() < 0.5:
            belief[1:-1] = 0
            belief[0] = 1 - belief[-1]
        belief = belief @ transitions
        belief *= np.exp(self._weight * (likelihoods - likelihoods.max()))
        belief[0] += 1e-200
        self._belief = belief = belief / belief.sum()
        rest, *moves, release = belief.tolist()
        return [rest + release, *moves]


def _transitions(classes: int, hop_s: float, it: Dynamics, start_per_s: float) -> Array:
    """(from, to) among rest, the movements and the release."""
    rates, moves = np.zeros((classes + 1, classes + 1)), classes - 1
    rates[0, 1:-1] = start_per_s / moves
    rates[-1, 1:-1], rates[-1, 0] = it.restart * start_per_s / moves, it.settle_per_s
    rates[1:-1, 1:-1], rates[1:-1, [0, -1]] = it.switch_per_s / moves, it.end_per_s / 2
    shares = -np.expm1(-rates * hop_s)
    return np.asarray(shares + np.diag(1 - shares.sum(axis=1)))
