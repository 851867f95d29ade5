"""Finding the table in a text file: its delimiter, its heading and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from ....signals.chunk import Array
from ....signals.errors import BmuiError
from .cells import Cells, is_missing, is_number

MAX_COLUMNS = 4096
_SAMPLE_ROWS = 2000
_CELLS_PER_BLOCK = 2**17
_RUN = 3  # rows of numbers, which no heading has
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: +[(\[][^)\]]*[)\]])?)')
_COMMENT = ("#", "%", "//")
_REMARK = re.compile(r"(?:^|\s)#(?:\*|\d+)?(?:\s+|$)")
_TIME_OF_DAY = re.compile(r"(\d[\d./-]{5,9}[ T])?\d\d?:\d\d[\d:.,+Z-]*")
_SEVERAL = re.compile(r"[\d.,]+(:[\d.,]+)+")

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


@dataclass(frozen=True)
class Grid:
    """A table's cells.

    Attributes
    ----------
    heading : the rows above the values, without empty ones
    preamble : those rows as they are written
    remarks : the comments at the ends of rows, each with its row
    lines : (rows,) the line of the file that each row of values stands on
    short : for each width less than the table's, the first row of that width
    """

    name: str
    delimiter: str
    heading: list[list[str]]
    columns: list[Cells]
    lines: Array
    short: dict[int, int]
    notes: list[str]
    preamble: str
    remarks: list[tuple[int, str]]

    @property
    def filled_width(self) -> int:
        """The number of columns, without empty ones at the end."""
        filled = (it.words or not np.isnan(it.numbers()).all() for it in self.columns)
        return max((i + 1 for i, it in enumerate(filled) if it), default=0)

    def without(self, dropped: Array) -> "Grid":
        """The rows that are not marked as ``dropped``, and no remarks."""
        if not dropped.any():
            return self
        columns = [it.without(dropped) for it in self.columns]
        short = {k: int((~dropped[:it]).sum()) for k, it in self.short.items() if not dropped[it]}
        return replace(self, columns=columns, lines=self.lines[~dropped], short=short, remarks=[])


def read_grid(text: str, name: str, first_line: int = 1) -> Grid:
    """``first_line`` is the line of the file on which ``text`` begins."""
    delimiter = _delimiter(text)
    rows = _rows(text, delimiter, name, first_line)
    sample = list(islice(rows, _SAMPLE_ROWS))
    first = _first_values([[it.strip() for it in cells] for _, cells in sample], name)
    heading = [[it.strip() for it in cells] for _, cells in sample[:first]]
    body = (it for it in chain(sample[first:], rows) if not _is_comment(it[1]))
    usual = Counter(len(cells) for _, cells in sample[first:]).most_common(1)[0][0]
    width = max(usual, _filled_width(heading[-1]) if heading else 0)
    if width > MAX_COLUMNS:
        raise BmuiError(
            f"{name} has {width} columns, and the limit is {MAX_COLUMNS}. Each row must be one "
            "sample and each column one channel; transpose the table."
        )
    columns, lines, notes = [Cells() for _ in range(width)], [], []
    short: dict[int, int] = {}
    remarks: list[tuple[int, str]] = []
    has_remarks = "#" in text
    titled = (
        max(map(_filled_width, heading[-2:])) if heading and not _is_property(heading[-1]) else 1
    )
    count, cut_line = 0, 0 if text.endswith("\n") else text.count("\n") + first_line
    while block := list(islice(body, max(1, _CELLS_PER_BLOCK // width))):
        if block[-1][0] == cut_line and len(block[-1][1]) < usual:
            notes.append(f"{name} ends inside line {block.pop()[0]}, which is left out.")
        for row, (line, cells) in enumerate(block, count):
            if has_remarks and len(cells) > titled:
                remarks += [(row, it) for it in _cut_remarks(cells, titled, delimiter)]
            if len(cells) < width:
                short.setdefault(len(cells), row)
                cells += [""] * (width - len(cells))
            elif len(cells) > width and _filled_width(cells) > width:
                raise BmuiError(
                    f"{name}, line {line} has {_filled_width(cells)} cells where the table has "
                    f"{width}. Put quotes around a cell that holds the delimiter."
                )
        for column, same in zip(columns, zip(*(it for _, it in block), strict=False), strict=False):
            column.extend(same, count)
        lines.append(np.array([line for line, _ in block], dtype=np.int64))
        count += len(block)
    if count < 2:
        raise BmuiError(f"{name} has fewer than two rows of values. Each row must be one sample.")
    preamble = "".join(it[0] for it in islice(_LINE.finditer(text), sample[first][0] - first_line))
    numbers = np.concatenate(lines)
    return Grid(name, delimiter, heading, columns, numbers, short, notes, preamble, remarks)


def _cut_remarks(cells: list[str], titled: int, delimiter: str) -> list[str]:
    """Take comments such as ``#* flex`` off a row, where they stand under no title."""
    if "#" not in "".join(cells[titled:]):
        return []
    at = next((i for i in range(titled, len(cells)) if _REMARK.match(cells[i])), len(cells))
    text = delimiter.join(cells[at:])
    del cells[at:]
    return [word for it in _REMARK.split(text) if (word := it.strip(delimiter + " "))]


