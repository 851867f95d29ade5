"""Spatial filters as (channels, components): common spatial patterns (CSP), and whitened PCA.

CSP is after Ramoser et al. 2000 (IEEE Trans Rehabil Eng 8), and for many classes after
Grosse-Wentrup and Buss 2008 (IEEE TBME 55).
"""

from itertools import combinations
from typing import cast

import numpy as np
from scipy.linalg import eigh

from ...signals.chunk import Array
from ..inference.covariance import loaded, robust_covariance, whitening

_SLOW_COMPONENTS = 16
_RHYTHM_COMPONENTS = 6
_SHRINKAGE = 0.02
_MOST_PAIRED_CLASSES = 3
_SWEEPS = 20


def principal_filters(frames: Array, count: int) -> Array:
    """The strongest components of (frames, channels), whitened."""
    return whitening(robust_covariance(frames), _SHRINKAGE)[:, -count:]


def slow_filters(frames: Array) -> Array:
    """Those, scaled to a robust unit spread."""
    filters = principal_filters(frames, _SLOW_COMPONENTS)
    return np.asarray(filters / (1.48 * np.median(np.abs(frames @ filters)) + 1e-30))


def csp(contrast: Array, mean: Array) -> tuple[Array, Array]:
    """The contrast of two classes in each filter, in rising order, and all filters."""
    return cast(tuple[Array, Array], eigh(contrast, mean))


def multiclass_csp(covariances: Array, count: int, loading: float) -> Array:
    """The whitened directions in which (classes, channels, channels) differ most."""
    mean = covariances.mean(axis=0)
    filters = whitening(mean, loading)
    apart = filters.T @ (covariances - mean) @ filters
    return np.asarray(filters @ np.linalg.eigh(np.sum(apart @ apart, axis=0))[1][:, -count:])


def csp_filters(frames: Array, classes: Array) -> Array:
    """In turn from each pair of classes.

    Many pairs would each bring one filter, much like the others', so those are found jointly.
    """
    known = [robust_covariance(frames[classes == it]) for it in np.unique(classes[classes >= 0])]
    if len(known) < 2:
        known = [robust_covariance(frames), np.zeros((frames.shape[1],) * 2)]
    if len(known) > _MOST_PAIRED_CLASSES:
        filters = multiclass_csp(np.array(known), _RHYTHM_COMPONENTS, _SHRINKAGE)
        return _diagonalising(filters, np.array(known) - np.mean(known, axis=0))
    mean = loaded(np.mean(known, axis=0), _SHRINKAGE)
    pairs = (csp(first - second, mean) for first, second in combinations(known, 2))
    ranked = [filters[:, np.argsort(-np.abs(contrasts))] for contrasts, filters in pairs]
    return np.stack(ranked, axis=2).reshape(len(mean), -1)[:, : min(_RHYTHM_COMPONENTS, len(mean))]


def _diagonalising(filters: Array, contrasts: Array) -> Array:
    """Joint approximate diagonalisation by Jacobi rotations (Cardoso and Souloumiac 1996)."""
    for pair in list(combinations(range(filters.shape[1]), 2)) * _SWEEPS:
        seen = filters[:, pair].T @ contrasts @ filters[:, pair]
        apart, shared = seen[:, 0, 0] - seen[:, 1, 1], 2 * seen[:, 0, 1]
        angle = np.arctan2(2 * apart @ shared, apart @ apart - shared @ shared) / 4
        cos, sin = np.cos(angle), np.sin(angle)
        filters[:, pair] = filters[:, pair] @ np.array([[cos, -sin], [sin, cos]])
    return filters
