"""CSV and text tables, with a row for each sample and a column for each channel."""

import re
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ....signals.chunk import Kind
from ....signals.errors import BmuiError
from ....signals.labels import listed
from ....signals.layout import Channel, Description
from ...text import decode_text
from ..columns import Column, streams_of
from ..cues import cue_text
from ..raw import Contents, RawStream
from . import delsys, labchart, mind_monitor, openbci, opensignals, unicorn, vicon
from .blocks import joined
from .cells import Cells, check_marks, is_missing
from .event_rows import event_rows, with_events
from .grid import Grid, read_grid
from .row_times import clocks_of
from .time_column import Clock
from .titles import EVENT_DETAIL, TIME, Title, plain_titles

MAX_BYTES = 2 * 2**30
_VENDORS = (delsys, openbci, labchart, vicon, opensignals, unicorn, mind_monitor)
_SEVERAL_CODES = re.compile(r"\d+(:\d+)+")
_ALMOST_A_NUMBER = re.compile(r"[-+−(]?\d[\d.,'\s]*([-%)]|[a-zμ]{1,2})?", re.IGNORECASE)


def check_size(path: Path) -> None:
    if path.stat().st_size > MAX_BYTES:
        raise BmuiError(
            f"{path.name} is over {MAX_BYTES >> 30} GB, the limit for a table. Split it, or export "
            "it as EDF."
        )


def read(path: Path) -> Contents:
    check_size(path)
    notes: list[str] = []
    blocks = [_contents(path, it) for it in _grids(path, notes)]
    if len(blocks) > 1:
        return joined(blocks, notes)
    return replace(blocks[0], notes=[*notes, *blocks[0].notes])


def _grids(path: Path, notes: list[str]) -> list[Grid]:
    text = normalize("NFKC", decode_text(path.read_bytes(), path.name))
    blocks = dict(labchart.blocks_of(vicon.devices_of(text, notes)))
    empty = [line for line, it in blocks.items() if labchart.is_empty(it)]
    if 0 < len(empty) < len(blocks):
        notes.append(f"Blocks without samples are left out, at line {listed(map(str, empty))}.")
        blocks = {line: it for line, it in blocks.items() if line not in empty}
    return [read_grid(it, path.name, line) for line, it in blocks.items()]


def _contents(path: Path, grid: Grid) -> Contents:
    notes = list(grid.notes)
    titles = _titles(grid, notes)
    is_text = [_is_text(grid, i, title) for i, title in enumerate(titles)]
    numeric = [it for it, text in zip(grid.columns, is_text, strict=True) if not text]
    check_marks(numeric, grid.delimiter, grid.lines, grid.name)
    is_event = event_rows(grid, titles, is_text)
    samples = grid.without(is_event)
    clocks = clocks_of(samples, titles, is_text, notes)
    columns, texts = [], []
    for i, title in enumerate(titles):
        if title.type in (TIME, EVENT_DETAIL):
            continue
        if is_text[i] or not np.isnan(grid.columns[i].numbers()[is_event]).all():
            clock = with_events(clocks[i], grid, titles, is_event)
            texts.append(_text_stream(grid.columns[i], i, title, clock))
        elif column := _column(samples, i, title, clocks[i]):
            columns.append(column)
    if not columns:
        raise BmuiError(f"{path.name} has no column of numbers other than the time.")
    signals = [it for it in columns if it.channel.type != Kind.MARKERS]
    if holed := [it for it in signals if np.isnan(it.values).any()]:
        labels = listed(repr(it.channel.label or it.number) for it in holed)
        notes.append(f"Empty cells in {labels} are read as missing samples.")
    if wild := [it for it in signals if np.isinf(it.values).any()]:
        labels = listed(repr(it.channel.label or it.number) for it in wild)
        notes.append(f"Infinite values in {labels} are read as missing samples.")
        for it in wild:
            it.values[np.isinf(it.values)] = np.nan
    unknown = next((clocks[it.number].unknown for it in columns if clocks[it.number].unknown), "")
    if unknown and not all(clocks[it.number].unknown for it in columns):
        raise BmuiError(f"{path.name} gives a rate for only some columns: {unknown}.")
    if grid.remarks:
        clock = with_events(clocks[columns[-1].number], grid, titles, is_event)
        texts.append(_words("Comments", len(titles), True, grid.remarks, clock))
    streams = [*streams_of(path, columns), *texts]
    return Contents(path.name, streams, list(dict.fromkeys(notes)), unknown)


