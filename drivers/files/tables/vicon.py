"""Vicon Nexus's export: sections that each have a name, a rate and a table."""

import re
from itertools import pairwise

from ....signals.channel_typing import OTHER, is_voltage
from ....signals.chunk import Kind
from ....signals.labels import listed
from .cells import is_number, to_number
from .grid import Grid
from .titles import Title, padded, title_of

_FRAMES = re.compile(r'^"?Frame\W{1,5}Sub ?Frame', re.MULTILINE | re.IGNORECASE)
_MUSCLES = re.compile("emg|muscle", re.IGNORECASE)
_SECTION = re.compile(r'^"?([A-Za-z][A-Za-z ]*+)[",;|\t]*+\n[\s",;|]*+[\d.]++[ ",;|\t]*+$', re.M)


def devices_of(text: str, notes: list[str]) -> str:
    """The section of the analog devices, on its own lines. Any other text is returned whole."""
    sections = list(_SECTION.finditer(text)) if _FRAMES.search(text, 0, 2**17) else []
    if len(sections) < 2:
        return text
    names = [it[1].strip().title() for it in sections]
    used = names.index("Devices") if "Devices" in names else 0
    start, stop = list(pairwise([*(it.start() for it in sections), len(text)]))[used]
    notes.append(f"The section {names.pop(used)} is read, and not {listed(names)}.")
    return "\n" * text.count("\n", 0, start) + text[start:stop]


def titles_of(grid: Grid) -> list[Title] | None:
    """None unless the heading ends in the rate, the devices, their channels and the units."""
    rows = [padded(it, len(grid.columns)) for it in grid.heading]
    at = next((i for i, it in enumerate(rows) if _FRAMES.match(",".join(it[:2]))), 0)
    rates = [to_number(it[0]) for it in rows[:at] if is_number(it[0]) and not any(it[1:])]
    if not rates or not 0 < rates[-1] < float("inf"):
        return None
    units = rows[at + 1] if rows[at + 1 :] else padded([], len(grid.columns))
    titles, device = [Title(it, OTHER, "", rates[-1]) for it in rows[at][:2]], ""
    for above, cell, unit in list(zip(rows[at - 1], rows[at], units, strict=True))[2:]:
        device, title = above or device, title_of(cell)
        is_emg = _MUSCLES.search(device) and is_voltage(unit)
        kind = title.type or (Kind.EMG.value if is_emg else "")
        titles.append(Title(title.label, kind, unit or title.unit, rates[-1]))
    return titles