def _rows(text: str, delimiter: str, name: str, first_line: int) -> Iterator[Row]:
    """The rows that hold anything."""
    lines = (it[0] for it in _LINE.finditer(text))
    if delimiter == " ":
        for number, line in enumerate(lines, first_line):
            if cells := _split_at_spaces(line):
                yield number, cells
        return
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for cells in reader:
            if reader.line_num + first_line > number + 21:
                raise csv.Error
            if any(map(str.strip, cells)):
                yield number, cells
            number = reader.line_num + first_line
    except csv.Error:
        raise BmuiError(
            f"{name}, line {number}: a quote is not closed, or a cell is far too long. Mend it."
        ) from None


def _split_at_spaces(line: str) -> list[str]:
    line = re.sub(r"^\s*([#%]+)\s+", r"\1", line) if line.lstrip().startswith(_COMMENT) else line
    if any(it in line for it in '"(['):
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line[: 2**17])]
    return line.split()


def _delimiter(text: str) -> str:
    """The one that most of the lines below any heading have."""
    filled = (it[0] for it in _LINE.finditer(text) if any(map(str.isdigit, it[0])))
    lines = list(islice(filled, _SAMPLE_ROWS))
    lines = [re.sub(r'"[^"]*"', "0", it.strip(" \n")) for it in lines[len(lines) // 2 :][-25:]]

    def is_usual(mark: str) -> bool:
        return 2 * sum(mark in it for it in lines) > len(lines)

    def numeric(mark: str | None) -> float:
        cells = [cell.strip() for it in lines for cell in it.split(mark)]
        return sum(not it or is_number(it) for it in cells) / len(cells)

    for mark in ";|":
        if is_usual(mark):
            return mark
    if is_usual("\t") and not (is_usual(",") and numeric(",") > numeric("\t")):
        return "\t"
    if is_usual(" ") and (not is_usual(",") or numeric(None) > numeric(",")):
        return " "
    return ","


def _first_values(rows: Sequence[list[str]], name: str) -> int:
    """The index of the first row of values."""
    tail = [it for it in rows[len(rows) // 2 :][-25:] if not _is_comment(it)]
    votes: Counter[int] = Counter()
    for cells in tail:
        votes.update(
            {i: 1 if is_number(x) else -1 for i, x in enumerate(cells) if not is_missing(x)}
        )
    numeric = {i for i, vote in votes.items() if vote > 0}

    def holds_values(cells: list[str]) -> bool:
        filled = (x for i, x in enumerate(cells) if i in numeric and not is_missing(x))
        found = [is_number(x) for x in filled if not _SEVERAL.fullmatch(x)]
        return all(found) if found else is_event(cells)

    def is_event(cells: list[str]) -> bool:
        """Whether it has a time of day where the values have theirs, and room for them."""
        pairs = zip(cells, tail[-1], strict=False) if numeric and len(cells) > max(numeric) else ()
        return any(all(map(_TIME_OF_DAY.fullmatch, it)) for it in pairs)

    flags = [holds_values(it) for it in rows]
    first = next((i for i in range(len(rows)) if all(flags[i : i + _RUN])), None)
    if first is None:
        raise BmuiError(
            f"{name} has no rows of numbers. A table needs one row for each sample and one column "
            "for each channel, with commas, semicolons, tabs or spaces between them."
        )
    # A slip in the first values must be reported, and not be taken for the heading.
    for above in reversed(range(first)):
        if _is_property(row := rows[above]):
            break
        cells = [x for i, x in enumerate(row) if i in numeric and x]
        if not any(map(is_number, cells)) and not is_event(row):
            is_titles = len(cells) == len(numeric) and 0 <= len(row) - len(rows[first]) <= 1
            below = rows[above + 1 : first]
            if is_titles and all(is_event(it) or _filled_width(it) > max(numeric) for it in below):
                return above + 1
            break
        if first - above >= 2 * _RUN and not any(map(str.isdigit, row[0])):
            break
    if _counts_columns(rows[first]) and not (first and len(rows[first - 1]) >= len(rows[first])):
        return first + 1
    return first


def _counts_columns(cells: list[str]) -> bool:
    """Whether the row is 0, 1, 2, ..., as a data frame titles columns that have no name."""
    cells = cells[1:] if not cells[0] else cells
    return len(cells) > 2 and cells == [str(it) for it in range(len(cells))]


def _is_property(cells: Sequence[str]) -> bool:
    """Whether the row is like ``Range=``, with a value for each channel."""
    return cells[0].endswith("=")


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith(("# ", "% ", "//", "##")) or (
        len(cells) == 1 and cells[0].startswith(_COMMENT) and not is_missing(cells[0])
    )


def _filled_width(cells: Sequence[str]) -> int:
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i].strip()), 0)
