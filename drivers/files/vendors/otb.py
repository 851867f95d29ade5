"""MATLAB exports of OT Bioelettronica's OTBioLab+."""

import re
from pathlib import Path

import numpy as np

from ....signals.channel_typing import MAX_RATE_HZ, is_voltage
from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.labels import split_unit
from ....signals.layout import Channel, Description
from ..raw import Contents, RawStream
from .matlab import Value, read_variables

_VARIABLES = ("Data", "Description", "SamplingFrequency")
_DERIVED = re.compile(r"decomposition|pulse train", re.IGNORECASE)
_TARGET = re.compile(r"requested|target", re.IGNORECASE)


def read(path: Path) -> Contents:
    rows, titles, rate_hz = _variables(path)
    kept = [i for i, title in enumerate(titles) if not _DERIVED.search(title)]
    if not kept:
        raise BmuiError(f"{path.name} holds only decomposition results. Export the signals too.")
    channels = [_channel(titles[i], short=True) for i in kept]
    if len({it.label for it in channels}) < len(channels):
        channels = [_channel(titles[i], short=False) for i in kept]
    stream = RawStream(
        Description(path.stem, "", rate_hz, tuple(channels)),
        np.ascontiguousarray(rows[:, kept]),
        np.arange(len(rows)) / rate_hz,
        columns=tuple(kept),
    )
    derived = len(titles) - len(kept)
    note = f"{derived} columns are results of a decomposition, and are not read."
    return Contents(path.name, [stream], [note] if derived else [])


def _channel(title: str, short: bool) -> Channel:
    """An electrode's title is ``muscle - input - sensor (number)[unit]``."""
    label, unit = split_unit(title)
    parts = label.split(" - ")
    if _TARGET.search(label):
        return Channel(label, "Target", unit)
    if len(parts) < 2 or not is_voltage(unit) or parts[-1].upper().startswith("AUX"):
        return Channel(label, "AUX", unit)
    kind = Kind.EEG if "EEG" in label.upper() else Kind.EMG
    return Channel(f"{parts[0]} {parts[-1]}" if short else label, kind.value, unit)


def _variables(path: Path) -> tuple[Array, list[str], float]:
    found = read_variables(path)
    if missing := [it for it in _VARIABLES if it not in found]:
        raise BmuiError(
            f"{path.name} is not an OT Bioelettronica export: it lacks {', '.join(missing)}. "
            "Save other MATLAB data as a CSV table."
        )
    rows, rate = _numbers(found["Data"]), _numbers(found["SamplingFrequency"])
    cells = (
        found["Description"] if isinstance(found["Description"], list) else [found["Description"]]
    )
    titles = [it if isinstance(it, str) else "" for it in cells]
    if rate.size != 1 or not 1 <= rate.item() <= MAX_RATE_HZ:
        raise BmuiError(f"{path.name}: SamplingFrequency is not one rate in Hz. Export it again.")
    if rows.shape[1:] != (len(titles),) or not rows.size:
        raise BmuiError(
            f"{path.name}: Data is not one matrix with a column for each of the {len(titles)} "
            "descriptions. Export signals of one rate and one stretch of time."
        )
    return rows, titles, float(rate.item())


def _numbers(value: Value) -> Array:
    """A matrix, which may be alone in a cell. Anything else is empty."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value if isinstance(value, np.ndarray) else np.empty(0)
