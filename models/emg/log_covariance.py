"""From raw EMG to the matrix logarithm of its channels' covariance, and to their amplitudes."""

from collections.abc import Sequence

import numpy as np

from ...signals.chunk import Array
from ...signals.ring import RingBuffer
from ..inference.alignment import Alignment
from ..inference.covariance import of_eigenvalues, symmetric, vectorised
from ..inference.selection import smoothing_weight
from ..inference.sliding import trailing_means
from .front_end import EmgFrontEnd, EmgSettings

WINDOW_S, _HISTORY_S = 0.08, 0.3
SPANS_S = (0.12, 0.24, 0.5)  # of the amplitudes that strength and force are read from
_LEAST_SAMPLES = 12
_FLOOR = 1e-3  # of a typical channel's power, so that every covariance has a logarithm
_LARGEST = 1e30  # training also passes faulty samples through, and discards the result
_RINGS = range(6, 17)


class LogEuclidean:
    """The log-Euclidean map from covariances to vectors, and electrode shifts of an armband in it.

    Many channels are taken in groups of neighbours. If it ``has_history``, each stands alone and
    twice: in the window, and smoothed over some 0.3 s.

    Attributes
    ----------
    groups : (groups, size) channels. The last may overlap the one before.
    pairs : (2, size of a vector) the two channels of each entry
    gain : the direction in which a vector moves when the power of all channels grows by e
    """

    def __init__(self, channels: int, is_envelope: bool = False, has_history: bool = False):
        size = channels if channels <= 16 else 8 if channels <= 64 else 4 if channels <= 200 else 1
        # What channels share is gone once they are rectified.
        size, self.has_history = 1 if is_envelope or has_history else size, has_history
        starts = np.tile(np.minimum(np.arange(0, channels, size), channels - size), 1 + has_history)
        self.channels, self.groups = channels, starts[:, None] + np.arange(size)
        self._rows, self._columns = rows, columns = np.triu_indices(size)
        self.pairs = np.array([self.groups[:, rows].ravel(), self.groups[:, columns].ravel()])
        self.gain = (self.pairs[0] == self.pairs[1]).astype(float)
        self._mean = np.full((size, 1), 1 / size)
        self.size = len(self.gain)

    def vectors(self, covariances: Array) -> Array:
        """(..., groups, size, size) → (..., vector)"""
        floor = _FLOOR * np.exp(np.log(covariances.diagonal(0, -2, -1) + 1e-60) @ self._mean)
        entries = vectorised(of_eigenvalues(lambda it: np.log(np.abs(it) + floor), covariances))
        return entries.reshape(*entries.shape[:-2], -1)

    def covariances(self, vectors: Array) -> Array:
        logs = symmetric(vectors.reshape(*vectors.shape[:-1], len(self.groups), -1))
        return of_eigenvalues(lambda it: np.exp(it.clip(-300, 300)), logs)

    def without(self, covariances: Array, channels: Sequence[int]) -> Array:
        """As if these channels were unrelated to the others, and of their usual power."""
        gone = np.isin(self.groups, channels)
        power = np.diagonal(covariances, axis1=-2, axis2=-1)
        usual = (power * ~gone).sum(axis=-1) / (~gone).sum(axis=-1).clip(1)
        stand_in = (gone * (usual[..., None] + ~np.any(~gone, -1)[:, None]))[..., None]
        kept = ~(gone[:, :, None] | gone[:, None, :])
        return np.asarray(covariances * kept + stand_in * np.eye(gone.shape[1]))

    def turns(self) -> Array:
        """(turns, channels): where each electrode of an armband may sit now. The first is no turn.

        The second half is the armband put on the other way round.
        """
        places = np.arange(self.channels)
        if self.channels not in _RINGS:
            return places[None]
        turned = (places + places[:, None]) % self.channels
        return np.vstack([turned, self.channels - 1 - turned])

    def entries(self, places: Array) -> Array:
        """The indices that reorder a vector as ``places`` reorder the channels."""
        if self.has_history:
            return np.concatenate((places, places + self.channels))
        if len(self.groups) > 1:
            return places if self.size == self.channels else np.arange(self.size)
        index = np.zeros((self.channels, self.channels), int)
        index[self._rows, self._columns] = index[self._columns, self._rows] = np.arange(self.size)
        return np.asarray(index[places[self._rows], places[self._columns]])

    def halfway(self, vectors: Array) -> Array:
        """What an armband would give that is turned by half a place."""
        onward = self.entries(np.roll(np.arange(self.channels), 1))
        return np.asarray((vectors + vectors[..., onward]) / 2)


class LogCovariance:
    """Each hop gives a ``vector``, its window's ``amplitude`` by channel, and ``spans``."""

    def __init__(
        self,
        settings: EmgSettings,
        rate_hz: float,
        channels: int,
        hop_s: float,
        has_history: bool = False,
    ):
        self.space = LogEuclidean(channels, bool(settings.levels), has_history)
        self._weight = smoothing_weight(hop_s, _HISTORY_S)
        self._emg = EmgFrontEnd(settings, rate_hz, channels)
        samples = max(
            1 if settings.levels else _LEAST_SAMPLES, round(max(WINDOW_S, hop_s) * rate_hz)
        )
        self._window = RingBuffer(samples, (channels,))
        self._means = trailing_means([max(1, round(it / hop_s)) for it in SPANS_S])
        self._powers = RingBuffer(self._means.shape[1], (channels,))
        self._past: Array = np.zeros(channels)

    def reset(self) -> None:
        self._emg.reset()
        self._window.reset()
        self._powers.reset()

    def __call__(
        self, values: Array, floor: Alignment | None = None, ignored: Sequence[int] = ()
    ) -> dict[str, Array]:
        """The ``floor`` gives the amplitudes that the window would have had in the calibration.

        The covariance stays as it is: turning a noisy channel down does not take its noise out.
        """
        filtered, envelope = self._emg.filtered(values)
        self._window.extend(filtered.clip(-_LARGEST, _LARGEST))
        window = self._window.last(max(1, min(self._window.count, self._window.capacity)))
        amplitude = np.sqrt(np.einsum("ij,ij->j", window, window) / len(window)) + 1e-30
        power = np.einsum("ij,ij->j", filtered, filtered)[None] / max(1, len(filtered))
        if floor and (wanted := floor(amplitude[None])[0]).tolist() != amplitude.tolist():
            amplitude, power = wanted, power * (wanted / amplitude) ** 2
        powers, is_first = self._powers, not self._powers.count
        powers.extend(np.tile(power, (powers.capacity, 1)) if is_first else power)
        if self.space.has_history:
            now = np.einsum("ij,ij->j", window, window) / len(window)
            self._past = now if is_first else self._past + self._weight * (now - self._past)
            covariances = np.concatenate((now, self._past))[:, None, None]
        else:
            grouped = window.T[self.space.groups]
            covariances = grouped @ grouped.mT / len(window)
        if ignored:
            covariances = self.space.without(covariances, ignored)
        return {
            "vector": self.space.vectors(covariances),
            "amplitude": amplitude,
            "spans": np.sqrt(self._means @ powers.last(powers.capacity)),
            "envelope": envelope,
        }
