"""Continuous EEGLAB data sets: a MATLAB file, with its samples inside or in a file beside it.

MNE's reader opens whichever path the file names, and parses with SciPy, so it is not used.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ....signals.channel_typing import MAX_RATE_HZ, MICROVOLTS
from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.layout import Channel, Description
from ...stream_xml import MAX_CHANNELS
from ..cues import cue_text
from ..events import BOUNDARY, event_streams
from ..raw import Contents, RawStream
from .matlab import Value, read_variables
from .through_mne import opening, typed

_NEEDED = ("data", "srate", "nbchan", "pnts")
_FIELDS = (*_NEEDED, "trials", "chanlocs", "labels", "type", "event", "latency", "duration")
_BOUNDARIES = ("boundary", "-99")
_PAUSE_S = 1.0


def read(path: Path) -> Contents:
    found = read_variables(path, _FIELDS)
    if isinstance(whole := found.get("EEG"), dict):  # as it was saved until 2021
        found = {name: values[0] for name, values in whole.items() if len(values) == 1}
    if missing := [it for it in _NEEDED if it not in found]:
        raise BmuiError(f"{path.name} is not one EEGLAB data set: it lacks {', '.join(missing)}.")
    if (trials := _number(found.get("trials"))) > 1:
        raise BmuiError(
            f"{path.name} is cut into {trials:g} epochs. Give the continuous data set instead."
        )
    with opening(path, "EEGLAB"):
        rate_hz, count, length = (_number(found[it]) for it in ("srate", "nbchan", "pnts"))
        if not (1 <= rate_hz <= MAX_RATE_HZ and 1 <= count <= MAX_CHANNELS and length >= 1):
            raise ValueError(f"{length:g} samples of {count:g} channels at {rate_hz:g} Hz")
        rows = _samples(path, found["data"], int(length), int(count))
        channels = typed(_channels(found, int(count)))
        words = np.array([_text(it) for it in _field(found, "event", "type")], dtype=object)
        events = np.array([_number(it) - 1 for it in _field(found, "event", "latency")])
        lengths = np.array([_number(it) for it in _field(found, "event", "duration")] or 0 * events)
        is_cut = np.isin(words, _BOUNDARIES)
        is_cue = ~is_cut & (events > -1) & (events < len(rows))
        cuts = np.unique(events[is_cut & (events > 0) & (events <= len(rows) - 1)])

    def seconds(samples: Array) -> Array:
        return np.asarray(samples / rate_hz + _PAUSE_S * np.searchsorted(cuts, samples, "right"))

    description = Description(path.stem, Kind.EEG.value, rate_hz, tuple(channels))
    times, columns = seconds(np.arange(len(rows))), tuple(range(len(channels)))
    streams = [RawStream(description, rows, times, columns=columns)]
    streams += event_streams(
        [*seconds(events[is_cue]), *seconds(cuts)],
        [*words[is_cue], *[BOUNDARY] * len(cuts)],
        [*lengths[is_cue] / rate_hz, *0 * cuts],
    )
    note = f"Each boundary event ({len(cuts)} in all) is read as a pause of {_PAUSE_S:g} s."
    return Contents(path.name, streams, [note] if len(cuts) else [])


def _samples(path: Path, data: Value, length: int, count: int) -> Array:
    if isinstance(data, np.ndarray) and data.shape == (count, length):
        return np.array(data.T, dtype=data.dtype.newbyteorder("="))
    if not isinstance(data, str):
        raise ValueError(f"its data are not {count} channels of {length} samples")
    beside = path.with_suffix(".FDT" if path.suffix.isupper() else ".fdt")  # whatever it names
    if not beside.is_file():
        raise BmuiError(
            f"{path.name} needs its samples in {beside.name}, which is not beside it. Copy both "
            "files, and give them the same name."
        )
    if (size := beside.stat().st_size) != 4 * length * count:
        raise BmuiError(
            f"{beside.name} has {size} bytes, but {path.name} describes {4 * length * count}. "
            "It is cut short, or belongs to another data set."
        )
    return np.fromfile(beside, "<f4").reshape(length, count)


def _channels(found: Mapping[str, Value], count: int) -> list[Channel]:
    labels, types = (_field(found, "chanlocs", it) or [""] * count for it in ("labels", "type"))
    if len(labels) != count:
        raise ValueError(f"{len(labels)} labels for {count} channels")
    return [
        Channel(_text(label), kind.strip() if isinstance(kind, str) else "", MICROVOLTS)
        for label, kind in zip(labels, types, strict=True)
    ]


def _field(found: Mapping[str, Value], structure: str, name: str) -> list[Value]:
    fields = found.get(structure)
    return fields.get(name, []) if isinstance(fields, dict) else []


def _number(value: Value) -> float:
    return float(value.item()) if isinstance(value, np.ndarray) and value.size == 1 else np.nan


def _text(value: Value) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if np.isnan(number := _number(value)) else cue_text(number)
