"""Continuous recordings in MNE's own format, which types its channels and keeps SI units."""

import gzip
import re
import struct
from pathlib import Path
from typing import Any

import mne
from mne.io.constants import FIFF

from ....signals.chunk import Kind
from ....signals.errors import BmuiError
from ....signals.labels import listed
from ....signals.layout import Channel
from ..raw import Contents
from .through_mne import annotations_of, opening, stream_of

_UNITS = {FIFF.FIFF_UNIT_V: "V", FIFF.FIFF_UNIT_N: "N"}
_TYPES = {"stim": Kind.MARKERS.value}
_TAG = struct.Struct(">8xii")  # of a tag's head: its size, and where the next one is


def read(path: Path) -> Contents:
    with opening(path, "FIF"):
        _check_chain(path)
        return contents_of(mne.io.read_raw_fif(path), path.name)


def _check_chain(path: Path) -> None:
    """MNE would follow tags that lead in a circle until the memory is full."""
    seen, at = set(), 0
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        while at >= 0 and file.seek(at) == at and len(head := file.read(_TAG.size)) == _TAG.size:
            if at in seen:
                raise ValueError("its tags lead in a circle")
            seen.add(at)
            size, following = _TAG.unpack(head)
            at = following or at + _TAG.size + size


def contents_of(raw: Any, name: str = "raw") -> Contents:
    if not isinstance(raw, mne.io.BaseRaw):
        raise BmuiError(f"Expected a continuous MNE Raw, and got {type(raw).__name__}.")
    channels = [
        Channel(it["ch_name"], _TYPES.get(kind, kind), _UNITS.get(it["unit"], ""))
        for it, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    ]
    stem = re.sub(r"(?i)\.fif(\.gz)?$", "", name)
    streams = [stream_of(raw, stem, channels, [1.0], range(len(channels))), *annotations_of(raw)]
    note = f"{listed(raw.info['bads'])}: marked as bad in the file, and read all the same."
    return Contents(name, streams, [note] if raw.info["bads"] else [])
