"""The files that BIDS keeps beside a recording. Of these, bmui reads the events."""

import csv
import io
import math
import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ...signals.errors import BmuiError
from ..text import decode_text
from .events import ANNOTATIONS, event_streams
from .raw import Contents, RawStream

_RECORDING = re.compile(r"(.+)_(eeg|emg|ieeg|meg)\.\w+(\.gz)?", re.IGNORECASE)
_SIDECAR = re.compile(
    r"(.+_)(events|channels|electrodes|scans|sessions)\.tsv|participants\.tsv", re.IGNORECASE
)
_WORDS = "trialtype", "value", "eventtype", "event", "label", "condition", "marker"
_MISSING = "", "n/a", "na", "nan"
_NO_WORDS = "onset", "duration", "sample", "responsetime"
_STREAM = "events.tsv"
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_MAX_BYTES = 2**25
_DEPTH = 4  # of a recording in its data set: sub-1/ses-1/emg/
_SAME_S = 0.5  # by which an annotation and its row may differ


def is_sidecar(path: Path) -> bool:
    return bool(_SIDECAR.fullmatch(path.name))


def with_events(contents: Contents, path: Path) -> Contents:
    """Their onsets count from the recording's first sample."""
    timed = [it.times for it in contents.streams if len(it.times) and it.description.rate_hz]
    if not (timed and (beside := _events_file(path))):
        return contents
    if contents.untimed:
        note = f"{beside.name} is not read, since {path.name} does not state its rate."
        return replace(contents, notes=[*contents.notes, note])
    start, end = min(it[0] for it in timed), max(it[-1] for it in timed)
    onsets, durations_s, columns = _events(beside)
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
    words = _cue_words(columns) or ["event"] * len(onsets)
    events = event_streams(onsets, words, durations_s, _STREAM)
    events += [  # for --markers to choose
        replace(it, description=replace(it.description, type="Text"))
        for title, cells in columns.items()
        if _bare(title) in _WORDS or _recur(cells)
        if len(set(zip(words, cells, strict=True))) > len(set(words))
        for it in event_streams(onsets, cells, durations_s, title)
        if it.description.name == title
    ]
    events = [
        replace(it, times=it.times + start, columns=it.columns * contents.is_columns)
        for it in events
    ]
    own = contents.streams
    if cues := next((it for it in events if it.description.name == _STREAM), None):
        own = [_corrected(it, cues) for it in own]
    if lost := sum(len(it.times) for it in contents.streams) - sum(len(it.times) for it in own):
        notes.append(f"Annotations that {beside.name} contradicts are left out: {lost} in all.")
    return replace(contents, streams=[*own, *events], notes=[*contents.notes, *notes])


def _events_file(path: Path) -> Path | None:
    """The one of its name, or else the nearest that it inherits: one with fewer entities."""
    if not (named := _RECORDING.fullmatch(path.name)):
        return None
    if (own := path.with_name(f"{named[1]}_events.tsv")).is_file():
        return own
    entities, folders = set(named[1].split("_")), path.absolute().parents[:_DEPTH]
    roots = (i for i, it in enumerate(folders) if (it / "dataset_description.json").is_file())
    for folder in folders[: 1 + next(roots, 0)]:
        files = sorted(folder.glob("*task-*_events.tsv"))
        if fitting := [it for it in files if set(it.name.split("_")[:-1]) <= entities]:
            return max(fitting, key=lambda it: it.name.count("_"))
    return None


def _cue_words(columns: Mapping[str, list[str]]) -> list[str]:
    """Under the first usual title whose words change, or else in the only column that could be."""
    usual = [cells for it in _WORDS for title, cells in columns.items() if _bare(title) == it]
    others = list(filter(_recur, columns.values()))
    changing = [it for it in usual if len(set(it) - {""}) > 1]
    return next(filter(any, [*changing, *usual, *others * (len(others) == 1)]), [])


def _recur(cells: Sequence[str]) -> bool:
    filled = list(filter(None, cells))
    return 1 < len(set(filled)) <= len(filled) / 2


def _corrected(stream: RawStream, cues: RawStream) -> RawStream:
    """Without the annotations of a word that the events file gives at other times only."""
    if stream.description.name != ANNOTATIONS or not stream.description.is_text:
        return stream
    times = defaultdict(list)
    for time, word in sorted(zip(cues.times.tolist(), cues.rows[:, 0], strict=True)):
        times[word.casefold()].append(time)
    kept = [
        not own or bisect(own, time - _SAME_S) < bisect(own, time + _SAME_S)
        for time, word in zip(stream.times.tolist(), stream.rows[:, 0], strict=True)
        for own in [times[word.casefold()]]
    ]
    return replace(stream, rows=stream.rows[kept], times=stream.times[kept])


def _bare(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def _events(path: Path) -> tuple[list[float], list[float], dict[str, list[str]]]:
    """The onsets, the durations, and by title each column that may hold words."""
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
    heading = lines.pop(0)[1] if lines else []
    titles = list(map(_bare, heading))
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
        found, cells = [], columns.get(title, [""] * len(lines))
        commas = [it for it in cells if "," in it]
        if commas and any(map(str.isdigit, cells)) and all(map(_THOUSANDS.fullmatch, commas)):
            raise BmuiError(
                f"{path.name}: the {title} {commas[0]!r} could have decimals or thousands. Write "
                "decimal points, and no thousands marks."
            )
        for (line, _), cell in zip(lines, cells, strict=True):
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

    texts = {
        heading[i]: ["" if it.casefold() in _MISSING else it for it in columns[title]]
        for i, title in enumerate(titles[:width])
        if title and title not in _NO_WORDS
    }
    return seconds("onset"), seconds("duration"), texts
