"""OpenSignals' text files (BITalino, biosignalsplux), whose heading is a line of JSON."""

import re

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from ....signals.channel_typing import COUNTER, MAX_RATE_HZ, MICROVOLTS, OTHER
from ....signals.chunk import ELECTRODES, Kind
from ....signals.errors import BmuiError
from .grid import Grid
from .titles import Title

_HEADING = re.compile(r'^# *(\{.*"column".*)', re.MULTILINE)
_STRAY = re.compile(r"^(?!# ).*\d", re.MULTILINE)
_CONVERTED = {Kind.EMG.value: "mV", Kind.EEG.value: MICROVOLTS}


class _Device(BaseModel):
    """The sensors' columns come last."""

    column: list[str]
    sensor: list[str] = []
    label: list[str] = []
    position: int = 0
    rate_hz: float = Field(alias="sampling rate", gt=0, le=MAX_RATE_HZ)
    is_converted: bool = Field(alias="convertedValues", default=False)


def titles_of(grid: Grid) -> list[Title] | None:
    """None unless a line of the heading lists the columns of each device."""
    if not (line := _HEADING.search(grid.preamble)):
        return None
    if stray := _STRAY.search(grid.preamble, line.end()):
        number = grid.preamble.count("\n", 0, stray.start()) + 1
        raise BmuiError(f"{grid.name}, line {number} is not a row of numbers. Mend or remove it.")
    try:
        devices = TypeAdapter(dict[str, _Device]).validate_json(line[1].rstrip(",;\t ")).values()
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join((*map(str, first["loc"][1:2]), first["msg"]))
        raise BmuiError(
            f"{grid.name}: the JSON in the heading cannot be used ({cause}). Export it again."
        ) from None
    titles = [it for one in sorted(devices, key=lambda it: it.position) for it in _titles(one)]
    if not grid.filled_width == len(titles) <= len(grid.columns):
        raise BmuiError(
            f"{grid.name} has {grid.filled_width} columns, and its heading lists {len(titles)}. "
            "Export it again."
        )
    return titles + [Title()] * (len(grid.columns) - len(titles))


def _titles(device: _Device) -> list[Title]:
    others = device.column[: max(0, len(device.column) - len(device.sensor))]
    labels = device.label if len(device.label) == len(device.sensor) else []
    titles = [
        Title(it, COUNTER if it.casefold() == "nseq" else OTHER, "", device.rate_hz)
        for it in others
    ]
    for label, sensor in zip(labels or device.column[len(others) :], device.sensor, strict=False):
        vague = "AUX" if sensor.upper().startswith(("RAW", "CUSTOM")) else OTHER
        kind = next((it.value for it in ELECTRODES if it in sensor.upper()), vague)
        unit = _CONVERTED.get(kind, "") if device.is_converted else "counts"
        titles.append(Title(label, kind, unit, device.rate_hz))
    return titles
