"""Where the electrodes are, and how much of a source each one sees.

A place is (right, front) in degrees of arc from the vertex of a spherical head.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...signals.chunk import Array

SITES = {
    "Fp1": (-28, 86),
    "Fp2": (28, 86),
    "F3": (-38, 47),
    "Fz": (0, 45),
    "F4": (38, 47),
    "T7": (-90, 0),
    "C3": (-45, 0),
    "Cz": (0, 0),
    "C4": (45, 0),
    "T8": (90, 0),
    "P3": (-38, -47),
    "Pz": (0, -45),
    "P4": (38, -47),
    "PO7": (-53, -73),
    "PO8": (53, -73),
    "Oz": (0, -90),
}
PLACES = np.array(list(SITES.values()), dtype=float)


def spread(places: ArrayLike, width_deg: float) -> Array:
    """Gains, (sources, electrodes): 1 above a source, and about a third at ``width_deg``."""
    cosines = _directions(np.asarray(places, dtype=float)) @ _directions(PLACES).T
    distances_deg = np.degrees(np.arccos(cosines.clip(-1, 1)))
    return np.asarray((1 + (distances_deg / width_deg) ** 2) ** -1.5)


def _directions(places: Array) -> Array:
    tilts, turns = np.radians(np.hypot(*places.T)), np.arctan2(*places.T)
    return np.column_stack(
        [np.sin(tilts) * np.sin(turns), np.sin(tilts) * np.cos(turns), np.cos(tilts)]
    )
