"""For each pair of classes, CSP filters on the networks and a linear SVM. The pairs vote."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from sklearn import config_context
from sklearn.svm import LinearSVC

from ....signals.chunk import Array
from ...eeg.csp import csp
from ...inference.builder import INPUT, Builder

_PICKS = [0, 1, -2, -1]
_FLOOR = 1e-6
_SHARP = 50.0  # a vote is a step; this one is just smooth enough to round alike everywhere
_MARGIN = 0.9  # of a vote, at most, so that the margins only break ties


@dataclass(frozen=True)
class Voters:
    """Attributes
    ----------
    filters : (pairs, 4, channels)
    weights, biases : (pairs, 4) and (pairs,); a positive margin votes for the pair's second class
    ballots : (pairs, classes), −1 and 1 at the pair's classes
    """

    filters: Array
    weights: Array
    biases: Array
    ballots: Array

    def __call__(self, networks: Array) -> Array:
        """(windows, channels, channels) → (windows, classes): votes, and a little margin."""
        features = _features(self.filters, networks)
        margins = np.einsum("npf,pf->np", features, self.weights) + self.biases
        votes = np.tanh(_SHARP * margins) + _MARGIN / self.ballots.shape[1] * np.tanh(margins)
        return np.asarray(votes @ self.ballots / 2)


def fit_voters(networks: Array, truth: Array, classes: int) -> Voters:
    """A pair that lacks a class abstains."""
    pairs, channels = list(combinations(range(classes), 2)), networks.shape[1]
    filters, ballots = (
        np.zeros((len(pairs), len(_PICKS), channels)),
        np.zeros((len(pairs), classes)),
    )
    weights, biases = np.zeros((len(pairs), len(_PICKS))), np.zeros(len(pairs))
    for i, pair in enumerate(pairs):
        ballots[i, pair] = -1, 1
        sides = [networks[truth == it].astype(np.float64) for it in pair]
        if not all(map(len, sides)):
            continue
        first, second = (np.mean(it @ it.mT, axis=0) for it in sides)
        both = first + second
        both += (1e-6 * np.trace(both) / channels + _FLOOR) * np.eye(channels)
        filters[i] = csp(first, both)[1].take(_PICKS, axis=1, mode="wrap").T
        features = _features(filters[[i]], np.concatenate(sides))[:, 0]
        mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-3
        svm = LinearSVC(C=0.1, class_weight="balanced", dual=False)
        with (
            warnings.catch_warnings(action="ignore"),
            config_context(skip_parameter_validation=True),
        ):
            svm.fit((features - mean) / spread, np.repeat((0, 1), list(map(len, sides))))
        weights[i] = svm.coef_[0] / spread
        biases[i] = svm.intercept_[0] - weights[i] @ mean
    return Voters(filters, weights, biases, ballots)


def _features(filters: Array, networks: Array) -> Array:
    return np.asarray(np.log((filters @ networks[:, None]).var(axis=-1) + _FLOOR))


def vote_graph(members: Sequence[Voters]) -> bytes:
    """What runs live: a network → the mean of the members' votes."""
    filters, weights, biases = (
        np.concatenate([getattr(it, name) for it in members])
        for name in ("filters", "weights", "biases")
    )
    ballots = np.concatenate([it.ballots for it in members]) / (2 * len(members))
    op, channels = Builder(), filters.shape[-1]
    filtered = op("MatMul", filters, INPUT)
    centred = op("Sub", filtered, op("ReduceMean", filtered, [-1]))
    variances = op("ReduceMean", op("Mul", centred, centred), [-1], keepdims=0)
    weighted = op("Mul", op("Log", op("Add", variances, _FLOOR)), weights)
    margins = op("Add", op("ReduceSum", weighted, [-1], keepdims=0), biases)
    steps = op("Tanh", op("Mul", margins, _SHARP))
    votes = op("Add", steps, op("Mul", op("Tanh", margins), _MARGIN / ballots.shape[1]))
    return op.graph((channels, channels), op("MatMul", votes, ballots))
