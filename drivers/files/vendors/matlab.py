"""Numbers, text, cells and structures from MATLAB files of versions 5 to 7.

SciPy's reader crashes the interpreter on some damaged files, so it is not used.
"""

import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from ....signals.chunk import Array
from ....signals.errors import BmuiError
from .inflation import most_bytes

Value = Array | list["Value"] | dict[str, list["Value"]] | str | None
"""A matrix, a cell array or rows of text, a structure array by field, text, or anything else."""

_HEADER_BYTES = 128
_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_DTYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_DTYPES |= {17: "u2", 18: "u4"}  # UTF-16 and UTF-32
_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS, _NUMBER_CLASSES = 1, 2, 4, range(6, 16)
_IS_COMPLEX = 0x800


def read_variables(path: Path, fields: Collection[str] = ()) -> dict[str, Value]:
    """Of a structure, only the ``fields`` are read."""
    data = memoryview(path.read_bytes())
    if bytes(data[:10]) == b"MATLAB 7.3":
        raise BmuiError(f"{path.name} is a MATLAB 7.3 file. Save it again with the option -v7.")
    try:
        order = _ORDERS[bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES])]
        elements = _inflated(data[_HEADER_BYTES:], order, path)
        return dict(_matrix(body, order, fields) for kind, body in elements if kind == _MATRIX)
    except (LookupError, ValueError, OverflowError, RecursionError, struct.error, zlib.error):
        raise BmuiError(f"{path.name} is damaged, or not a MATLAB file. Export it again.") from None


def _inflated(data: memoryview, order: str, path: Path) -> Iterator[tuple[int, memoryview]]:
    """The file's own elements, which alone may be compressed."""
    room = most_bytes(path)
    for kind, body in _elements(data, order):
        if kind != _COMPRESSED:
            yield kind, body
            continue
        inflater = zlib.decompressobj()
        content = inflater.decompress(body, room)
        if not (room := room - len(content)):
            raise BmuiError(
                f"{path.name} unpacks to far more than a recording of its size would. If it is "
                "one, save it again without compression (-v6)."
            )
        if not inflater.eof:
            raise ValueError
        yield from _elements(memoryview(content), order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
            at += 8
            continue
        body = data[at + 8 : at + 8 + size]
        if len(body) < size:
            raise ValueError
        yield kind, body
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(data: memoryview, order: str, fields: Collection[str]) -> tuple[str, Value]:
    if not data:
        return "", None
    (_, flag_bytes), *parts = _elements(data, order)
    (flags,) = struct.unpack_from(f"{order}I", flag_bytes)
    if (kind := flags & 0xFF) not in (_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS, *_NUMBER_CLASSES):
        return "", None
    (_, sizes), (_, name_bytes), *parts = parts
    name, shape = bytes(name_bytes).decode(), np.frombuffer(sizes, f"{order}i4").tolist()
    if kind == _CELL_CLASS:
        return name, [_matrix(body, order, fields)[1] for _, body in parts]
    if kind == _STRUCT_CLASS:
        return name, _structure([body for _, body in parts], order, fields) if fields else None
    stored, body = parts[0]
    if kind != _TEXT_CLASS:
        numbers = np.frombuffer(body, order + _DTYPES[stored]).reshape(shape, order="F")
        return name, None if flags & _IS_COMPLEX else numbers
    if stored == _UTF8:
        text = bytes(body).decode()
    else:
        text = "".join(map(chr, np.frombuffer(body, order + _DTYPES[stored]).tolist()))
    rows: list[Value] = [text[i :: shape[0]] for i in range(min(shape[0], len(text)))]
    return name, rows if len(rows) > 1 else text


def _structure(parts: list[memoryview], order: str, fields: Collection[str]) -> Value:
    (width,), titles, cells = struct.unpack(f"{order}i", parts[0]), bytes(parts[1]), parts[2:]
    names = [
        titles[at : at + width].partition(b"\0")[0] for at in range(0, len(titles), width or 1)
    ]
    return {
        name: [_matrix(body, order, fields)[1] for body in cells[i :: len(names)]]
        for i, name in enumerate(map(bytes.decode, names))
        if name in fields
    }
