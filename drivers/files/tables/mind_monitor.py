"""Mind Monitor's CSV, which has a Muse's electrodes among their band powers."""

from dataclasses import replace

from ....signals.channel_typing import MICROVOLTS
from ....signals.chunk import Kind
from .grid import Grid
from .titles import Title, plain_titles

_MARKER = "/marker/"


def titles_of(grid: Grid) -> list[Title] | None:
    """None unless the app wrote the table. The operator's markers are cues, and blinks are not."""
    if not any(it.casefold() in ("raw_tp9", "raw tp9") for row in grid.heading for it in row):
        return None
    titles = []
    for title, cells in zip(plain_titles(grid), grid.columns, strict=True):
        if title.label.casefold().startswith("raw"):
            title = replace(title, unit=title.unit or MICROVOLTS)
        elif any(it.casefold().startswith(_MARKER) for it in cells.words.values()):
            title = replace(title, type=Kind.MARKERS.value, cue_prefix=_MARKER)
        titles.append(title)
    return titles
