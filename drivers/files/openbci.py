"""The headings of the OpenBCI GUI's text files."""

from dataclasses import replace

from ...signals.chunk import Kind
from ...signals.sorting import MICROVOLTS
from .grid import Grid
from .titles import Title, padded, stated_rate_hz, title_of


def titles_of(grid: Grid) -> list[Title] | None:
    """None unless the GUI wrote the table.

    Its stamps tell when a packet arrived, so the samples are timed by the board's rate.
    """
    cells = padded(grid.heading[-1] if grid.heading else [], len(grid.columns))
    if not any(it.casefold().startswith("exg channel") for it in cells):
        return None
    rate_hz, titles = stated_rate_hz(grid.heading), []
    for cell in cells:
        title = replace(title_of(cell), rate_hz=rate_hz)
        if cell.casefold().startswith("exg"):
            title = replace(title, type=Kind.EEG.value, unit=MICROVOLTS)
        titles.append(title)
    return titles
