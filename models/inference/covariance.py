"""Symmetric positive definite matrices, as arrays of (..., channels, channels)."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...signals.chunk import Array


def robust_covariance(frames: Array) -> Array:
    """Of (frames, channels), with the loudest twentieth turned down against artefacts."""
    frames = frames.astype(np.float64)
    power = np.mean(frames**2, axis=1)
    tamed = frames / np.sqrt(np.maximum(1, power / (np.quantile(power, 0.95) + 1e-60)))[:, None]
    return np.asarray(tamed.T @ tamed / len(tamed) + 1e-60 * np.eye(frames.shape[1]))


def of_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    """A matrix function, such as the logarithm or the square root. It reads the lower half."""
    values, axes = np.linalg.eigh(matrices)
    return np.asarray((axes * function(values)[..., None, :]) @ axes.mT)


def loaded(covariance: Array, share: float) -> Array:
    """Diagonal loading: that share of the mean variance is added to each."""
    size = len(covariance)
    return np.asarray(covariance + (share * np.trace(covariance) / size + 1e-30) * np.eye(size))


def whitening(covariance: Array, loading: float) -> Array:
    """PCA whitening as (channels, components), with the strongest component last."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes / np.sqrt(np.abs(variances) + loading * variances.mean()))


def vectorised(matrices: Array) -> Array:
    """The upper triangles, weighted so that Euclidean distances are Frobenius distances.

    Of matrix logarithms, those are log-Euclidean ones (Arsigny et al. 2006, Magn Reson Med 56).
    """
    rows, columns, weights = _triangle(matrices.shape[-1])
    return np.asarray(matrices[..., rows, columns] * weights)


def symmetric(vectors: Array) -> Array:
    """The inverse of `vectorised`."""
    rows, columns, weights = _triangle(size := int((2 * vectors.shape[-1]) ** 0.5))
    matrices = np.zeros((*vectors.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / weights
    return matrices


@cache
def _triangle(size: int) -> tuple[Array, Array, Array]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, 2**0.5)
