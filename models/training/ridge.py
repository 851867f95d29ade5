"""Ridge regression for each member, with a penalty chosen on the other members' folds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve

from ...signals.chunk import Array


@dataclass(frozen=True)
class Ridge:
    """Attributes
    ----------
    weights : (members, features, targets)
    biases : (members, 1, targets)
    errors : (members, penalties) squared error on each member's held-out fold
    predictions : per member, on its held-out fold
    """

    weights: Array
    biases: Array
    errors: Array
    predictions: list[Array]


def fit_ridge(
    folds: Iterable[tuple[Array, Array, Array, Array]], penalties: Sequence[Array]
) -> Ridge:
    """``folds`` gives each member's training features and targets, then its held-out ones.

    A penalty has one entry per feature, in units of a feature's variance.
    """
    fits, errors = [], []
    for features, targets, held_features, held_targets in folds:
        mean, target_mean = features.mean(axis=0), targets.mean(axis=0)
        centred = (features - mean).astype(np.float64)
        gram = centred.T @ centred / len(centred)
        moments = centred.T @ (targets - target_mean) / len(centred)
        weights = [solve(gram + np.diag(it), moments, assume_a="pos") for it in penalties]
        held = [(held_features - mean) @ it.astype(np.float32) + target_mean for it in weights]
        fits.append([(w, target_mean - mean @ w, p) for w, p in zip(weights, held, strict=True)])
        errors.append([np.sum((it - held_targets) ** 2) for it in held])
    chosen = [fit[best] for fit, best in zip(fits, best_elsewhere(np.array(errors)), strict=True)]
    return Ridge(
        weights=np.stack([it[0] for it in chosen]),
        biases=np.stack([it[1][None] for it in chosen]),
        errors=np.array(errors),
        predictions=[it[2] for it in chosen],
    )


def best_elsewhere(errors: Array) -> Array:
    """For each member, the candidate with the least error on all folds but its own."""
    return np.asarray((errors.sum(axis=0) - errors).argmin(axis=1))
