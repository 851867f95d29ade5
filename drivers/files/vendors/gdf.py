"""GDF 1 and 2 (Schlögl, arXiv:cs/0608052).

MNE is not used, because it reads neither the extended header nor the record length of GDF 2.21.
"""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ....signals.chunk import Array
from ....signals.errors import BmuiError
from ....signals.layout import Channel
from ...stream_xml import MAX_CHANNELS
from ..columns import Column, streams_of
from ..events import event_streams
from ..raw import Contents, RawStream
from .through_mne import opening, typed

_BLOCK = 256
_FORMATS = {
    **dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 1)),
    16: "f4",
    17: "f8",
    279: "i3",
    535: "u3",
}
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_EVENT_NAMES = 1  # the tag in the extended header
_HAS_DURATIONS, _HAS_STAMPS = 2, 4  # bits of the event table's mode
_SPARSE_SAMPLE = 0x7FFF  # an event that holds a value of a channel without a rate


@dataclass(frozen=True)
class _Header:
    """What precedes the samples.

    Attributes
    ----------
    records : -1 where the recorder did not finish the file
    counts, formats : each channel's samples in a record, and their kind and bytes, as in ``i2``
    limits : (4, channels) the least and greatest physical value, and the same in digits
    names : the words for the event codes that the file defines
    """

    version: float
    records: int
    records_hz: float
    channels: list[Channel]
    counts: tuple[int, ...]
    formats: list[str]
    limits: Array
    names: dict[int, str]

    @property
    def widths(self) -> list[int]:
        """Each channel's bytes in a record."""
        return [n * int(it[1]) for n, it in zip(self.counts, self.formats, strict=True)]