def _titles(grid: Grid, notes: list[str]) -> list[Title]:
    """A vendor's, or else plain ones. Where none names the cues, pulses under any title are."""
    titles: list[Title] | None = next(filter(None, (it.titles_of(grid) for it in _VENDORS)), None)
    if titles:
        return titles
    titles = plain_titles(grid)
    if any(it.type == Kind.MARKERS for it in titles):
        return titles
    pulsed = [i for i, it in enumerate(titles) if not it.is_known and grid.columns[i].are_pulses()]
    if len(pulsed) == 1:
        (i,) = pulsed
        titles[i] = replace(titles[i], type=Kind.MARKERS.value)
        notes.append(f"The pulses in column {titles[i].label or i!r} are read as cues.")
    return titles


def _is_text(grid: Grid, number: int, title: Title) -> bool:
    """Whether a column holds words. A stray word among numbers is a mistake."""
    cells = grid.columns[number]
    words = {row: word for row, word in cells.words.items() if not is_missing(word)}
    if not words or title.type in (Kind.MARKERS, EVENT_DETAIL):
        return bool(words)
    row, word = next(iter(words.items()))
    is_mostly_words = len(words) > np.isfinite(cells.numbers()).sum()
    is_measured = title.is_signal and any(map(str.isdigit, word))
    if is_mostly_words and not is_measured and not _ALMOST_A_NUMBER.fullmatch(word):
        return True
    raise BmuiError(
        f"{grid.name}, line {grid.lines[row]}: {word[:40]!r} in column {title.label or number!r} "
        "is not a number. Write a plain number, without a unit or thousands marks, or remove the "
        "row. If the column holds cues, title it 'marker'."
    )


def _column(grid: Grid, number: int, title: Title, clock: Clock) -> Column | None:
    values = grid.columns[number].numbers()
    filled = np.flatnonzero(~np.isnan(values))
    if not len(filled):
        return None
    is_marker = title.type == Kind.MARKERS
    for width, row in grid.short.items():
        if width <= number and row < filled[-1] and not is_marker:
            raise BmuiError(
                f"{grid.name}, line {grid.lines[row]} has {width} cells where the table has "
                f"{len(grid.columns)}. Complete the row, or remove it."
            )
    if title.rate_hz:
        clock = replace(clock, times=clock.times[: filled[-1] + 1])
    if filled[-1] >= len(clock.times):
        line = grid.lines[filled[filled >= len(clock.times)][0]]
        raise BmuiError(
            f"{grid.name}, line {line} has values but no time. Fill it in or remove it."
        )
    channel, steps = Channel(title.label, title.type, title.unit), np.diff(filled)
    if not is_marker and len(steps) > 2 and steps.min() > 1 and np.ptp(steps) <= 1:
        rate_hz = clock.rate_hz / float(steps.mean())  # a slower channel, on every nth row
        return Column(number, channel, values[filled], clock.times[filled], rate_hz)
    return Column(number, channel, values[: len(clock.times)], clock.times, clock.rate_hz)


def _text_stream(cells: Cells, number: int, title: Title, clock: Clock) -> RawStream:
    """The words of a column, each where it differs from the row above."""
    codes = cells.numbers()
    words = {row: cue_text(codes[row]) for row in np.flatnonzero(~np.isnan(codes)).tolist()}
    words |= {
        row: it for row, it in cells.words.items() if it.casefold() == "none" or not is_missing(it)
    }
    changes = sorted(
        (row, it) for row, it in words.items() if words.get(row - 1, "").casefold() != it.casefold()
    )
    changes = [it for it in changes if it[1].casefold().startswith(title.cue_prefix)]
    if title.label.casefold().startswith("event"):  # OpenViBE joins the codes of one row
        changes = [
            (row, code)
            for row, it in changes
            for code in (it.split(":") if _SEVERAL_CODES.fullmatch(it) else [it])
        ]
    is_cues = title.type == Kind.MARKERS or any(it.casefold() == "rest" for _, it in changes)
    return _words(title.label, number, is_cues, changes, clock)


def _words(
    label: str, number: int, is_cues: bool, words: list[tuple[int, str]], clock: Clock
) -> RawStream:
    """A stream of words, each at the time of its row."""
    words = [it for it in words if it[0] < len(clock.times)]
    kind = Kind.MARKERS.value if is_cues else "Text"
    name = f"{label or 'text'} (column {number})"
    description = Description(name, kind, 0.0, (Channel(label),), is_text=True)
    values = np.array([word for _, word in words], dtype=object).reshape(-1, 1)
    return RawStream(description, values, clock.times[[row for row, _ in words]], columns=(number,))
