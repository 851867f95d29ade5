"""How much of a source each electrode sees.

A place is (right, front) in degrees of arc from the vertex of a spherical head.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...signals.chunk import Array

_HEAD_RADIUS_CM = 9.0


def spread(electrodes: ArrayLike, places: ArrayLike, width_deg: float) -> Array:
    """Gains, (sources, electrodes): 1 above a source, and about a third at ``width_deg``."""
    cosines = (
        _directions(np.asarray(places, dtype=float))
        @ _directions(np.asarray(electrodes, dtype=float)).T
    )
    distances_deg = np.degrees(np.arccos(cosines.clip(-1, 1)))
    return np.asarray((1 + (distances_deg / width_deg) ** 2) ** -1.5)


def shifted(electrodes: ArrayLike, right_cm: float) -> Array:
    """Their places once the whole cap has slid towards the right ear, by this much at the top."""
    places = np.asarray(electrodes, dtype=float)
    if not right_cm:
        return places
    right, front, up = _directions(places).T
    sin, cos = np.sin(right_cm / _HEAD_RADIUS_CM), np.cos(right_cm / _HEAD_RADIUS_CM)
    right, up = cos * right + sin * up, cos * up - sin * right
    tilts_deg, turns = np.degrees(np.arccos(up.clip(-1, 1))), np.arctan2(right, front)
    return np.column_stack([tilts_deg * np.sin(turns), tilts_deg * np.cos(turns)])


def _directions(places: Array) -> Array:
    tilts, turns = np.radians(np.hypot(*places.T)), np.arctan2(*places.T)
    return np.column_stack(
        [np.sin(tilts) * np.sin(turns), np.sin(tilts) * np.cos(turns), np.cos(tilts)]
    )
