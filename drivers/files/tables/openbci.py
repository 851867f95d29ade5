"""The headings of the OpenBCI GUI's text files."""

from dataclasses import replace

from ....signals.channel_typing import COUNTER, MICROVOLTS
from ....signals.chunk import Kind
from .grid import Grid
from .stated_rate import stated_rate_hz
from .titles import Title, plain_titles


def titles_of(grid: Grid) -> list[Title] | None:
    """None unless the GUI wrote the table.

    Its stamps tell when a packet arrived, so the samples are timed by the board's rate.
    """
    if not any(it.casefold().startswith("exg channel") for row in grid.heading for it in row):
        return None
    rate_hz, titles = stated_rate_hz(grid.heading), []
    for title in plain_titles(grid):
        if title.label.casefold().startswith("exg"):
            title = replace(title, type=Kind.EEG.value, unit=MICROVOLTS)
        elif title.label.casefold() == "sample index":
            title = replace(title, type=COUNTER)
        titles.append(replace(title, rate_hz=rate_hz))
    return titles
