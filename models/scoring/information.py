"""Mutual information between all pairs of channels, from histograms."""

import numpy as np

from ...signals.chunk import Array

BINS = 8


def mutual_information(window: Array, _rate_hz: float = 0.0) -> Array:
    """Σ p(x,y) log(p(x,y) / (p(x) p(y))) in nats, over equal bins of each channel's range."""
    samples, channels = window.shape
    low = window.min(axis=0)
    bins = (
        ((window - low) * (BINS / (window.max(axis=0) - low + 1e-30))).astype(int).clip(0, BINS - 1)
    )
    marks = np.zeros((samples, channels * BINS), np.float32)
    np.put_along_axis(marks, bins + BINS * np.arange(channels), 1.0, axis=1)
    joint = (marks.T @ marks) / samples
    terms = joint * np.log(joint + np.float32(1e-30))
    entropies = -terms.reshape(channels, BINS, channels, BINS).sum(axis=1).sum(axis=2)
    own = np.diag(entropies)
    return np.asarray(own[:, None] + own - entropies)
