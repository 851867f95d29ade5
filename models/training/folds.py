"""Splitting decisions into contiguous blocks for cross-validation."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...signals.chunk import Array

COUNT = 5
_LONGEST_S = 12.0


@dataclass(frozen=True)
class Folds:
    """One member of an ensemble is trained per fold, and never sees that fold.

    Attributes
    ----------
    of_row : the fold of each row, or -1 where the row is not usable
    splits_trials : whether some class was held too few times to keep each trial in one fold
    """

    of_row: Array
    splits_trials: bool
    count: int = COUNT

    def held_out(self, wanted: Array | bool = True) -> list[Array]:
        return [np.flatnonzero((self.of_row == fold) & wanted) for fold in range(self.count)]

    def sample(self) -> Array:
        """A few usable rows from all over, to check an export with."""
        rows = np.flatnonzero(self.of_row >= 0)
        return rows[:: max(1, len(rows) // 32)]

    def training(self, gap_rows: int, wanted: Array | bool = True) -> list[Array]:
        """For each fold, the rows that lie more than the gap away from all of its own."""
        usable = (self.of_row >= 0) & wanted
        return [
            np.flatnonzero(usable & ~maximum_filter1d(self.of_row == fold, 2 * gap_rows + 1))
            for fold in range(self.count)
        ]


def split(classes: Array, usable: Array, count: int = COUNT) -> Folds:
    """Each class is dealt out in time order, by whole trials where it has enough of them."""
    of_row = np.full(len(classes), -1)
    trials = np.cumsum((np.diff(classes, prepend=classes[:1]) != 0) | ~usable)
    splits_trials = False
    for label in np.unique(classes[usable]):
        rows = np.flatnonzero(usable & (classes == label))
        _, trial, lengths = np.unique(trials[rows], return_inverse=True, return_counts=True)
        if len(lengths) >= 3 and lengths.max() < len(rows) / 2:
            position = (np.cumsum(lengths) - lengths / 2)[trial]
        else:
            position = np.arange(len(rows), dtype=float)
            splits_trials |= bool(label >= 0)
        of_row[rows] = (position * count // len(rows)).astype(int)
    return Folds(of_row, splits_trials, count)


def by_movement(classes: Array, usable: Array, hop_s: float) -> Folds:
    """Pieces from the middle of one rest to that of the next, dealt out in turn.

    Nothing says which movements are alike, and people repeat one several times in a row. Each
    round begins at another fold, so that movements which take turns are spread too.
    """
    rows = np.flatnonzero(usable)
    edges = np.flatnonzero(np.diff(classes[rows] == 0, prepend=False, append=False))
    longest = min(round(_LONGEST_S / hop_s), len(rows) // COUNT)
    pieces = [
        part
        for piece in np.split(rows, (edges[::2] + edges[1::2]) // 2)
        for part in np.array_split(piece, 1 + len(piece) // longest)
    ]
    of_row = np.full(len(classes), -1)
    for i, piece in enumerate(filter(len, pieces)):
        of_row[piece] = (i + i // COUNT) % COUNT
    return Folds(of_row, splits_trials=False)
