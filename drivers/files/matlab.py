"""Numbers, text and cells from MATLAB files of versions 5 to 7.

SciPy's reader crashes the interpreter on some damaged files, so it is not used.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...signals.chunk import Array
from ...signals.errors import BmuiError

Value = Array | list["Value"] | str | None
"""A matrix, a cell array or rows of text, one row of text, or anything else."""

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
_CELL_CLASS, _TEXT_CLASS, _NUMBER_CLASSES = 1, 4, range(6, 16)
_IS_COMPLEX = 0x800


def read_variables(path: Path) -> dict[str, Value]:
    data = memoryview(path.read_bytes())
    if bytes(data[:10]) == b"MATLAB 7.3":
        raise BmuiError(f"{path.name} is a MATLAB 7.3 file. Save it again with the option -v7.")
    try:
        order = _ORDERS[bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES])]
        elements = _elements(data[_HEADER_BYTES:], order)
        return dict(_matrix(body, order) for kind, body in elements if kind == _MATRIX)
    except (LookupError, ValueError, OverflowError, RecursionError, struct.error, zlib.error):
        raise BmuiError(f"{path.name} is damaged, or not a MATLAB file. Export it again.") from None


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element, inflated."""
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
        if kind == _COMPRESSED:
            yield from _elements(memoryview(zlib.decompress(body)), order)
            at += 8 + size
        else:
            yield kind, body
            at += 8 + size + -size % 8


def _matrix(data: memoryview, order: str) -> tuple[str, Value]:
    if not data:
        return "", None
    (_, flag_bytes), *parts = _elements(data, order)
    (flags,) = struct.unpack_from(f"{order}I", flag_bytes)
    if (kind := flags & 0xFF) not in (_CELL_CLASS, _TEXT_CLASS, *_NUMBER_CLASSES):
        return "", None
    (_, sizes), (_, name_bytes), *parts = parts
    name, shape = bytes(name_bytes).decode(), np.frombuffer(sizes, f"{order}i4").tolist()
    if kind == _CELL_CLASS:
        return name, [_matrix(body, order)[1] for _, body in parts]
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
