"""Continuous recordings in MNE's own format, which types its channels and keeps SI units."""

from pathlib import Path

import mne
from mne.io.constants import FIFF

from ...signals.chunk import Kind
from ...signals.labels import listed
from ...signals.layout import Channel
from .raw import Contents
from .through_mne import annotations_of, opening, stream_of

_UNITS = {FIFF.FIFF_UNIT_V: "V", FIFF.FIFF_UNIT_N: "N"}
_TYPES = {"stim": Kind.MARKERS.value}


def read(path: Path) -> Contents:
    with opening(path, "FIF"):
        raw = mne.io.read_raw_fif(path)
        channels = [
            Channel(it["ch_name"], _TYPES.get(kind, kind), _UNITS.get(it["unit"], ""))
            for it, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
        ]
        name = path.name[: path.name.lower().rindex(".fif")]
        stream = stream_of(raw, name, channels, [1.0], range(len(channels)))
        streams = [stream, *annotations_of(raw)]
    note = f"{listed(raw.info['bads'])}: marked as bad in the file, and read all the same."
    return Contents(path.name, streams, [note] if raw.info["bads"] else [])
