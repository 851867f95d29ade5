"""LabChart's text export, whose heading has a row for each property of the channels."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from .grid import Grid
from .stated_rate import stated_rate_hz
from .titles import TIME, Title, padded, title_of

_BLOCK = re.compile(r'^"?Interval=', re.MULTILINE | re.IGNORECASE)
_VALUES = re.compile(r"^[^=\d\n]*\d", re.MULTILINE)
_RANGE_UNIT = re.compile(r"[^\d\s.,*]*$")


def blocks_of(text: str) -> Iterator[tuple[int, str]]:
    """The first line and the text of each start of the recorder. Any other text is one block."""
    starts = [it.start() for it in _BLOCK.finditer(text)] if _BLOCK.search(text, 0, 2**12) else []
    line = 1
    for start, stop in pairwise([0, *starts[1:], len(text)]):
        yield line, text[start:stop]
        line += text.count("\n", start, stop)


def is_empty(block: str) -> bool:
    """Whether the recorder was stopped before it had two samples."""
    return len(list(islice(_VALUES.finditer(block), 2))) < 2


def titles_of(grid: Grid) -> list[Title] | None:
    """None unless LabChart wrote the table. A time and a date may stand before the channels."""
    rows = {it[0].casefold(): it[1:] for it in grid.heading}
    if not (labels := rows.get("channeltitle=")):
        return None
    ranges = padded(rows.get("range=", []), len(labels))
    units = padded(rows.get("unitname=", []), len(labels))
    first, titles = grid.columns[0].numbers(), []
    if np.isnan(first).all() or (first[-1] > first[0] and np.mean(first[1:] >= first[:-1]) > 0.99):
        titles.append(Title("Time", TIME, "s", stated_rate_hz(grid.heading)))
        titles += [Title("Date") for it in grid.columns[1:2] if len(it.words) == len(first)]
    for label, span, unit in zip(labels, ranges, units, strict=True):
        title = title_of(label)
        unit = unit.strip("*") or "".join(_RANGE_UNIT.findall(span[-16:])) or title.unit
        titles.append(Title(title.label, title.type, unit))
    return [*titles, *[Title()] * len(grid.columns)][: len(grid.columns)]
