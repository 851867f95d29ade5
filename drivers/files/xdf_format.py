"""The bytes of XDF 1.0: building whole chunks, and finding the whole ones in a file."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np

from ...signals.chunk import Array

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
OUR_MARK = b"<recorder>bmui</recorder>"
DTYPES = {
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
}


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


def file_header() -> bytes:
    xml = b'<?xml version="1.0"?><info><version>1.0</version>' + OUR_MARK + b"</info>"
    return MAGIC + _chunk(Tag.FILE_HEADER, xml)


def stream_header(number: int, xml: str) -> bytes:
    return _chunk(Tag.STREAM_HEADER, struct.pack("<I", number) + xml.encode())


def samples(number: int, rows: Array, times: Array) -> bytes:
    """Rows in their stream's own dtype, or ``str`` objects; each with its stamp."""
    if rows.dtype == object:
        body = b"".join(
            struct.pack("<Bd", 8, time) + b"".join(map(_string, row))
            for time, row in zip(times, rows, strict=True)
        )
    else:
        packed = np.empty(len(times), _stamped(rows.dtype, rows.shape[1]))
        packed["flag"], packed["time"], packed["row"] = 8, times, rows
        body = packed.tobytes()
    return _chunk(Tag.SAMPLES, struct.pack("<I", number) + _varlen(len(times)) + body)


def stamped_rows(body: bytes, channels: int, dtype: str | None) -> tuple[Array, Array] | None:
    """Undoes `samples`, for a body that holds what it declares. None unless all are stamped."""
    count, at = read_varlen(body, 0) or (0, 0)
    if dtype:
        fields = _stamped(np.dtype(dtype), channels)
        if len(body) - at != count * fields.itemsize:
            return None
        packed = np.frombuffer(body, fields, count, at)
        return packed["row"], packed["time"]
    rows, times = np.empty((count, channels), dtype=object), np.empty(count)
    for row in range(count):
        if body[at] != 8:
            return None
        (times[row],), at = struct.unpack_from("<d", body, at + 1), at + 9
        for channel in range(channels):
            size, at = read_varlen(body, at) or (0, at)
            rows[row, channel], at = body[at : at + size].decode(errors="replace"), at + size
    return rows, times


def clock_offset(number: int, sender_time: float, offset_s: float) -> bytes:
    return _chunk(Tag.CLOCK_OFFSET, struct.pack("<Idd", number, sender_time, offset_s))


def boundary() -> bytes:
    return _chunk(Tag.BOUNDARY, BOUNDARY)


def stream_footer(number: int, first: float, last: float, count: int) -> bytes:
    xml = (
        f'<?xml version="1.0"?><info><first_timestamp>{first!r}</first_timestamp>'
        f"<last_timestamp>{last!r}</last_timestamp><sample_count>{count}</sample_count></info>"
    )
    return _chunk(Tag.STREAM_FOOTER, struct.pack("<I", number) + xml.encode())


def read_varlen(data: bytes, at: int) -> tuple[int, int] | None:
    """(value, next position), or None where no valid length starts here."""
    if at >= len(data) or data[at] not in (1, 4, 8) or at + 1 + data[at] > len(data):
        return None
    end = at + 1 + data[at]
    return int.from_bytes(data[at + 1 : end], "little"), end


def whole_chunks(data: bytes) -> Iterator[tuple[int, int, int, int]]:
    """(tag, start, content start, end) of each whole chunk. Damage skips to the next boundary."""
    at = len(MAGIC)
    while at < len(data):
        length, content = read_varlen(data, at) or (0, at)
        if length >= 2 and content + length <= len(data):
            yield (
                int.from_bytes(data[content : content + 2], "little"),
                at,
                content + 2,
                content + length,
            )
            at = content + length
        elif (found := data.find(BOUNDARY, at)) >= 0:
            at = found + len(BOUNDARY)
        else:
            return


def _stamped(dtype: np.dtype[Any], channels: int) -> np.dtype[Any]:
    """One sample of numbers, with its stamp."""
    return np.dtype(
        [("flag", "u1"), ("time", "<f8"), ("row", dtype.newbyteorder("<"), (channels,))]
    )


def _chunk(tag: Tag, content: bytes) -> bytes:
    return _varlen(len(content) + 2) + struct.pack("<H", tag) + content


def _varlen(value: int) -> bytes:
    size = 1 if value < 2**8 else 4 if value < 2**32 else 8
    return bytes([size]) + value.to_bytes(size, "little")


def _string(text: str) -> bytes:
    encoded = text.encode(errors="replace")
    return _varlen(len(encoded)) + encoded
