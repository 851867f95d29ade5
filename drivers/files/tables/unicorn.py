"""Unicorn Recorder's CSV, which states neither the headset's one rate nor its unit."""

import re
from dataclasses import replace

import numpy as np

from ....signals.channel_typing import COUNTER, MICROVOLTS, OTHER
from ....signals.chunk import Kind
from .grid import Grid
from .stated_rate import stated_rate_hz
from .titles import TIME, Title, plain_titles, title_of

_RATE_HZ = 250.0
_ELECTRODES = [f"eeg{i}" for i in range(1, 9)]
_EXTRA = re.compile(
    r"(acc|gyr)(?:elerometer|oscope)?[xyz]|(bat)(?:terylevel)?|(valid)(?:ationindicator)?|dt"
)


def titles_of(grid: Grid) -> list[Title] | None:
    """None unless its eight electrodes come with its other channels, or under its file name.

    The operator can switch each of the others off. A time or a rate that was added later counts.
    """
    names = [_bare(title_of(it).label) for row in grid.heading[-2:] for it in row]
    extras = {found[found.lastindex or 0] for it in names if (found := _EXTRA.fullmatch(it))}
    is_known = "valid" in extras or extras >= {"gyr", "bat"} or "unicorn" in grid.name.casefold()
    if not is_known or sorted(it for it in names if it.startswith("eeg")) != _ELECTRODES:
        return None
    plain, titles = plain_titles(grid), []
    is_timed = any(it.type == TIME for it in plain) or stated_rate_hz(grid.heading)
    for title, cells in zip(plain, grid.columns, strict=True):
        if (name := _bare(title.label)) in _ELECTRODES:
            title = replace(title, unit=title.unit or MICROVOLTS)
        elif name in ("counter", "cnt"):
            counts = np.mean(np.diff(cells.numbers()) == 1) > 0.5
            title = replace(title, type=COUNTER if counts else OTHER)
        elif name == "status" and cells.are_codes():
            title = replace(title, type=Kind.MARKERS.value)
        elif _EXTRA.fullmatch(name):
            title = replace(title, type=OTHER)
        titles.append(title if is_timed else replace(title, rate_hz=_RATE_HZ))
    return titles


def _bare(label: str) -> str:
    return re.sub(r"[\s_]", "", label.casefold())
