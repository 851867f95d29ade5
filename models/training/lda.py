"""Linear discriminant analysis (LDA) with shrinkage (Friedman 1989, JASA 84)."""

import numpy as np

from ...signals.chunk import Array


def shrunk(scatter: Array, share: float, floor: float = 1e-9) -> Array:
    """Toward the identity, scaled to the mean variance."""
    ridge = share * np.mean(np.diag(scatter)) + floor
    return np.asarray((1 - share) * scatter + ridge * np.eye(len(scatter)))


def lda(means: Array, scatter: Array) -> tuple[Array, Array]:
    """(classes, features) means → (features, classes) weights and the bias, with equal priors."""
    weights = np.linalg.solve(scatter, means.T)
    return weights, -np.sum(weights * means.T, axis=0) / 2
