"""Where the electrodes of a model of joints sit today, against its calibration."""

import math
from collections.abc import Callable

import numpy as np

from .....signals.chunk import Array
from ....emg.log_covariance import LogEuclidean
from ....inference.alignment import Alignment
from .features import STAGES_S

_FIRST_MEMORY_S, _MEMORY_S = 1.0, 6.0  # of activity
_STRAYS, _FURTHEST = 1.3, 2.0  # in the mean log of the score, which is 0 as a rule
_HYSTERESIS = 0.6
_LOOK_S, _BETTER = 6.0, 0.25  # of activity, since one finger turned looks like another
_FLIPPED = "on the other way round"
_BAND = 8  # electrodes of the usual armband, which further sensors may follow


def turns_of(space: LogEuclidean) -> Array:
    """(turns, channels), of which the first is none."""
    turns = space.turns()
    if space.channels > _BAND and len(turns) > 1:
        band, others = LogEuclidean(_BAND).turns()[1:], np.arange(_BAND, space.channels)
        return np.vstack([turns, np.hstack([band, np.tile(others, (len(band), 1))])])
    return turns


def described(places: Array) -> str:
    ring = len(places) if places[-1] != len(places) - 1 or len(places) <= _BAND else _BAND
    if ring > 1 and (places[1] - places[0]) % ring != 1:
        return _FLIPPED
    count = min(places[0], ring - places[0])
    return f"turned by {count} {'place' if count == 1 else 'places'}" * bool(count)


def entries_of(space: LogEuclidean, places: Array) -> Array:
    """The indices that reorder a history as ``places`` reorder the channels."""
    stages = (places + space.channels * np.arange(len(STAGES_S))[:, None]).ravel()
    between = space.gain == 0
    pairs = (np.cumsum(between) - 1)[space.entries(places)[between]] if between.any() else []
    return np.concatenate([stages, len(stages) + np.array(pairs, int)])


class Placement(Alignment):
    """It reorders and scales a history, and notices activity that stays far from the codebook.

    While it adapts, it tries one more turn in each hop, and takes on one that fits clearly better.
    """

    def __init__(
        self, space: LogEuclidean, turn: int, offset: Array | None, usual: float, hop_s: float
    ):
        self._turns, self._stored, self._offset = turns_of(space), turn, offset
        self._entries = [entries_of(space, it) for it in self._turns]
        # Muscles can lie so evenly that an armband looks much the same the other way round.
        self._doubts = 2 * _BETTER * np.array([described(it) == _FLIPPED for it in self._turns])
        self._usual, self._hop_s, self._memory_s, self._stray = usual, hop_s, _FIRST_MEMORY_S, 0.0
        self._held, self._rounds = "", math.ceil(_LOOK_S / hop_s / len(self._turns))
        self.adapt(False)

    def placed(self, history: Array, turn: int | None = None) -> Array:
        history = history if self._offset is None else history + self._offset
        turn = self._turn if turn is None else turn
        return history[self._entries[turn]] if turn else history

    def adapt(self, on: bool) -> None:
        """A misfit lasts, also one that a turn had mended."""
        self.follows, self._turn, self._looks = on, self._stored, 0
        self._fits = np.zeros(len(self._turns))
        if self._held:
            self._stray, self.misfit, self._held = _FURTHEST, self._held, ""

    def adaptation(self) -> str:
        return f"the armband is taken to be {described(self._turns[self._turn]) or 'unturned'}"

    def watch(self, ood_score: float) -> None:
        self._memory_s = min(self._memory_s + self._hop_s, _MEMORY_S)
        self._stray += self._hop_s / self._memory_s * (self._strayed(ood_score) - self._stray)
        is_stray = self._stray > _STRAYS * (_HYSTERESIS if self.misfit else 1)
        self.misfit = "the activity is unlike any that was calibrated" * is_stray

    def search(self, history: Array, ood_score: Callable[[Array], float]) -> None:
        """For a hop of activity."""
        rounds, turn = divmod(self._looks, len(self._turns))
        now = math.log(max(ood_score(self.placed(history, turn)) / self._usual, 0.1))
        self._fits[turn] += (now - self._fits[turn]) / min(rounds + 1, 3 * self._rounds)
        fits, self._looks = self._fits + self._doubts, self._looks + 1
        best = int(fits.argmin())
        is_better = fits[best] < min(fits[self._turn] - _BETTER, _HYSTERESIS * _STRAYS)
        if rounds >= self._rounds and is_better:
            self._held = f"the armband looked {described(self._turns[best])}" * (
                best != self._stored
            )
            self._turn, self._stray, self.misfit = best, float(self._fits[best]), ""

    def _strayed(self, ood_score: float) -> float:
        return min(math.log(max(ood_score / self._usual, 0.1)), _FURTHEST)
