"""How much of a source each electrode sees.

A place is (right, front) in degrees of arc from the vertex of a spherical head.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...signals.chunk import Array


def spread(electrodes: ArrayLike, places: ArrayLike, width_deg: float) -> Array:
    """Gains, (sources, electrodes): 1 above a source, and about a third at ``width_deg``."""
    cosines = (
        _directions(np.asarray(places, dtype=float))
        @ _directions(np.asarray(electrodes, dtype=float)).T
    )
    distances_deg = np.degrees(np.arccos(cosines.clip(-1, 1)))
    return np.asarray((1 + (distances_deg / width_deg) ** 2) ** -1.5)


def _directions(places: Array) -> Array:
    tilts, turns = np.radians(np.hypot(*places.T)), np.arctan2(*places.T)
    return np.column_stack(
        [np.sin(tilts) * np.sin(turns), np.sin(tilts) * np.cos(turns), np.cos(tilts)]
    )
