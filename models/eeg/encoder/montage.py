"""One person's cap as the encoder's 21 sites, whitened.

Whitening each band by the person's own covariance makes people, references and units alike
(Euclidean alignment: He and Wu 2020, IEEE TBME 67).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from ....signals.chunk import Array
from ....signals.scalp import position
from ...inference.covariance import loaded, of_eigenvalues, robust_covariance

SITES = tuple(row + it for row in ("FC", "C", "CP") for it in "531z246")
PLACES = np.array([position(it) for it in SITES])
MIRRORED = np.arange(len(SITES)).reshape(3, -1)[:, ::-1].ravel()
VIEWS = 5  # the slow waves, their change from block to block, and three rhythms
_LOADINGS = (0.03, 0.03, 0.003, 0.003, 0.003)
_LEAST_SITES, _NEAR = 3, 0.26  # a little over one step of the 10–10 system
_SLOW = 0.2  # the autocorrelation from block to block, below which a high-pass took the waves
_MOST_FRAMES = 60_000


def sites_of(labels: Sequence[str]) -> dict[int, int]:
    """By channel, the site that it stands for: its own, or a free one next to it.

    There are none unless three are found, and one of those is exact.
    """
    places = {i: place for i, it in enumerate(labels) if (place := position(it))}
    pairs = sorted(
        (math.dist(places[channel], PLACES[site]), channel, site)
        for channel, site in product(places, range(len(SITES)))
    )
    found: dict[int, int] = {}
    for distance, channel, site in pairs:
        if distance < _NEAR and channel not in found and site not in found.values():
            found[channel] = site
    return found if len(found) >= _LEAST_SITES and pairs[0][0] < 1e-6 else {}


def covariances_of(blocks: Array) -> Array:
    """(blocks, bands, frames, channels) → (views, channels, channels)"""
    waves, channels = blocks[:, 0].mean(axis=1), blocks.shape[-1]
    thinned = blocks[:: 1 + blocks[:, 0, :, 0].size // _MOST_FRAMES, 1:]
    rhythms = thinned.swapaxes(0, 1).reshape(VIEWS - 2, -1, channels)
    return np.array(list(map(robust_covariance, (waves, np.diff(waves, axis=0), *rhythms))))


@dataclass(frozen=True)
class Montage:
    """Attributes
    ----------
    maps : (views, channels, sites). A site without a channel reads zero.
    covariances : (views, sites, sites) of the result, by which each filter gets unit variance
    """

    maps: Array
    covariances: Array

    @classmethod
    def of(cls, covariances: Array, sites: dict[int, int], reference: Array | None = None) -> Self:
        """``reference`` is a matrix that is applied to the used channels first."""
        picks, places = (
            np.eye(covariances.shape[-1])[:, [*sites]],
            np.eye(len(SITES))[[*sites.values()]],
        )
        picks = picks if reference is None else picks @ reference
        own = picks.T @ covariances @ picks
        padded = np.array([loaded(*it) for it in zip(own, _LOADINGS, strict=True)])
        maps = picks @ of_eigenvalues(lambda it: it**-0.5, padded) @ places
        found = cls(maps, maps.mT @ covariances @ maps)
        has_waves = 1 - np.trace(own[1]) / np.trace(own[0]) / 2 > _SLOW
        return found if has_waves else found.of_rhythms()

    def of_rhythms(self) -> Self:
        """Blind to the slow waves."""
        return replace(self, maps=self.maps * (np.arange(VIEWS) >= 2)[:, None, None])

    def mirrored(self) -> Self:
        """Left for right."""
        return type(self)(self.maps[..., MIRRORED], self.covariances[:, MIRRORED][..., MIRRORED])
