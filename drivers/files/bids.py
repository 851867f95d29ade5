"""The files that BIDS keeps beside a recording. Of these, bmui reads the events."""

import csv
import io
import math
import re
from dataclasses import replace
from pathlib import Path

from ...signals.errors import BmuiError
from ..text import decode_text
from .events import event_streams
from .raw import NO_NUMBER, Contents

_RECORDING = re.compile(r"(.+)_(eeg|emg|ieeg|meg)\.\w+(\.gz)?", re.IGNORECASE)
_SIDECAR = re.compile(
    r"(.+_)(events|channels|electrodes|scans|sessions)\.tsv|participants\.tsv", re.IGNORECASE
)
_WORDS = "trialtype", "value", "eventtype", "event", "label", "condition", "marker"
_MISSING = "", "n/a", "na", "nan"
_MAX_BYTES = 2**25


def is_sidecar(path: Path) -> bool:
    return bool(_SIDECAR.fullmatch(path.name))


def with_events(contents: Contents, path: Path) -> Contents:
    """Their onsets count from the recording's first sample."""
    named = _RECORDING.fullmatch(path.name)
    beside = path.with_name(f"{named[1]}_events.tsv") if named else None
    timed = [it.times for it in contents.streams if len(it.times) and it.description.rate_hz]
    if not (beside and timed and beside.is_file()):
        return contents
    if contents.untimed:
        note = f"{beside.name} is not read, since {path.name} does not state its rate."
        return replace(contents, notes=[*contents.notes, note])
    start, end = min(it[0] for it in timed), max(it[-1] for it in timed)
    onsets, words, durations_s = _events(beside)
    notes = [f"The events of {beside.name} are read."]
    if late := sum(it > end - start + 1 for it in onsets):
        if 2 * late > len(onsets):
            raise BmuiError(
                f"Most onsets in {beside.name} lie after the {end - start:.0f} s of {path.name}. "
                "They must be in seconds, and of that recording."
            )
        notes.append(f"{late} events of {beside.name} lie after the recording's end.")
    if timeless := sum(map(math.isnan, onsets)):
        notes.append(f"{timeless} events of {beside.name} have no onset, and are left out.")
    streams = [
        replace(it, times=it.times + start, columns=(NO_NUMBER - 1,) * contents.is_columns)
        for it in event_streams(onsets, words, durations_s, "events.tsv")
    ]
    return replace(contents, streams=[*contents.streams, *streams], notes=[*contents.notes, *notes])


def _events(path: Path) -> tuple[list[float], list[str], list[float]]:
    if path.stat().st_size > _MAX_BYTES:
        raise BmuiError(f"{path.name} is over {_MAX_BYTES >> 20} MB.")
    table = csv.reader(
        io.StringIO(decode_text(path.read_bytes(), path.name), newline=""),
        delimiter="\t",
        strict=True,
    )
    try:
        lines = [
            (table.line_num, [it.strip() for it in row]) for row in table if "".join(row).strip()
        ]
    except csv.Error as error:
        raise BmuiError(f"{path.name}, line {table.line_num}: {error}.") from None
    titles = [re.sub(r"[\W_]", "", it.casefold()) for it in lines.pop(0)[1]] if lines else []
    if "onset" not in titles or any(titles.count(it) > 1 for it in ("onset", "duration", *_WORDS)):
        raise BmuiError(
            f"{path.name} must begin with the titles onset, duration and trial_type, each once, "
            "with tabs between them."
        )
    width = len(titles) - next(i for i, it in enumerate(titles[::-1]) if it)
    for line, row in lines:
        if len(row) < width or any(row[len(titles) :]):
            raise BmuiError(f"{path.name}, line {line}: {len(row)} cells under {width} titles.")
    columns = {title: [row[i] for _, row in lines] for i, title in enumerate(titles[:width])}

    def seconds(title: str) -> list[float]:
        found = []
        for (line, _), cell in zip(lines, columns.get(title, [""] * len(lines)), strict=True):
            text = cell.replace(",", ".")
            if cell.casefold() in _MISSING and title == "duration":
                text = "0"
            elif cell.casefold() == "n/a":
                text = "nan"
            elif not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text) or (
                title == "duration" and float(text) < 0
            ):
                raise BmuiError(f"{path.name}, line {line}: the {title} {cell!r:.40} is no time.")
            found.append(float(text))
        return found

    named = [
        ["" if it.casefold() in _MISSING else it for it in columns[title]]
        for title in _WORDS
        if title in columns
    ]
    words = next((it for it in named if len(set(it) - {""}) > 1), None) or next(
        filter(any, named), ["event"] * len(lines)
    )
    return seconds("onset"), words, seconds("duration")
