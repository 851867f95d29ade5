"""Linear discriminant analysis from statistics that can be stored, and pooled over people."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from ....signals.chunk import Array
from ....signals.errors import BmuiError
from ....signals.settings import Settings
from ...packed import Packed
from ...training.lda import lda

_SHRINKAGE = 0.1
_STORED_AXES = 32
_HALF_TRUST_ROWS = (
    10  # of a class; with this many, a person's own mean counts as much as the pool's
)


class Statistics(Settings):
    """Class means, and the covariance within classes as ``factors.T @ factors + diag(rest)``."""

    classes: tuple[str, ...]
    means: Packed
    factors: Packed
    rest: Packed


@dataclass(frozen=True)
class Gaussians:
    counts: Array
    means: Array
    covariance: Array

    @classmethod
    def of(cls, features: Array, truth: Array, classes: int) -> Self:
        marks = np.eye(classes)[truth]
        counts = marks.sum(axis=0)
        means = marks.T @ features / np.maximum(counts, 1)[:, None]
        residuals = (features - means[truth]).astype(np.float32)
        return cls(counts, means, (residuals.T @ residuals).astype(float) / max(1, len(truth)))

    @classmethod
    def stored(cls, statistics: Statistics, classes: Sequence[str], width: int) -> Self:
        means, factors, rest = (
            statistics.means.array,
            statistics.factors.array,
            statistics.rest.array,
        )
        fits = means.shape == (len(statistics.classes), width) and factors.shape[
            1:
        ] == rest.shape == (width,)
        if not fits or not set(classes) <= set(statistics.classes):
            raise BmuiError(
                "A --prior must come from the same grid, and know all of these fingers."
            )
        rows = [statistics.classes.index(it) for it in classes]
        return cls(np.ones(len(classes)), means[rows], factors.T @ factors + np.diag(rest.clip(0)))

    def statistics(self, classes: Sequence[str]) -> Statistics:
        variances, axes = np.linalg.eigh(self.covariance)
        factors = (axes * np.sqrt(variances.clip(0))).T[-_STORED_AXES:]
        rest = np.diag(self.covariance) - np.sum(factors**2, axis=0)
        packed = {"means": self.means, "factors": factors, "rest": rest}
        return Statistics(classes=tuple(classes), **{k: Packed.of(it) for k, it in packed.items()})

    def pooled_with(self, others: Sequence["Gaussians"]) -> "Gaussians":
        """How people differ counts as noise, for as long as little is known of this one."""
        means = np.mean([it.means for it in others], axis=0)
        apart = np.concatenate([it.means - means for it in others])
        within = np.mean([it.covariance for it in others], axis=0)
        trust = self.counts / (self.counts + _HALF_TRUST_ROWS)
        own = self.counts.sum() / (self.counts.sum() + len(within))
        return Gaussians(
            np.ones(len(means)),
            means + trust[:, None] * (self.means - means),
            own * self.covariance + (1 - own) * (within + apart.T @ apart / len(apart)),
        )

    def weights(self) -> tuple[Array, Array]:
        """Of the logits, with equal priors. A class that was never seen is never given."""
        variances = np.diag(self.covariance)
        floor = _SHRINKAGE * variances + 0.01 * variances.mean() + 1e-9
        weights, bias = lda(self.means, self.covariance + np.diag(floor))
        return weights, bias - 1e4 * (self.counts == 0)

    def probabilities(self, features: Array) -> Array:
        weights, bias = self.weights()
        return np.asarray(softmax(features @ weights + bias, axis=1))
