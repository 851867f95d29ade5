"""BrainVision recordings: a header, which names its data file and its marker file."""

import re
from pathlib import Path

import mne

from ....signals.layout import Channel
from ..raw import Contents
from . import brainvision_text
from .through_mne import annotations_of, opening, stream_of, typed

_CHANNELS = re.compile(r"^\[Channel Infos\](.*?)(?=^\[|\Z)", re.DOTALL | re.MULTILINE | re.I)
_ENTRY = re.compile(r"^Ch(\d+) *=(.*)$", re.MULTILINE | re.IGNORECASE)
_TEXT = re.compile(r"^DataFormat *= *ASCII", re.MULTILINE | re.IGNORECASE)
_MARKER_FILE = re.compile(r"^MarkerFile *= *(\S.*?) *$", re.MULTILINE | re.IGNORECASE)


def read(path: Path) -> Contents:
    stored = path.read_bytes()
    is_utf8 = b"codepage=utf-8" in stored.lower()
    header = "\n".join(
        it.decode("utf-8" if is_utf8 else "latin-1", "replace") for it in stored.splitlines()
    )
    with opening(path, "BrainVision"):
        if _TEXT.search(header):
            raw = brainvision_text.read_raw(path, header)
        else:
            raw = mne.io.read_raw_brainvision(path, ignore_marker_types=True)
        units = _units(header)
        channels = [Channel(it, "", units.get(i) or "µV") for i, it in enumerate(raw.ch_names)]
        gains = [it["range"] for it in raw.info["chs"]]
        stream = stream_of(raw, path.stem, typed(channels), gains, range(len(channels)))
        markers = annotations_of(raw)
    notes = [
        f"The marker file {name} is not beside {path.name}, so cues may be missing."
        for name in _MARKER_FILE.findall(header)
        if not markers and not (path.parent / name).exists()
    ]
    return Contents(path.name, [stream, *markers], notes)


def _units(header: str) -> dict[int, str]:
    """By channel, the unit as the header spells it. MNE keeps only those that it knows."""
    entries = _ENTRY.findall("".join(_CHANNELS.findall(header)))
    return {int(number) - 1: "".join(fields.split(",")[3:4]).strip() for number, fields in entries}
