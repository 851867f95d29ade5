"""Watching whether the electrodes still sit as they did, and following them where that is asked."""

from collections.abc import Sequence

import numpy as np

from ....signals.chunk import Array
from .patterns import Patterns

_FIRST_MEMORY_S, _MEMORY_S = 2.0, 8.0  # of activity
_STRAYS, _POOR, _BETTER = 1.0, 0.3, 0.1  # in the mean log of the distance, which is 0 as a rule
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


class Placement:
    """Attributes
    ----------
    current : the placement that is decoded with
    shift : what is taken from each vector. Unless it ``follows``, both stay 0.
    misfit : why the model does not fit the recent activity, or nothing
    """

    def __init__(self, patterns: Patterns, hop_s: float):
        self.follows, self.misfit = False, ""
        self.turns, self._space, self._hop_s = patterns.space.turns(), patterns.space, hop_s
        self._entries = [patterns.space.entries(it) for it in self.turns]
        self._fits = np.zeros(2 * len(self.turns) if len(self.turns) > 1 else 1)
        self.use([patterns])

    def use(self, placed: Sequence[Patterns]) -> None:
        """One for each placement, or one for all."""
        self._states, count = placed[0].spread[1], len(self._fits)
        self._prototypes = [it.spread[0] for it in placed]
        if len(placed) < count:
            self._prototypes.append(self._space.halfway(self._prototypes[0]))
            self._prototypes *= count // 2
        self._whitenings = [it.whitening for it in placed] * (count // len(placed))
        self.restart(self.follows)

    def restart(self, follows: bool) -> None:
        """From the stored placement. What has been seen still counts, so a misfit lasts."""
        self.follows, self.current, self.shift = follows, 0, np.zeros(self._space.size)
        self._memory_s = _FIRST_MEMORY_S
        self._judge()

    @property
    def adaptation(self) -> str:
        """What it has done, in words."""
        shift = self.shift[self._entries[self.current // 2]] @ self._whitenings[self.current]
        band = described(self.current, self._space.channels)
        used = f"{np.sqrt(shift @ shift / _MOST_SHIFT):.0%} of the shift that it may make"
        return f"the band is taken to be {band}; {used}" if band else used

    def watch(self, distances: Array) -> None:
        """Take the (placements, prototypes) distances of a window of activity."""
        fits = np.log(np.maximum(distances.min(axis=1), 0.1))
        fits -= max(0.0, fits[self.current] - _FURTHEST)
        self._memory_s = min(self._memory_s + self._hop_s, _MEMORY_S)
        self._fits += self._hop_s / self._memory_s * (fits - self._fits)
        self._judge()

    def follow(self, vector: Array, distances: Array, state: int) -> None:
        """Shift a little, so that this window comes nearer to the state that it surely is."""
        own = np.flatnonzero(self._states == state)
        if distances[nearest := own[distances[own].argmin()]] > _FAMILIAR:
            return
        entries, shift = self._entries[self.current // 2], self.shift.copy()
        residual = (vector - shift)[entries] - self._prototypes[self.current][nearest]
        shift[entries] += self._hop_s / _FOLLOW_S * residual
        size = np.sum((shift[entries] @ self._whitenings[self.current]) ** 2)
        self.shift = shift * np.sqrt(_MOST_SHIFT / max(size, _MOST_SHIFT))

    def _judge(self) -> None:
        best, ours = int(self._fits.argmin()), self._fits[self.current]
        ease = _HYSTERESIS if self.misfit else 1.0
        is_moved = ours > ease * _POOR and ours - self._fits[best] > ease * _BETTER
        if is_moved and self.follows and self._fits[best] < _POOR:
            self.current, self.shift, self.misfit = best, np.zeros_like(self.shift), ""
        elif is_moved and (band := described(best, self._space.channels)):
            self.misfit = f"the activity looks as if the band were {band}"
        elif is_moved or ours > ease * _STRAYS:
            self.misfit = "the activity is unlike any that was calibrated"
        else:
            self.misfit = ""
