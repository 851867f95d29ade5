"""Our matrix maths against pyRiemann's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.geometry.distance import distance_logeuclid, distance_riemann
from pyriemann.geometry.tangentspace import tangent_space
from pyriemann.spatialfilters import CSP

from bmui.models.eeg.alignment import maps_between
from bmui.models.eeg.csp import csp
from bmui.models.emg.log_covariance import LogEuclidean
from bmui.models.inference.covariance import of_eigenvalues, symmetric, vectorised

cases = given(st.integers(0, 2**16), st.integers(2, 12))


def covariances(seed, channels, count=2):
    samples = np.random.default_rng(seed).normal(size=(count, channels, 4 * channels + 8))
    return samples @ samples.mT / samples.shape[-1]


@cases
def test_tangent_vectors(seed, channels):
    logs = of_eigenvalues(np.log, matrices := covariances(seed, channels))
    assert vectorised(logs) == pytest.approx(tangent_space(matrices, np.eye(channels)))
    assert symmetric(vectorised(logs)) == pytest.approx(logs)


@cases
def test_log_euclidean_distances(seed, channels):
    """Within the floor that gives every covariance a logarithm."""
    space, matrices = LogEuclidean(channels), covariances(seed, channels)
    first, second = vectors = space.vectors(matrices[:, None])
    assert np.linalg.norm(first - second) == pytest.approx(distance_logeuclid(*matrices), rel=0.02)
    assert space.covariances(vectors)[:, 0] == pytest.approx(matrices, abs=3e-3)


@cases
def test_alignment_follows_the_geodesic_as_far_as_its_frames_warrant(seed, channels):
    today, then = covariances(seed, channels)

    def left(frames):
        (matrix,) = maps_between(today[None], then[None], frames, 1)
        return distance_riemann(matrix.T @ today @ matrix, then)

    assert left(1e9) < 0.03 * distance_riemann(today, then) + 0.01
    assert left(1e9) - 0.01 < left(15 * channels)


@cases
def test_csp_filters(seed, channels):
    first, second = matrices = covariances(seed, channels)
    ours = csp(first - second, (first + second) / 2)[1].T
    theirs = CSP(channels).fit(matrices, np.arange(2)).filters_
    ours, theirs = (it / np.linalg.norm(it, axis=1, keepdims=True) for it in (ours, theirs))
    assert np.abs(ours @ theirs.T).max(axis=1) == pytest.approx(1)
