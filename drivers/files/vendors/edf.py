"""EDF, EDF+ and BDF files.

MNE would bring all channels to the highest rate, so it is asked for one rate at a time.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import mne

from ....signals.errors import BmuiError
from ....signals.layout import Channel
from ..columns import stream_name
from ..raw import Contents
from .through_mne import annotations_of, opening, stream_of, typed

_MNE_GAINS = {"uV": 1e-6, "µV": 1e-6, "mV": 1e-3}
_MNE_TRIGGERS = ("status", "trigger")
_BIOSEMI_CODES = 2**16  # the higher bits report on the amplifier
_TRANSDUCER = re.compile(r"(?<![A-Z])E[EMOC]G")


@dataclass(frozen=True)
class _Header:
    """What MNE does not pass on. ``counts`` are each channel's samples in a record."""

    channels: list[Channel]
    counts: list[int]
    records_lost: int


def read(path: Path) -> Contents:
    is_bdf = path.suffix.lower() == ".bdf"
    with opening(path, "BDF" if is_bdf else "EDF"):
        with path.open("rb") as file:
            header = _header(file, path, 3 if is_bdf else 2)
        whole, channels, streams = _open(path, is_bdf), typed(header.channels), []
        counts = list(dict.fromkeys(header.counts))
        for count in counts:
            columns = [i for i, it in enumerate(header.counts) if it == count]
            names = [whole.ch_names[i] for i in columns]
            raw = _open(path, is_bdf, names) if len(counts) > 1 else whole
            is_trigger = [it.casefold() in _MNE_TRIGGERS for it in names]
            gains = [
                1.0 if trigger else _MNE_GAINS.get(channels[i].unit, 1.0)
                for i, trigger in zip(columns, is_trigger, strict=True)
            ]
            name = stream_name(path, raw.info["sfreq"], len(counts))
            streams.append(stream_of(raw, name, [channels[i] for i in columns], gains, columns))
            streams[-1].rows[:, is_trigger] %= _BIOSEMI_CODES
        streams += annotations_of(whole)
    note = f"{path.name} is cut short: {header.records_lost} of its records are missing."
    return Contents(path.name, streams, [note] if header.records_lost > 0 else [])


def _open(path: Path, is_bdf: bool, names: list[str] | None = None) -> Any:
    reader = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf
    try:
        return reader(path, include=names, exclude_after_unique=True)
    except Exception:  # annotations should be UTF-8, but older recorders write Latin-1
        return reader(path, include=names, exclude_after_unique=True, encoding="latin1")


def _header(file: BinaryIO, path: Path, sample_bytes: int) -> _Header:
    fixed = file.read(256).decode("latin-1").replace("\0", " ")
    if fixed[1:].startswith("BIOSEMI") != (sample_bytes == 3):
        raise ValueError("its first bytes do not fit its suffix")
    records, record_s, total = int(fixed[236:244]), float(fixed[244:252]), int(fixed[252:256])
    if total < 1 or not record_s > 0:
        raise ValueError("its header gives no signal")
    labels, transducers, units, _, _, _, _, _, sizes = (
        [file.read(width).decode("latin-1").strip(" \0") for _ in range(total)]
        for width in (16, 80, 8, 8, 8, 8, 8, 80, 8)
    )
    counts, start = [int(it) for it in sizes], 256 * (total + 1)
    if min(counts) < 1:
        raise ValueError("a channel has no samples")
    record_bytes = sum(counts) * sample_bytes
    present = (path.stat().st_size - start) // record_bytes
    if present < 1:
        raise ValueError("it holds no whole record")
    texts = [i for i, it in enumerate(labels) if it in ("EDF Annotations", "BDF Annotations")]
    if texts and fixed[195:197] == "+D":
        onsets = []
        for record in (0, present - 1):
            file.seek(start + record * record_bytes + sum(counts[: texts[0]]) * sample_bytes)
            onsets.append(float(file.read(40).partition(b"\x14")[0]))
        if (pause_s := onsets[1] - onsets[0] - (present - 1) * record_s) > 0.001:
            raise BmuiError(
                f"{path.name} is discontinuous (EDF+D), with {pause_s:g} s of pauses. Split it "
                "into continuous files, for example with EDFbrowser."
            )
    signals = [i for i in range(total) if i not in texts]
    types = [(_TRANSDUCER.findall(it.upper()) or [""])[0] for it in transducers]
    channels = [Channel(labels[i], types[i], units[i].replace("\x83\xca", "u")) for i in signals]
    return _Header(channels, [counts[i] for i in signals], records - present)
