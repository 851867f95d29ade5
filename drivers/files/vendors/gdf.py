"""GDF 1 and 2. The header is checked first, because MNE trusts it and drops the units."""

import struct
from pathlib import Path
from typing import BinaryIO

import mne

from ....signals.errors import BmuiError
from ....signals.layout import Channel
from ...stream_xml import MAX_CHANNELS
from ..raw import Contents
from .through_mne import annotations_of, opening, stream_of, typed

_BLOCK = 256
_SAMPLE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_EVENT_BYTES = {1: 6, 3: 12}


def read(path: Path) -> Contents:
    with opening(path, "GDF"):
        with path.open("rb") as file:
            channels = _checked_channels(file, path)
        raw = mne.io.read_raw_gdf(path, stim_channel=None)
        gains = raw._raw_extras[0]["units"]  # which units it converts depends on both versions
        stream = stream_of(raw, path.stem, typed(channels), gains, range(len(channels)))
        return Contents(path.name, [stream, *annotations_of(raw)])


def _checked_channels(file: BinaryIO, path: Path) -> list[Channel]:
    fixed = file.read(_BLOCK)
    if not fixed.startswith(b"GDF"):
        raise ValueError("its first bytes do not fit its suffix")
    version = float(fixed[4:8])
    is_old = version < 1.9
    (start,) = struct.unpack_from("<q" if is_old else "<H", fixed, 184)
    records, over, under, total = struct.unpack_from("<qIII" if is_old else "<qIIH", fixed, 236)
    if not (0 < total <= MAX_CHANNELS and records > 0):
        raise ValueError(f"its header gives {records} records of {total} channels")
    start *= 1 if is_old else _BLOCK
    header = file.read(_BLOCK * total)
    counts, formats = (struct.unpack_from(f"<{total}I", header, it * total) for it in (216, 220))
    end = start + records * sum(counts) * _SAMPLE_BYTES.get(formats[0], 0)
    if len(set(counts)) > 1 or len(set(formats)) > 1:
        raise _unreadable(path, "channels of several rates or number formats")
    if formats[0] not in _SAMPLE_BYTES:
        raise _unreadable(path, f"samples in the number format {formats[0]}")
    if (size := path.stat().st_size) < end:
        raise BmuiError(f"{path.name} is cut short: {end - size} bytes of its samples are missing.")
    if start > _BLOCK * (total + 1):
        raise _unreadable(path, "an extended header")
    file.seek(end)
    if table := file.read(8):
        if version < 1.94:
            event_hz, events = (int.from_bytes(it, "little") for it in (table[1:4], table[4:]))
        else:
            events, (event_hz,) = int.from_bytes(table[1:4], "little"), struct.unpack("<4xf", table)
        if size < end + 8 + events * _EVENT_BYTES.get(table[0], 6):
            raise BmuiError(f"{path.name} is cut short: some of its {events} events are missing.")
        if events and event_hz and abs(event_hz - counts[0] * under / (over or 1)) >= 1:
            raise _unreadable(path, f"events that are counted at another rate, {event_hz:g} Hz")
    elif is_old:
        raise _unreadable(path, "version 1 without a table of events")
    labels, units = _texts(header, 0, 16, total), _texts(header, 96, 8 if is_old else 6, total)
    codes = [0] * total if is_old else struct.unpack_from(f"<{total}H", header, 102 * total)
    return [
        Channel(label, "", _UNITS.get(code, unit))
        for label, unit, code in zip(labels, units, codes, strict=True)
    ]


def _texts(header: bytes, offset: int, width: int, total: int) -> list[str]:
    """One field of every channel."""
    cells = struct.unpack_from(f"{width}s" * total, header, offset * total)
    return [it.partition(b"\0")[0].decode("latin-1").replace("Â", "").strip() for it in cells]


def _unreadable(path: Path, what: str) -> BmuiError:
    return BmuiError(
        f"{path.name} has {what}, which bmui does not read from GDF. Convert it to EDF, for "
        "example with BioSig's save2gdf."
    )
