"""k-means (Lloyd 1982, IEEE Trans Inf Theory 28) from given centres, so that it needs no seed."""

import warnings

import numpy as np
import scipy  # its parts load on first use, and decoding needs none

from ....signals.chunk import Array


def k_means(vectors: Array, centres: Array) -> list[Array]:
    """The rows of each cluster that has any."""
    with warnings.catch_warnings(action="ignore"):
        nearest = scipy.cluster.vq.kmeans2(vectors, centres, iter=5, minit="matrix")[1]
    return [np.flatnonzero(nearest == it) for it in np.unique(nearest)]
