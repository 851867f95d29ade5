"""LabChart's text export, whose heading has a row for each property of the channels."""

import re

import numpy as np

from ....signals.errors import BmuiError
from .grid import Grid
from .stated_rate import stated_rate_hz
from .titles import TIME, Title, padded, title_of

_BLOCK = re.compile(r'^"?Interval=', re.MULTILINE | re.IGNORECASE)
_RANGE_UNIT = re.compile(r"[^\d\s.,*]*$")


def check_one_block(text: str, name: str) -> None:
    if (first := _BLOCK.search(text, 0, 2**12)) and (second := _BLOCK.search(text, first.end())):
        line = text.count("\n", 0, second.start()) + 1
        raise BmuiError(f"{name}, line {line}: a second block begins. Export each to its own file.")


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
