"""Stacking (Wolpert 1992, Neural Netw 5): a logistic regression on held-out logits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from ...signals.chunk import Array
from ..inference.builder import INPUT, Builder
from ..scoring.classes import balanced_accuracy
from .examples import Examples
from .export_check import verified
from .folds import Folds

_ROWS = 8000
_PENALTY = 2e-3
_ALIKE = 8.0  # in trials: so few cannot tell which classifier is better
_LEAST_WEIGHT = 0.01


@dataclass(frozen=True)
class Stacking:
    """Attributes
    ----------
    weights, says : by classifier, the factor of its logits, and that in units of its spread
    probabilities : held out, from weights that were fitted on the other folds
    """

    weights: Array
    bias: Array
    says: Array
    probabilities: Array
    graph: bytes


def train_stacking(
    logits: Array, examples: Examples, folds: Folds, expected: Sequence[float] = ()
) -> Stacking:
    """From (rows, classifiers, classes).

    With an ``expected`` say for each classifier, the weights are kept near those proportions, and
    all classes are alike likely.
    """
    classes, taught = examples.labels.classes, examples.labels.settled
    trials = np.count_nonzero(np.diff(classes[taught])) + 1
    alike, usual = _ALIKE / trials * bool(expected), np.array(expected or [1.0] * logits.shape[1])
    probabilities = np.zeros((len(logits), logits.shape[2]))
    for ours, held in zip(folds.training(0, taught), folds.held_out(), strict=True):
        weights, bias, _ = _fit(logits[ours], classes[ours], alike, usual)
        probabilities[held] = softmax(weights @ logits[held] + bias, axis=1)
    known = taught & (folds.of_row >= 0)
    weights, bias, says = _fit(logits[known], classes[known], alike, usual)
    tried = logits[folds.sample()].astype(np.float32)
    wanted = softmax(weights @ tried + bias, axis=1)
    op = Builder()
    graph = op.graph(logits.shape[1:], op("Softmax", op.affine(weights, INPUT, bias)))
    verified(graph, ["probabilities"], list(tried), [wanted])
    return Stacking(weights, bias, says, probabilities, graph)


def accuracy_of(scores: Array, examples: Examples, folds: Folds) -> float:
    scored = (folds.of_row >= 0) & examples.labels.settled
    return balanced_accuracy(examples.labels.classes[scored], scores[scored].argmax(axis=1))


def _fit(logits: Array, classes: Array, alike: float, usual: Array) -> tuple[Array, Array, Array]:
    logits, classes = (it[:: 1 + len(it) // _ROWS] for it in (logits, classes))
    classifiers, count = logits.shape[1:]
    means = logits.mean(axis=0, dtype=np.float64)
    spreads = (logits - means).std(axis=(0, 2)) + 1e-6
    scaled, truth = (logits - means) / spreads[:, None], np.eye(count)[classes]
    # Balanced classes would make rare movements seem common; the square root goes halfway.
    cares = (truth.mean(axis=0).clip(1e-3) ** (-1 if alike else -0.5))[classes]
    cares /= cares.sum()

    def loss(values: Array) -> tuple[float, Array]:
        logs = log_softmax(values[:classifiers] @ scaled + values[classifiers:], axis=1)
        errors = (np.exp(logs) - truth) * cares[:, None]
        slope = np.concatenate((np.einsum("nec,nc->e", scaled, errors), errors.sum(axis=0)))
        cost = -cares @ (logs * truth).sum(axis=1) + _PENALTY * values @ values / 2
        apart = values[:classifiers] - usual * (usual @ values[:classifiers]) / (usual @ usual)
        slope[:classifiers] += alike * apart
        return float(cost + alike * apart @ apart / 2), slope + _PENALTY * values

    bounds = [(_LEAST_WEIGHT, None)] * classifiers + [(None, None)] * count
    values = minimize(loss, np.full(classifiers + count, 0.1), jac=True, bounds=bounds).x
    weights = values[:classifiers] / spreads
    return weights, values[classifiers:] - weights @ means, values[:classifiers]
