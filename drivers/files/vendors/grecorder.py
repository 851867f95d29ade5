"""The HDF5 files of g.tec's g.Recorder: one matrix of samples, XML about it, and events."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np

from ....signals.channel_typing import MAX_RATE_HZ, MICROVOLTS
from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.layout import Channel, Description
from ...stream_xml import MAX_CHANNELS
from ..cues import cue_text
from ..events import LINE
from ..raw import NO_NUMBER, Contents, RawStream
from .hdf5 import read_arrays
from .through_mne import opening, typed

_SAMPLES, _TASK = "RawData/Samples", "RawData/AcquisitionTaskDescription"
_DEVICE, _LINES = "RawData/DAQDeviceDescription", "AsynchronData/AsynchronSignalTypes"
_EVENTS = ("AsynchronData/Time", "AsynchronData/TypeID", "AsynchronData/Value")
_GARBLED_MICRO = re.compile(r"([^A-Za-z]+V)?")


def read(path: Path) -> Contents:
    with opening(path, "g.Recorder"):
        found = read_arrays(path, (_SAMPLES, _TASK, _DEVICE, _LINES, *_EVENTS))
        if missing := [it for it in (_SAMPLES, _TASK) if it not in found]:
            raise BmuiError(
                f"{path.name} is not a g.Recorder file: it lacks {missing[0]}. Save other HDF5 "
                "data as a CSV table."
            )
        rows, task = np.asarray(found[_SAMPLES]), _tree(found, _TASK)
        rate_hz = float(_text(task, "SamplingFrequency") or _text(task, ".//SampleRate") or 0)
        channels = _channels(task, _text(_tree(found, _DEVICE), "Unit"))
        if rows.shape[1:] != (len(channels),) or not 0 < len(channels) <= MAX_CHANNELS:
            raise ValueError(f"{len(channels)} channels for samples of the shape {rows.shape}")
        if not (len(rows) and 1 <= rate_hz <= MAX_RATE_HZ):
            raise ValueError(f"{len(rows)} samples at {rate_hz:g} Hz")
        lines, notes = _lines(found, len(rows), rate_hz)
    description = Description(path.stem, Kind.EEG.value, rate_hz, tuple(typed(channels)))
    times, columns = np.arange(len(rows)) / rate_hz, tuple(range(len(channels)))
    return Contents(
        path.name, [RawStream(description, rows, times, columns=columns), *lines], notes
    )


def _channels(task: ET.Element, unit: str) -> list[Channel]:
    unit = MICROVOLTS if _GARBLED_MICRO.fullmatch(unit) else unit
    return [
        Channel(_text(it, "ChannelName"), Kind.MARKERS.value)
        if _text(it, "IsTriggerChannel") == "true"
        else Channel(_text(it, "ChannelName"), _text(it, "ChannelType"), unit)
        for it in task.findall("ChannelProperties/ChannelProperties")
    ]


def _lines(
    found: Mapping[str, Array | bytes], length: int, rate_hz: float
) -> tuple[list[RawStream], list[str]]:
    """A stream for each: its name where it goes high, or a combined line's code."""
    samples, ids, values = (np.ravel(found.get(it, [])).astype(int).tolist() for it in _EVENTS)
    values = values if _EVENTS[2] in found else [1] * len(ids)
    lines = {_text(it, "ID"): it for it in _tree(found, _LINES).iter("AsynchronSignalDescription")}
    events = sorted({it for it in zip(samples, ids, values, strict=False) if 0 <= it[0] <= length})
    rising = {number for _, number, value in events if value}
    described, marks = [_text(it, "Description") for it in lines.values()], defaultdict(list)
    for sample, number, value in events:
        if value or number not in rising:  # a line may be recorded on its falling edge alone
            marks[number].append((max(sample - 1, 0) / rate_hz, value))  # they count from 1
    streams = []
    for number, own in sorted(marks.items())[:MAX_CHANNELS]:
        line = lines.get(str(number), ET.Element("unknown"))
        word = _text(line, "Description")
        name = _text(line, "Name") or word or str(number)
        word = word if word and described.count(word) == 1 else name
        is_combined = _text(line, "IsCombinedSignal") == "true"
        rows = np.array([[cue_text(it) if it and is_combined else word] for _, it in own], object)
        channel = Channel(name, "" if is_combined else LINE)
        description = Description(name, Kind.MARKERS.value, 0.0, (channel,), is_text=True)
        times = np.array([time for time, _ in own])
        streams.append(RawStream(description, rows, times, columns=(NO_NUMBER,)))
    lost = max(map(len, (samples, ids, values))) - min(map(len, (samples, ids, values)))
    notes = [f"The list of events is cut short: {lost} at its end are left out."] if lost else []
    return streams, notes


def _tree(found: Mapping[str, Array | bytes], name: str) -> ET.Element:
    stored = found.get(name, b"")
    if not isinstance(stored, bytes) or b"<!DOCTYPE" in stored or b"\0" in stored.rstrip(b"\0"):
        raise ValueError(f"{name} is not plain XML")
    try:
        xml = stored.decode("utf-8-sig")
    except UnicodeError:
        xml = stored.decode("cp1252", "replace")
    return ET.fromstring(xml.strip("\0 \r\n") or "<none/>")


def _text(element: ET.Element, tag: str) -> str:
    return element.findtext(tag, "").strip()
