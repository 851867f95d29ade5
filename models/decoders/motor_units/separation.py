"""From raw EMG to firings, causally. Where the chunks end changes nothing."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ....signals.chunk import Array
from ....signals.design import BandSettings, notch
from ....signals.filters import FilterBank
from ....signals.ring import RingBuffer
from ...inference.graph import Graph
from ...inference.sliding import Sliding

_BAND = BandSettings(low_hz=20, high_hz=500, order=2)
_APART_S = 0.01  # a firing is the highest point this far to either side, and is known this late


def front_filter(rate_hz: float, mains_hz: float | None) -> FilterBank:
    stops = [notch(mains_hz, rate_hz)] if mains_hz else []
    return FilterBank([np.vstack([_BAND.sections(rate_hz), *stops])])


def apart(rate_hz: float) -> int:
    return round(_APART_S * rate_hz)


def peaks(sources: Array, distance: int, least: Array | float) -> Array:
    """(samples, units) → where a unit is above ``least`` and highest within ``distance``."""
    highest = maximum_filter1d(sources, 2 * distance + 1, axis=0, mode="nearest")
    return np.asarray((sources > least) & (sources == highest))


class Separator:
    """``graph`` maps a fixed number of filtered rows to sources that are 1 at their threshold."""

    def __init__(self, graph: Graph, rate_hz: float, mains_hz: float | None):
        self._filter, self._apart = front_filter(rate_hz, mains_hz), apart(rate_hz)
        self._most, self.units = graph.output_shapes[0]
        self._recent = Sliding(graph)
        self._sources = RingBuffer(self._most + 2 * self._apart, (self.units,), np.float32)

    def reset(self) -> None:
        for part in (self._recent, self._sources):
            part.reset()
        self._filter.reset()

    def __call__(self, values: Array, start: int) -> Array:
        """(firings, 2): sample and unit of those that ``values``, from ``start``, settle."""
        found, distance = [np.empty((0, 2), dtype=np.intp)], self._apart
        for at in range(0, len(values), self._most):
            self._recent.extend(new := self._filter(values[at : at + self._most])[:, 0])
            self._sources.extend(self._recent()[0][-len(new) :])
            recent = self._sources.last(len(new) + 2 * distance)
            if recent[distance:-distance].max() > 1:
                settled = np.argwhere(peaks(recent, distance, 1.0)[distance:-distance])
                found.append(settled + np.array([start + at - distance, 0]))
        return np.concatenate(found)
