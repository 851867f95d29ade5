"""Fitting CSP filters and two shrinkage LDAs. No setting is searched for.

The rhythms are told apart by their covariances, in the Riemannian tangent space (Barachant et al.
2012, IEEE TBME 59). A weight there is a symmetric matrix,
and the log power along its eigenvectors stands in for the matrix logarithm live.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import lfilter

from ...signals.chunk import Array
from ...signals.scalp import sensorimotor
from ..inference.builder import INPUT, Builder
from ..inference.covariance import of_eigenvalues, robust_covariance, symmetric, vectorised
from ..inference.selection import smoothing_weight
from ..training.examples import Examples
from ..training.export_check import verified
from ..training.folds import Folds
from ..training.lda import lda, shrunk
from .csp import multiclass_csp, principal_filters
from .lagged_power import LaggedPower, SpatialFilters
from .stage import CLASSIFIERS

_FLOOR = 0.1  # of a source's mean power
_CLIP = 3.0  # a slow wave's, in standard deviations
SMOOTHING_S, HYSTERESIS = 0.25, 0.05  # for the controller
_GAP_S = 2.0
_ROW_S = 0.06
_MOST_ROWS = 6000
_RHYTHM_SOURCES, _SLOW_SOURCES = 8, 12
_COVARIANCE_S, _SLOW_S = 0.4, 0.12
_POWER_LAGS_S = (1.0, 2.0)  # they tell a new fall in power from one that has lasted
_SLOW_LAGS_S = (0.0, 0.15, 0.3, 0.6, 1.0, 1.5, 2.0, 2.6)
_SHRINKAGES = 0.5, 0.2  # of the rhythms' scatter, and of the slow potentials'


@dataclass(frozen=True)
class Discriminant:
    """``weights`` is (features, classifiers × classes), and its last row is the bias.

    The ``banks`` give the rhythms' powers now, those of earlier, and the slow waves.
    """

    banks: tuple[SpatialFilters, SpatialFilters, SpatialFilters]
    weights: Array

    def weighed(self, lagged: Array) -> Array:
        """(rows, classifiers, classes)"""
        powers, waves = np.split(lagged, [-self.banks[-1].size], axis=1)
        sums = np.hstack((np.log(powers + _FLOOR), waves)) @ self.weights[:-1] + self.weights[-1]
        return np.asarray(sums.reshape(len(lagged), len(CLASSIFIERS), -1))

    def written_features(self, op: Builder, *lagged: str) -> str:
        """From the powers and the slow waves, what the weights multiply."""
        powers, waves = lagged
        return op("Concat", op("Log", op("Add", powers, [_FLOOR])), waves, axis=1)

    @property
    def sizes(self) -> tuple[int, int]:
        now, earlier, slow = self.banks
        return now.size + earlier.size, slow.size

    def graph(self, examples: Examples, tried: Array) -> bytes:
        op, rows = Builder(), lagged_at(self.banks, examples, tried)
        features = self.written_features(op, *op.split(INPUT, *self.sizes))
        sums = op("Gemm", features, self.weights[:-1], self.weights[-1])
        graph = op.graph((1, sum(self.sizes)), op("Reshape", sums, [len(CLASSIFIERS), -1]))
        return verified(graph, ["logits"], list(rows[:, None]), [self.weighed(rows)])


def train_discriminant(examples: Examples, folds: Folds) -> tuple[Discriminant, Array]:
    """One from all rows; and held-out logits, (rows, classifiers, classes)."""
    final = _fit(examples, np.flatnonzero((folds.of_row >= 0) & examples.labels.settled))
    return final, held_out_logits(examples, folds)


def held_out_logits(examples: Examples, folds: Folds, share: float = 1.0) -> Array:
    """Each member learns from the first ``share`` of each class on its side."""
    classes = examples.labels.classes
    logits = np.zeros((len(classes), len(CLASSIFIERS), len(examples.classes)))
    training = folds.training(round(_GAP_S / examples.hop_s), examples.labels.settled)
    for rows, held in zip(training, folds.held_out(), strict=True):
        own = [rows[classes[rows] == it] for it in range(len(examples.classes))]
        rows = np.concatenate([it[: round(share * len(it))] for it in own])
        if len(rows) and len(held):
            member = _fit(examples, rows)
            logits[held] = member.weighed(lagged_at(member.banks, examples, held))
    return logits


def lagged_at(banks: Sequence[SpatialFilters], examples: Examples, rows: Array) -> Array:
    frames = examples.features["bands"]
    return LaggedPower(banks, examples.hop_s).at(frames.reshape(-1, frames.shape[-1]), rows)


def _fit(examples: Examples, rows: Array) -> Discriminant:
    frames, labels, hop_s = examples.features["bands"], examples.inputs[0].labels, examples.hop_s
    classes, count = examples.labels.classes, len(examples.classes)
    slow_band, *rhythms = np.moveaxis(frames.reshape(*frames.shape[:2], -1, len(labels)), 2, 0)
    sites, own = sensorimotor(labels), [rows[classes[rows] == it] for it in range(count)]
    placed = np.eye(len(labels))[:, sites]
    sources = placed @ np.array(
        [_rhythm_filters([band[it, -1][:, sites] for it in own if len(it)]) for band in rhythms]
    )
    earlier = SpatialFilters.of(sources, _COVARIANCE_S, _POWER_LAGS_S)
    waves = placed @ principal_filters(slow_band[rows, -1][:, sites], _SLOW_SOURCES) / _CLIP
    slow, most = SpatialFilters.of(waves, _SLOW_S, _SLOW_LAGS_S), _MOST_ROWS // count
    rows = np.concatenate(
        [it[:: max(1, min(round(_ROW_S / hop_s), len(it) // 300), len(it) // most)] for it in own]
    )
    lagged = lagged_at([earlier, slow], examples, rows).astype(np.float64)
    logs = [_logs(band @ it, rows, hop_s) for band, it in zip(rhythms, sources, strict=True)]
    vectors = np.hstack([*logs, np.log(lagged[:, : earlier.size] + _FLOOR)])
    tangent = _linear(vectors, classes[rows], count, _SHRINKAGES[0])
    *matrices, others = np.split(tangent, np.cumsum([it.shape[1] for it in logs]))
    says, axes = np.linalg.eigh(np.array([symmetric(it.T) for it in matrices]))
    now = SpatialFilters.of(
        sources @ np.concatenate(axes.swapaxes(0, 1), axis=-1), _COVARIANCE_S, [0.0]
    )
    slopes = np.vstack([block_diag(*it).T for it in says])
    # The two differ by a constant, and otherwise hardly at all.
    exact = np.hstack(logs) @ np.vstack(matrices)
    others[-1] += np.mean(
        exact - np.log(lagged_at([now], examples, rows) + _FLOOR) @ slopes, axis=0
    )
    fits = (
        np.vstack([slopes, others]),
        _linear(lagged[:, earlier.size :], classes[rows], count, _SHRINKAGES[1]),
    )
    biases = np.concatenate([it[-1] for it in fits])
    weights = np.vstack([block_diag(*(it[:-1] for it in fits)), biases])
    return Discriminant((now, earlier, slow), weights)


def _logs(sources: Array, rows: Array, hop_s: float) -> Array:
    """(hops, frames, sources) → the tangent vectors of their running covariances."""
    weight, count = smoothing_weight(hop_s, _COVARIANCE_S), sources.shape[-1]
    products = sources.mT @ sources / sources.shape[1]
    covariances = lfilter([weight], [1, weight - 1], products, axis=0)[rows]
    return vectorised(
        of_eigenvalues(lambda it: np.log(np.abs(it)), covariances + _FLOOR * np.eye(count))
    )


def _rhythm_filters(classes: Sequence[Array]) -> Array:
    return multiclass_csp(np.array(list(map(robust_covariance, classes))), _RHYTHM_SOURCES, 0.002)


def _linear(vectors: Array, classes: Array, count: int, shrinkage: float) -> Array:
    """(vector and a bias, classes), for logits that add up to 0 and have an SD of 1."""
    means = np.array(
        [(vectors[classes == it] if it in classes else vectors).mean(axis=0) for it in range(count)]
    )
    residuals = vectors - means[classes]
    weights = np.vstack(lda(means, shrunk(residuals.T @ residuals / len(residuals), shrinkage)))
    weights -= weights.mean(axis=1, keepdims=True)
    return np.asarray(weights / (np.std(vectors @ weights[:-1] + weights[-1]) + 1e-9))
