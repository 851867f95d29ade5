"""Riemannian alignment of the rhythms' covariances (Zanini et al. 2018, IEEE TBME 65)."""

import numpy as np
from pydantic import Field

from ...signals.chunk import Array
from ..inference.alignment import Alignment
from ..inference.covariance import loaded, of_eigenvalues, robust_covariance
from ..packed import Packed
from .front_end import EegSettings
from .lagged_power import SpatialFilters

_EVERY_S, _FIRST_MEMORY_S, _MEMORY_S = 2.0, 6.0, 60.0
_LOUDEST = 4.0  # times the recent power, so that an artefact cannot take over
_FRAMES_PER_CHANNEL = 15  # with this many frames a channel, today's covariance counts half
_LOADING = 2e-3  # a common average or an interpolated electrode takes away a rank


class StoredEeg(EegSettings):
    """Attributes
    ----------
    rest, moving : each rhythm's covariance in the calibration
    moving_share : of the calibration's time; 0 in models that do not know ``moving``
    maps : from the EEG of a recalibration to that of the calibration
    banks : those of the `LaggedPower`, in models that read it
    """

    rest: Packed
    moving: Packed | None = None
    moving_share: float = Field(default=0.0, ge=0, le=1)
    maps: Packed | None = None
    banks: tuple[SpatialFilters, ...] = Field(default=(), max_length=8)

    def mixed(self, moving_share: float) -> Array:
        """The covariances of a time with so much movement, up to the calibration's."""
        share = min(moving_share, self.moving_share)
        return (1 - share) * self.rest.array + share * (self.moving or self.rest).array


class CovarianceAlignment(Alignment):
    """For frames of bands × channels: maps each rhythm's covariance onto the calibration's.

    While it adapts, today's are those of the last minute or so. They are compared with the
    calibration's at the share of movement that was decoded, so a long rest stays rest.
    """

    def __init__(self, settings: StoredEeg, hop_s: float):
        self._calibrated, self._bands, self._hop_s = settings.mixed, len(settings.bands), hop_s
        self._stored = settings.maps.array if settings.maps else None
        self.adapt(False)

    def _aligned(self, features: Array) -> Array:
        if self._follows:
            self._recent.append(features)
        if self._maps is None:
            return features
        frames = features.reshape(len(features), self._bands, 1, -1)
        return np.asarray((frames @ self._maps).reshape(features.shape))

    def rebaseline(self, rest: Array) -> None:
        today, then = self._covariances(rest), self._calibrated(0.0)
        self._stored = maps_between(today, then, len(rest), self._bands)
        self.adapt(self._follows)

    def adaptation(self) -> str:
        gain = 1.0 if self._maps is None else np.diag(self._maps[-1]).mean()
        return f"the EEG is re-centred, and scaled to {gain:.0%}"

    def adapt(self, on: bool) -> None:
        self._follows, self._maps, self._recent = on, self._stored, list[Array]()
        self._moving, self._hops, self._share, self._memory_s = 0, 0, 0.0, _FIRST_MEMORY_S
        self._today = self._calibrated(0.0)
        if on and self._stored is not None:
            back = np.linalg.pinv(self._stored[-len(self._today) :])
            self._today, self._memory_s = back.mT @ self._today @ back, _MEMORY_S / 2

    def follow(self, is_moving: bool) -> None:
        self._moving, self._hops = self._moving + is_moving, self._hops + 1
        if self._hops * self._hop_s < _EVERY_S:
            return
        features = np.concatenate(self._recent)
        self._memory_s = min(self._memory_s + _EVERY_S, _MEMORY_S)
        recent, weight = self._covariances(features), _EVERY_S / self._memory_s
        excess = np.trace(recent, axis1=1, axis2=2) / np.trace(self._today, axis1=1, axis2=2)
        recent /= np.maximum(1, excess / _LOUDEST)[:, None, None]
        self._today = self._today + weight * (recent - self._today)
        self._share += weight * (self._moving / self._hops - self._share)
        frames = self._memory_s / _EVERY_S * len(features)
        self._maps = maps_between(self._today, self._calibrated(self._share), frames, self._bands)
        self._moving, self._hops, self._recent = 0, 0, []

    def _covariances(self, features: Array) -> Array:
        bands = features.reshape(len(features), self._bands, -1).swapaxes(0, 1)
        return np.array(list(map(robust_covariance, bands[-len(self._today) :])))


def maps_between(today: Array, then: Array, frames: float, bands: int) -> Array:
    """(bands, channels, channels), from the rhythms' covariances over so many ``frames``.

    Each moves along the geodesic, and the further the more frames there are. They are too few to
    tell much about a slow band, so it gets only the gain that all share.
    """
    channels, maps, gains = today.shape[-1], [], []
    trust = frames / (frames + _FRAMES_PER_CHANNEL * channels)
    for ours, theirs in zip(today, then, strict=True):
        root = of_eigenvalues(lambda it: np.abs(it) ** 0.5, loaded(theirs, _LOADING))
        whiten = np.linalg.inv(root)
        ratios, axes = np.linalg.eigh(whiten @ loaded(ours, _LOADING) @ whiten)
        logs = np.log(ratios)
        logs = np.median(logs) + trust * (logs - np.median(logs))
        maps.append(whiten @ (axes * np.exp(-logs / 2)) @ axes.T @ root)
        gains.append(np.exp(-np.median(logs) / 2))
    shared = float(np.clip(1.0, min(gains), max(gains)))
    return np.array([shared * np.eye(channels)] * (bands - len(then)) + maps)
