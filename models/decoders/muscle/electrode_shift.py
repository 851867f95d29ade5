"""Electrode shift: noticing it as activity that is out of distribution, and following it."""

from collections.abc import Sequence

import numpy as np

from ....signals.chunk import Array
from ...inference.alignment import Alignment
from .prototypes import Prototypes

_FIRST_MEMORY_S, _MEMORY_S = 2.0, 8.0  # of activity
_POOR, _BETTER = 0.3, 0.1  # in the mean log of the distance, which is 0 as a rule
_FURTHEST = 1.6  # so that a stray stretch is soon made up for
_HYSTERESIS = 0.6
_FOLLOW_S = 40.0
_MOST_SHIFT = 1.5  # a squared distance, in usual ones
_FAMILIAR = 3.0


def described(placement: int, channels: int) -> str:
    is_flipped, halves = divmod(placement, 2 * channels)
    if is_flipped:
        return "on the other way round"
    places = min(halves, 2 * channels - halves) / 2
    return f"turned by {places:g} {'place' if places == 1 else 'places'}" * bool(places)


class Placed:
    """A model's prototypes in each placement of an armband, with today's channels and noise.

    Attributes
    ----------
    vectors, whitenings : by placement
    weights : the other inputs of `open_distance_graph`; none where the stored graph holds
    """

    def __init__(self, stored: Prototypes, ignored: Sequence[int] = (), noise: Array | None = None):
        self.stored, self.ignored, self.noise = stored, list(ignored), noise
        today, turns = stored if noise is None else stored.under(noise), len(stored.space.turns())
        self.each = today.placed_without(ignored) if ignored else [today]
        self.vectors, (_, self.states, costs) = [it.spread[0] for it in self.each], stored.spread
        if len(self.each) < turns:
            self.vectors = [*self.vectors, stored.space.halfway(self.vectors[0])] * turns
        self.whitenings = [it.whitening for it in self.each] * (len(self.vectors) // len(self.each))
        self.weights: tuple[Array, ...] = ()
        if ignored or noise is not None:
            whitenings = np.array(self.whitenings)
            white = (np.array(self.vectors) - stored.means[0]) @ whitenings
            self.weights = whitenings, -2 * white.mT, ((white**2).sum(axis=2) + costs)[:, None]


class ElectrodeShift(Alignment):
    """Attributes
    ----------
    current : the placement that is decoded with
    offset : what is taken from each vector. Unless it ``follows``, both stay 0.
    """

    def __init__(self, placed: Placed, hop_s: float):
        self._space, self._tolerance = placed.stored.space, placed.stored.tolerance
        self._hop_s = hop_s
        self.follows, self.turns = False, self._space.turns()
        self._entries = [self._space.entries(it) for it in self.turns]
        self._fits = np.zeros(len(placed.vectors))
        self.use(placed)

    def use(self, placed: Placed) -> None:
        self._states, self._prototypes = placed.states, placed.vectors
        self._whitenings = placed.whitenings
        self.adapt(self.follows)

    def adapt(self, on: bool) -> None:
        """What has been seen still counts, so a misfit lasts."""
        self.follows, self.current, self.offset = on, 0, np.zeros(self._space.size)
        self._memory_s = _FIRST_MEMORY_S
        self._judge()

    def adaptation(self) -> str:
        shift = self.offset[self._entries[self.current // 2]] @ self._whitenings[self.current]
        band = described(self.current, self._space.channels)
        used = f"{np.sqrt(shift @ shift / _MOST_SHIFT):.0%} of the shift that it may make"
        return f"the armband is taken to be {band}; {used}" if band else used

    def watch(self, distances: Array) -> None:
        """Take the (placements, prototypes) distances of a window of activity."""
        fits = np.log(np.maximum(distances.min(axis=1), 0.1))
        fits -= max(0.0, fits[self.current] - _FURTHEST)
        self._memory_s = min(self._memory_s + self._hop_s, _MEMORY_S)
        self._fits += self._hop_s / self._memory_s * (fits - self._fits)
        self._judge()

    def move_toward(self, vector: Array, distances: Array, state: int) -> None:
        """Shift a little, so that this window comes nearer to the state that it surely is."""
        own = np.flatnonzero(self._states == state)
        if distances[nearest := own[distances[own].argmin()]] > _FAMILIAR:
            return
        entries, shift = self._entries[self.current // 2], self.offset.copy()
        residual = (vector - shift)[entries] - self._prototypes[self.current][nearest]
        shift[entries] += self._hop_s / _FOLLOW_S * residual
        size = np.sum((shift[entries] @ self._whitenings[self.current]) ** 2)
        self.offset = shift * np.sqrt(_MOST_SHIFT / max(size, _MOST_SHIFT))

    def _judge(self) -> None:
        best, ours = int(self._fits.argmin()), self._fits[self.current]
        ease = _HYSTERESIS if self.misfit else 1.0
        better = max(_BETTER, self._tolerance.clearer * ours)
        is_moved = ours > ease * self._tolerance.doubt and ours - self._fits[best] > ease * better
        if is_moved and self.follows and self._fits[best] < _POOR:
            self.current, self.offset, self.misfit = best, np.zeros_like(self.offset), ""
        elif is_moved and (band := described(best, self._space.channels)):
            self.misfit = f"the activity looks as if the armband were {band}"
        elif is_moved or ours > ease * self._tolerance.strays:
            self.misfit = "the activity is unlike any that was calibrated"
        else:
            self.misfit = ""
