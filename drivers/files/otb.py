"""MATLAB exports of OT Bioelettronica's OTBioLab+."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ...signals.chunk import Array, Kind
from ...signals.errors import BmuiError
from ...signals.labels import split_unit
from ...signals.layout import Channel, Description
from ...signals.sorting import MAX_RATE_HZ, is_voltage
from .raw import Contents, RawStream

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
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            found = loadmat(file, variable_names=_VARIABLES)
        except NotImplementedError:
            raise BmuiError(
                f"{path.name} is a MATLAB 7.3 file. Save it again in MATLAB with the option -v7."
            ) from None
        except Exception as error:  # SciPy passes on whatever its parser meets
            raise BmuiError(
                f"{path.name} is damaged, or not a MATLAB file ({error}). Export it again."
            ) from None
    if missing := [it for it in _VARIABLES if it not in found]:
        raise BmuiError(
            f"{path.name} is not an OT Bioelettronica export: it lacks {', '.join(missing)}. "
            "Save other MATLAB data as a CSV table."
        )
    rows, rate = _unwrapped(found["Data"]), _unwrapped(found["SamplingFrequency"])
    titles = ["".join(map(str, np.ravel(it))) for it in np.ravel(found["Description"])]
    if rate.dtype.kind not in "iuf" or rate.size != 1 or not 1 <= rate.item() <= MAX_RATE_HZ:
        raise BmuiError(f"{path.name}: SamplingFrequency is not one rate in Hz. Export it again.")
    if rows.dtype.kind not in "iuf" or rows.shape[1:] != (len(titles),) or not rows.size:
        raise BmuiError(
            f"{path.name}: Data is not one matrix with a column for each of the {len(titles)} "
            "descriptions. Export signals of one rate and one stretch of time."
        )
    return rows, titles, float(rate.item())


def _unwrapped(value: Any) -> Array:
    """What a cell of one element holds."""
    while isinstance(value, np.ndarray) and value.dtype == object and value.size == 1:
        value = value.item()
    return np.asarray(value)
