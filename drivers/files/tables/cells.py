"""The cells of a text table, column by column, as numbers or words."""

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....signals.chunk import Array
from ....signals.errors import BmuiError

MOST_JITTER = 0.1
"""The share of a recording's length by which a stamp may lie before an earlier row's."""
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}\{mark}\d{{3}}") for mark in ".,"}


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def to_number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("−", "-"))


@dataclass
class Cells:
    """One column.

    Attributes
    ----------
    words : by row, the cells that are not numbers; they are NaN among the numbers
    marks : for each decimal mark, the first row and cell that has it
    sure : the marks that cannot be separators of thousands
    has_bare : whether whole numbers stand among the others, as 856 does among 2.239
    """

    words: dict[int, str] = field(default_factory=dict)
    marks: dict[str, tuple[int, str]] = field(default_factory=dict)
    sure: set[str] = field(default_factory=set)
    has_bare: bool = False
    _blocks: list[Array] = field(default_factory=list)

    def extend(self, cells: Sequence[str], first_row: int) -> None:
        joined = "\n".join(cells)
        try:
            if "_" in joined or joined.count("\n") >= len(cells):  # Python reads 1_2 as 12
                raise ValueError
            pointed = joined.replace(",", ".").split("\n") if "," in joined else cells
            block = np.array(pointed, dtype=float)
        except ValueError:
            block = np.array([self._one(it, row) for row, it in enumerate(cells, first_row)])
        self._blocks.append(block)
        for mark in (it for it in ".," if it not in self.sure and it in joined):
            for i in np.flatnonzero(~np.isnan(block)).tolist():
                if mark in (cell := cells[i].strip()):
                    self.marks.setdefault(mark, (first_row + i, cell))
                    if not _GROUPED[mark].fullmatch(cell):
                        self.sure.add(mark)
                        break
                elif abs(block[i]) >= 10:
                    self.has_bare = True

    def numbers(self) -> Array:
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks)]
        return self._blocks[0]

    def filled(self) -> Array:
        """Whether each row has a number or a word."""
        filled = ~np.isnan(self.numbers())
        filled[[row for row, it in self.words.items() if not is_missing(it)]] = True
        return filled

    def without(self, dropped: Array) -> "Cells":
        """The rows that are not marked as ``dropped``."""
        places = np.cumsum(~dropped) - 1
        words = {int(places[row]): it for row, it in self.words.items() if not dropped[row]}
        return Cells(words, _blocks=[self.numbers()[~dropped]])

    def rises(self) -> bool:
        """Whether the numbers grow as time stamps do, jitter allowed."""
        values = self.numbers()
        if not (np.abs(values) < 1e20).all() or np.mean(values[1:] > values[:-1]) < 0.02:
            return False
        behind = np.maximum.accumulate(values) - values
        return bool(behind.max() < MOST_JITTER * (values[-1] - values[0]))

    def are_codes(self) -> bool:
        """Whether there are only whole numbers, words and empty cells."""
        values = self.numbers()
        return bool((np.isnan(values) | (values == np.round(values))).all())

    def are_pulses(self) -> bool:
        """Whether several codes each rise from 0 and return to it, and 0 is the rule."""
        values = self.numbers()
        if np.mean(values == 0) < 0.8 or not (values >= 0).all() or not self.are_codes():
            return False
        runs = values[np.r_[True, values[1:] != values[:-1]]]
        codes = runs[runs > 0]
        is_flat = not ((runs[1:] > 0) & (runs[:-1] > 0)).any()
        return is_flat and 2 <= len(np.unique(codes)) <= len(codes) / 2

    def _one(self, cell: str, row: int) -> float:
        cell = cell.strip()
        if not cell:
            return math.nan
        if is_number(cell):
            return to_number(cell)
        self.words[row] = sys.intern(cell)
        return math.nan


def check_marks(columns: Sequence[Cells], delimiter: str, lines: Array, name: str) -> None:
    """Refuse numbers in which a point or a comma could separate thousands."""
    firsts = {
        mark: min(found)
        for mark in ".,"
        if (found := [it.marks[mark] for it in columns if mark in it.marks])
    }
    usual = "," if delimiter == ";" else "."
    for mark, (row, cell) in sorted(firsts.items(), key=lambda it: it[1], reverse=True):
        is_sure = any(mark in it.sure for it in columns)
        if not is_sure and (mark != usual or len(firsts) > 1 or any(it.has_bare for it in columns)):
            raise BmuiError(
                f"{name}, line {lines[row]}: {cell!r} could have decimals or thousands. Save "
                "the table with commas between columns, decimal points and no thousands marks."
            )
    for it in columns:
        if len(it.marks) > 1 and len(it.sure) < 2:
            row, cell = max(it.marks.values())
            raise BmuiError(
                f"{name}, line {lines[row]}: {cell!r} has another decimal mark than the numbers "
                "above it. Use one mark throughout, and none for thousands."
            )