def read(path: Path) -> Contents:
    with opening(path, "GDF"), path.open("rb") as file:
        header = _header(file, path)
        left, width = path.stat().st_size - file.tell(), sum(header.widths)
        records = header.records if header.records > 0 else max(left // width, 1)
        if (lacking := records * width - left) > 0:
            raise BmuiError(
                f"{path.name} is cut short: {lacking} bytes of its samples are missing."
            )
        data = np.frombuffer(file.read(records * width), np.uint8).reshape(records, width)
        streams = streams_of(path, _columns(header, data))
        if header.records > 0 and (table := file.read()):
            events = _events(table, header, records / header.records_hz, path.name)
            return Contents(path.name, [*streams, *events])
    note = f"{path.name} ends with its samples: it has no events, and may have been cut short."
    return Contents(path.name, streams, [note])


def _header(file: BinaryIO, path: Path) -> _Header:
    fixed = file.read(_BLOCK)
    if not fixed.startswith(b"GDF"):
        raise ValueError("its first bytes do not fit its suffix")
    version = float(fixed[4:8])
    is_old = version < 1.9
    (start,) = struct.unpack_from("<q" if is_old else "<H", fixed, 184)
    start *= 1 if is_old else _BLOCK
    records, over, under, total = struct.unpack_from("<qIII" if is_old else "<qIIH", fixed, 236)
    (record_s,) = struct.unpack_from("<d", fixed, 244)
    records_hz = 1 / record_s if version > 2.205 and record_s > 1e-9 else under / (over or 1)
    if not (0 < total <= MAX_CHANNELS and (records > 0 or records == -1) and records_hz > 0):
        raise ValueError(f"its header gives {records} records of {total} channels")
    if not _BLOCK * (total + 1) <= start <= path.stat().st_size:
        raise ValueError(f"its header gives its own length as {start} bytes")
    fields, extension = file.read(_BLOCK * total), file.read(start - _BLOCK * (total + 1))
    counts, formats = (struct.unpack_from(f"<{total}I", fields, it * total) for it in (216, 220))
    if unknown := {it for it, n in zip(formats, counts, strict=True) if n} - _FORMATS.keys():
        raise BmuiError(
            f"{path.name} has samples in GDF's number format {min(unknown)}. Save it with "
            "integers of 8, 16, 24, 32 or 64 bits, or floats of 32 or 64."
        )
    labels, units = _texts(fields, 0, 16, total), _texts(fields, 96, 8 if is_old else 6, total)
    codes = [0] * total if is_old else struct.unpack_from(f"<{total}H", fields, 102 * total)
    channels = [
        Channel(label, "", _UNITS.get(code, unit))
        for label, unit, code in zip(labels, units, codes, strict=True)
    ]
    form = f"<{2 * total}d{2 * total}{'q' if is_old else 'd'}"
    limits = np.array(struct.unpack_from(form, fields, 104 * total), float).reshape(4, total)
    kinds = [_FORMATS.get(it, "u1") for it in formats]
    names = _event_names(extension)
    return _Header(version, records, records_hz, typed(channels), counts, kinds, limits, names)


def _texts(fields: bytes, offset: int, width: int, total: int) -> list[str]:
    """One field of every channel."""
    cells = struct.unpack_from(f"{width}s" * total, fields, offset * total)
    return [it.partition(b"\0")[0].decode("latin-1").replace("Â", "").strip() for it in cells]


def _event_names(extension: bytes) -> dict[int, str]:
    """From fields that each have a tag, a length and a value. The names are of codes 0 to 255."""
    at = 0
    while at + 4 <= len(extension) and (tag := extension[at]):
        start, at = at + 4, at + 4 + int.from_bytes(extension[at + 1 : at + 4], "little")
        if tag == _EVENT_NAMES:
            try:
                text = extension[start:at].decode()
            except UnicodeError:
                text = extension[start:at].decode("latin-1")
            return dict(enumerate(text.split("\0")[:256]))
    return {}


def _columns(header: _Header, data: Array) -> list[Column]:
    """From (records, bytes). A channel without samples in the records is left out."""
    columns, ends, times = [], np.cumsum(header.widths), {}
    for i in np.flatnonzero(header.counts).tolist():
        digits = _numbers(data[:, ends[i] - header.widths[i] : ends[i]], header.formats[i])
        low, high, least, most = header.limits[:, i]
        gain = (high - low or 1) / (most - least if 0 < abs(most - least) < np.inf else 1)
        rate_hz = float(f"{header.counts[i] * header.records_hz:.12g}")
        if rate_hz not in times:
            times[rate_hz] = np.arange(len(digits)) / rate_hz
        values = digits * gain + (low - least * gain)
        columns.append(Column(i, header.channels[i], values, times[rate_hz], rate_hz))
    return columns


def _numbers(data: Array, form: str) -> Array:
    if form[1] != "3":
        return data.flatten().view(f"<{form}").astype(float)
    padded = np.pad(data.reshape(-1, 3), ((0, 0), (1, 0)))
    return np.asarray(padded.ravel().view(f"<{form[0]}4") / 256)


def _events(table: bytes, header: _Header, length_s: float, name: str) -> list[RawStream]:
    """The table holds all positions, which count from 1, then all codes, channels and durations."""
    if len(table) < 8:
        raise BmuiError(f"{name} is cut short: its table of events is missing.")
    if header.version < 1.94:
        event_hz, count = (int.from_bytes(it, "little") for it in (table[1:4], table[4:8]))
    else:
        count, (event_hz,) = int.from_bytes(table[1:4], "little"), struct.unpack("<f", table[4:8])
    has_durations, has_stamps = (bool(table[0] & it) for it in (_HAS_DURATIONS, _HAS_STAMPS))
    if len(table) < 8 + count * (6 + 6 * has_durations + 8 * has_stamps):
        raise BmuiError(f"{name} is cut short: some of its {count} events are missing.")
    rate_hz = math.lcm(*filter(None, header.counts)) * header.records_hz
    if 0 < event_hz < np.inf and abs(event_hz - rate_hz) >= 1:  # GDF 1 rounds the rate
        rate_hz = event_hz
    onsets = (np.frombuffer(table, "<u4", count, 8).clip(1) - 1) / rate_hz
    codes = np.frombuffer(table, "<u2", count, 8 + 4 * count)
    durations = np.zeros(count)
    if has_durations:
        durations = np.frombuffer(table, "<u4", count, 8 + 8 * count) / rate_hz
    order = np.lexsort((durations, onsets))
    order = order[((onsets <= length_s) & (codes != _SPARSE_SAMPLE))[order]]
    words = [header.names.get(it) or str(it) for it in codes[order].tolist()]
    return event_streams(onsets[order], words, durations[order])
