"""BrainVision data that were exported as text, with a channel to a row or to a column."""

import re
from configparser import ConfigParser
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ....signals.chunk import Array
from ....signals.errors import BmuiError
from ....signals.labels import unique
from ...text import decode_text
from ..tables.table import check_size

_SETTINGS = re.compile(r"^\[(?:Common|ASCII|Channel) Infos\].*?(?=^\[|\Z)", re.S | re.M | re.I)


def read_raw(path: Path, header: str) -> Any:
    """As MNE would give it, but with the values in the channels' own units."""
    parser = ConfigParser(interpolation=None, strict=False)
    parser.read_string("\n".join(_SETTINGS.findall(header)))
    keys = {key: value for section in parser.values() for key, value in section.items()}
    count = int(keys["numberofchannels"])
    fields = [[*keys[f"ch{i + 1}"].split(","), "", ""] for i in range(count)]
    labels = [it[0].replace(r"\1", ",") for it in fields]
    values = _values(path.parent / keys["datafile"].replace("$b", path.stem), keys, labels)
    values *= np.array([[float(it[2] or 1)] for it in fields])
    rate_hz = 1e6 / float(keys["samplinginterval"])
    raw = mne.io.RawArray(values, mne.create_info(list(unique(labels)), rate_hz))
    markers = path.parent / keys.get("markerfile", "").replace("$b", path.stem)
    if markers.is_file():
        found = mne.read_annotations(markers, rate_hz, ignore_marker_types=True)
        raw.set_annotations(mne.Annotations(found.onset, 0, found.description))
    return raw


def _values(path: Path, keys: dict[str, str], labels: list[str]) -> Array:
    """(channels, samples). A label that is passed over may have spaces in it."""
    check_size(path)
    lines = decode_text(path.read_bytes(), path.name).split("\n")
    is_by_channel = keys.get("dataorientation", "").upper() == "VECTORIZED"
    skipped_lines, skipped = int(keys.get("skiplines", 0)), int(keys.get("skipcolumns", 0))
    rows: list[Array] = []
    for number, line in enumerate(lines[skipped_lines:], skipped_lines + 1):
        if not line.strip():
            continue
        label = labels[len(rows)] if is_by_channel and skipped and len(rows) < len(labels) else ""
        line = "label" + line[len(label) :] if label and line.startswith(label) else line
        cells = line.replace(",", "." if keys.get("decimalsymbol") == "," else " ").split()
        try:
            rows.append(np.array(cells[skipped:], dtype=float))
        except ValueError as error:
            raise BmuiError(f"{path.name}, line {number}: {error!s:.80}. Mend it.") from None
        width = int(keys.get("datapoints", len(rows[0]))) if is_by_channel else len(labels)
        if len(rows[-1]) != width:
            raise BmuiError(
                f"{path.name}, line {number} has {len(rows[-1])} values where {width} are "
                "expected. Export it again."
            )
    if not rows or (is_by_channel and len(rows) != len(labels)):
        raise BmuiError(
            f"{path.name} has {len(rows)} rows for {len(labels)} channels. Export it again."
        )
    return np.array(rows) if is_by_channel else np.array(rows).T
