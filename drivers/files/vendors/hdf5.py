"""Arrays from an HDF5 file, which may neither lead to another file nor exhaust memory."""

import math
import struct
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....signals.chunk import Array
from ....signals.errors import BmuiError
from .inflation import most_bytes

_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}


def read_arrays(path: Path, names: tuple[str, ...]) -> dict[str, Array | bytes]:
    """Those of these data sets that the file has: numbers, or one text."""
    with path.open("rb") as stored, h5py.File(stored, "r") as file:
        found = {name: _data_set(file, name, path) for name in names}
        return {name: _content(it, name, path) for name, it in found.items() if it is not None}


def _data_set(node: Any, name: str, path: Path) -> Any:
    for part in name.split("/"):
        if not isinstance(node, h5py.Group) or not node.id.links.exists(part.encode()):
            return None
        if node.id.links.get_info(part.encode()).type != h5py.h5l.TYPE_HARD:
            raise _elsewhere(path, name)
        node = node[part]
    if not isinstance(node, h5py.Dataset):
        return None
    if node.is_virtual or node.external:
        raise _elsewhere(path, name)
    return node


def _content(data: Any, name: str, path: Path) -> Array | bytes:
    is_text = h5py.check_string_dtype(data.dtype) is not None
    if data.size != 1 if is_text else data.dtype.kind not in "fiu":
        raise ValueError(f"{name} holds neither numbers nor one text")
    plan = data.id.get_create_plist()
    filters = [plan.get_filter(i)[0] for i in range(plan.get_nfilters())]
    if len(_FILTERS.intersection(filters)) < len(filters):  # a plug-in, or one that is repeated
        raise BmuiError(f"{path.name}: {name} is packed with other than gzip. Give the original.")
    wanted = max(data.size, math.prod(data.chunks or ())) * data.dtype.itemsize
    is_unwritten = not (filters or is_text) and data.id.get_storage_size() < data.nbytes
    if wanted > most_bytes(path) or is_unwritten:
        raise ValueError(f"{name} claims {wanted} bytes, which the file does not hold")
    if data.dtype.kind == "O":
        return _text_in_heap(data, name, path)
    values = np.asarray(data[()])
    return bytes(values.item()) if is_text else values


def _text_in_heap(data: Any, name: str, path: Path) -> bytes:
    """Text of variable length. Where its heap is damaged, libhdf5 hangs or takes gigabytes."""
    place = data.id.get_chunk_info(0).byte_offset if data.chunks else data.id.get_offset()
    if place is None or data.compression or data.shuffle:
        raise BmuiError(f"{path.name}: the text {name} is empty or packed. Give the original.")
    with path.open("rb") as file:
        file.seek(place)
        length, heap, wanted = struct.unpack("<IQI", file.read(16))
        if not length:
            return b""
        file.seek(heap)
        is_sound = file.read(16).startswith(b"GCOL") and length < path.stat().st_size
        while is_sound:
            index, size = struct.unpack("<H6xQ", file.read(16))
            if (index, size) == (wanted, length):
                return file.read(length)
            is_sound = index not in (0, wanted)
            file.seek(file.tell() + size + -size % 8)
    raise ValueError(f"the text {name} is not where the file says")


def _elsewhere(path: Path, name: str) -> BmuiError:
    return BmuiError(
        f"{path.name}: {name} is a link to data elsewhere, which bmui does not follow. Give the "
        "file that holds the data."
    )
