"""The headings of Delsys exports, in which each channel has a rate of its own."""

import re

from ....signals.channel_typing import OTHER
from ....signals.chunk import Kind
from ....signals.labels import split_unit
from .cells import to_number
from .grid import Grid
from .titles import TIME, Title, padded, title_of

_FRAME_S = 0.0135  # a Trigno channel has a whole number of samples in each frame
_RATE = re.compile(r"\(?(\d+(?:[.,]\d+)?) ?Hz\)?$", re.IGNORECASE)
_SERIAL = re.compile(r" *\(\d+\)$")
_LEGEND = re.compile(r"Label: (.*?) Sampling frequency:.*? Unit: (.*?) Domain Unit", re.IGNORECASE)


def titles_of(grid: Grid) -> list[Title] | None:
    """None unless Trigno Discover or EMGworks wrote the table."""
    rows = [padded(it, len(grid.columns)) for it in grid.heading]
    modes = [i for i, it in enumerate(rows) if it[0].casefold().startswith("sensor mode")]
    if modes and 0 < modes[0] < len(rows) - 1:
        return _discover(rows[modes[0] - 1], rows[modes[0] + 1 :])
    if rows and rows[-1][0].casefold() == "x[s]" and ":" in "".join(rows[-1][1:2]):
        legend = (_LEGEND.match(" ".join(it)) for it in grid.heading)
        return _emgworks(rows[-1], {it[1].casefold(): it[2] for it in legend if it})
    return None


def _discover(sensors: list[str], rows: list[list[str]]) -> list[Title]:
    """Below the sensors come the channels, with their rates beside or beneath them."""
    titles, sensor = [], ""
    for above, cell, *below in zip(sensors, *rows, strict=True):
        sensor = _SERIAL.sub("", above) or sensor
        rates = [found[1] for it in (cell, *below) if (found := _RATE.search(it))]
        title = title_of(_RATE.sub("", cell))
        if title.type != TIME and cell:
            rate_hz = _unrounded(to_number(rates[0])) if rates else 0.0
            title = _channel(f"{sensor}: {title.label}", title.unit, "mV", rate_hz)
        titles.append(title)
    return titles


def _emgworks(cells: list[str], units: dict[str, str]) -> list[Title]:
    """Each channel follows a time column of its own."""
    titles = []
    for cell in cells:
        label, unit = split_unit(cell)
        if label.casefold() == "x":
            titles.append(Title(label, TIME, unit))
        else:
            titles.append(_channel(label, units.get(cell.casefold(), unit), "V", 0.0))
    return titles


def _channel(label: str, unit: str, emg_unit: str, rate_hz: float) -> Title:
    """The channel's name gives the type, because a sensor called EMG also measures motion."""
    channel = label.rpartition(":")[2].strip().casefold()
    if channel.startswith("emg"):
        return Title(label, Kind.EMG.value, unit or emg_unit, rate_hz)
    is_input = channel.startswith(("analog", "force", "load"))
    return Title(label, "AUX" if is_input else OTHER, unit, rate_hz)


def _unrounded(rate_hz: float) -> float:
    exact_hz = round(min(rate_hz, 1e9) * _FRAME_S) / _FRAME_S
    return exact_hz if abs(exact_hz - rate_hz) < min(1, rate_hz / 400) else rate_hz
