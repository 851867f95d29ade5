"""Reading and writing whole XDF files.

pyxdf does the parsing, and the clock synchronisation of other recorders' files.
It raises on most files that were cut
short and misreads some, so it is given only the chunks that are whole and consistent.
"""

import io
import logging
import math
import struct
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyxdf

from ...signals.chunk import Array
from ...signals.errors import BmuiError
from ...signals.layout import Description
from .. import stream_xml
from . import xdf_format as xdf
from .raw import Contents, RawStream

_Headers = dict[int, tuple[Description, str]]
_ROWS_PER_CHUNK = 4096
logging.getLogger("pyxdf").setLevel(logging.CRITICAL)


def read(path: Path) -> Contents:
    data, headers, lost = salvage(path)
    ours = xdf.OUR_MARK in data[:200]
    try:
        with warnings.catch_warnings(action="ignore"):
            loaded, _ = pyxdf.load_xdf(
                io.BytesIO(data), synchronize_clocks=not ours, dejitter_timestamps=False
            )
    except Exception as error:  # pyxdf has no exception of its own
        raise BmuiError(f"{path.name} is damaged ({type(error).__name__}: {error}).") from None
    streams, offsets = [], _offsets_used(data) if ours else {}
    for stream in loaded:
        number, times = stream["info"]["stream_id"], stream["time_stamps"]
        description = headers[number][0]
        if len(offsets.get(number, ())) == len(times) > 0:
            times = times + offsets[number]
        rows = np.asarray(stream["time_series"], dtype=object if description.is_text else None)
        rows = rows.reshape(len(times), len(description.channels))
        if not (timed := np.abs(times) < 1e15).all():
            rows, times = rows[timed], times[timed]
        streams.append(RawStream(description, rows, times, number))
    note = (
        f"{path.name} is cut short or damaged: {lost} bytes could not be read. "
        "`bmui repair` writes a copy that other tools can open."
    )
    return Contents(path.name, streams, [note] if lost else [])


def write(path: Path, streams: Sequence[RawStream]) -> None:
    formats = {np.dtype(code): name for name, code in xdf.DTYPES.items()}
    with path.open("xb") as file:
        file.write(xdf.file_header())
        for number, stream in enumerate(streams, 1):
            xml = stream_xml.compose(stream.description, formats.get(stream.rows.dtype, "string"))
            file.write(xdf.stream_header(number, xml))
            for start in range(0, len(stream.times), _ROWS_PER_CHUNK):
                rows = slice(start, start + _ROWS_PER_CHUNK)
                file.write(xdf.samples(number, stream.rows[rows], stream.times[rows]))
            if len(stream.times):
                first, last = float(stream.times[0]), float(stream.times[-1])
                file.write(xdf.clock_offset(number, first, 0.0))
                file.write(xdf.stream_footer(number, first, last, len(stream.times)))


def salvage(path: Path) -> tuple[bytes, _Headers, int]:
    """A valid file of all sound chunks, its stream headers, and how many bytes were left out."""
    data = path.read_bytes()
    if not data.startswith(xdf.MAGIC):
        raise BmuiError(f"{path.name} is not an XDF file: it does not start with 'XDF:'.")
    headers: _Headers = {}
    view, kept = memoryview(data), [memoryview(xdf.MAGIC)]
    for tag, start, content, end in xdf.whole_chunks(data):
        if _is_sound(tag, data[content:end], headers):
            kept.append(view[start:end])
    if not headers:
        raise BmuiError(f"{path.name} holds no stream: it is empty, or damaged at its start.")
    lost = len(data) - sum(map(len, kept))
    return b"".join(kept) if lost else data, headers, lost


def _offsets_used(data: bytes) -> dict[int, Array]:
    """By stream, each sample's clock offset as the live loop applied it: the last before it."""
    current: dict[int, float] = {}
    runs: dict[int, list[Array]] = {}
    for tag, _, content, _ in xdf.whole_chunks(data):
        number = int.from_bytes(data[content : content + 4], "little")
        if tag == xdf.Tag.CLOCK_OFFSET:
            (current[number],) = struct.unpack_from("<d", data, content + 12)
        elif tag == xdf.Tag.SAMPLES and (count := xdf.read_varlen(data, content + 4)):
            runs.setdefault(number, []).append(np.full(count[0], current.get(number, 0.0)))
    return {number: np.concatenate(parts) for number, parts in runs.items()}


def _is_sound(tag: int, content: bytes, headers: _Headers) -> bool:
    if tag == xdf.Tag.FILE_HEADER:
        return stream_xml.is_well_formed(content)
    if tag == xdf.Tag.BOUNDARY:
        return True
    number, body = int.from_bytes(content[:4], "little"), content[4:]
    if tag == xdf.Tag.STREAM_HEADER and number not in headers:
        try:
            header = stream_xml.parse(body.decode(errors="replace"))
        except BmuiError:
            return False
        if header[0].is_text or header[1] in xdf.DTYPES:
            headers[number] = header
        return number in headers
    if number not in headers:
        return False
    if tag == xdf.Tag.CLOCK_OFFSET:
        return len(body) == 16 and all(map(math.isfinite, struct.unpack("<dd", body)))
    if tag == xdf.Tag.STREAM_FOOTER:
        return stream_xml.is_well_formed(body)
    return tag == xdf.Tag.SAMPLES and _samples_fit(body, *headers[number])


def _samples_fit(body: bytes, stream: Description, sample_format: str) -> bool:
    """Whether the declared number of samples fills the chunk exactly."""
    count, at = xdf.read_varlen(body, 0) or (math.inf, 0)
    if count > len(body):
        return False
    width = 0
    if not stream.is_text:
        width = len(stream.channels) * np.dtype(xdf.DTYPES[sample_format]).itemsize
        if len(body) - at == count * (9 + width) and body[at :: 9 + width] == b"\x08" * int(count):
            return True
    for _ in range(int(count)):
        if at >= len(body) or body[at] not in (0, 8):
            return False
        at += 1 + body[at] + width
        for _ in stream.channels if stream.is_text else ():
            if (found := xdf.read_varlen(body, at)) is None:
                return False
            at = sum(found)
    return at == len(body)
