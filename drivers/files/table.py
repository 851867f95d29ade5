"""CSV and text tables, with a row for each sample and a column for each channel."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.layout import Channel, Description
from ..text import decode_text
from . import delsys, openbci
from .cells import Cells, check_marks, is_missing
from .columns import Column, streams_of
from .grid import Grid, read_grid
from .raw import Contents, RawStream, cue_text
from .stamps import Clock, clock_of, seconds_of
from .titles import TIME, Title, plain_titles, stated_rate_hz

MAX_BYTES = 2 * 2**30
_ALMOST_A_NUMBER = re.compile(r"[-+−(]?\d[\d.,'\s]*([-%)]|[a-zμ]{1,2})?", re.IGNORECASE)


def read(path: Path) -> Contents:
    if path.stat().st_size > MAX_BYTES:
        raise BmuiError(
            f"{path.name} is over {MAX_BYTES >> 30} GB, the limit for a table. Split it, or export "
            "it as EDF."
        )
    grid = read_grid(normalize("NFKC", decode_text(path.read_bytes(), path.name)), path.name)
    titles = delsys.titles_of(grid) or openbci.titles_of(grid) or plain_titles(grid)
    is_text = [_is_text(grid, i, title) for i, title in enumerate(titles)]
    numeric = [it for it, text in zip(grid.columns, is_text, strict=True) if not text]
    check_marks(numeric, grid.delimiter, grid.lines, grid.name)
    clocks, notes = _clocks(grid, titles, is_text), list(grid.notes)
    columns, texts = [], []
    for i, title in enumerate(titles):
        if title.type == TIME:
            continue
        if is_text[i]:
            texts.append(_text_stream(grid.columns[i], i, title, clocks[i]))
        elif column := _column(grid, i, title, clocks[i], notes):
            columns.append(column)
    if not columns:
        raise BmuiError(f"{path.name} has no column of numbers other than the time.")
    signals = [it for it in columns if it.channel.type != Kind.MARKERS]
    if holed := [it for it in signals if np.isnan(it.values).any()]:
        labels = listed(repr(it.channel.label or it.number) for it in holed)
        notes.append(f"Empty cells in {labels} are read as missing samples.")
    unknown = next((clocks[it.number].unknown for it in columns if clocks[it.number].unknown), "")
    if unknown and not all(clocks[it.number].unknown for it in columns):
        raise BmuiError(f"{path.name} gives a rate for only some columns: {unknown}.")
    streams = [*streams_of(path, columns), *texts]
    return Contents(path.name, streams, list(dict.fromkeys(notes)), unknown)


def _is_text(grid: Grid, number: int, title: Title) -> bool:
    """Whether a column holds words. A stray word among numbers is a mistake."""
    cells = grid.columns[number]
    words = {row: word for row, word in cells.words.items() if not is_missing(word)}
    if not words or title.type == Kind.MARKERS:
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


def _clocks(grid: Grid, titles: Sequence[Title], is_text: Sequence[bool]) -> list[Clock]:
    """For each column, that of the nearest time column on its left, or else of the first."""
    found: dict[int, Clock] = {}
    for i, title in enumerate(titles):
        if title.type != TIME or (found and titles[i - 1].type == TIME and i - 1 in found):
            continue
        stamps = seconds_of(grid.columns[i]) if is_text[i] else grid.columns[i].numbers()
        title = replace(title, unit="s") if is_text[i] else title
        try:
            if stamps is not None and (clock := clock_of(title, stamps, grid.lines, grid.name)):
                found[i] = clock
        except BmuiError:
            if not title.rate_hz:  # otherwise the stamps only serve as a check
                raise
    origin = min((float(it.times[0]) for it in found.values()), default=0.0)
    found = {i: replace(it, times=it.times - origin) for i, it in found.items()}
    rows, stated_hz = len(grid.lines), stated_rate_hz(grid.heading)
    clock = next(iter(found.values()), None)
    clock = clock or Clock(np.arange(rows), 1.0, "it has no time column and states no rate")
    clocks = []
    for i in range(len(titles)):
        clock = found.get(i, clock)
        if clock.unknown and 0 < stated_hz < np.inf:
            clock = Clock(clock.times / stated_hz, stated_hz)
        clocks.append(clock)
    return [
        Clock.regular(rows, title.rate_hz) if title.rate_hz and it.unknown else it
        for title, it in zip(titles, clocks, strict=True)
    ]


def _column(grid: Grid, number: int, title: Title, clock: Clock, notes: list[str]) -> Column | None:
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
        if abs(clock.rate_hz / title.rate_hz - 1) > 0.01:
            notes.append(
                f"The heading says {title.rate_hz:g} Hz, which is used, but the time column shows "
                f"{clock.rate_hz:g}: samples are missing or the rate is wrong."
            )
        clock = Clock.regular(filled[-1] + 1, title.rate_hz)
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
    rows = sorted(
        row
        for row, it in words.items()
        if words.get(row - 1, "").casefold() != it.casefold() and row < len(clock.times)
    )
    is_cues = title.type == Kind.MARKERS or any(words[it].casefold() == "rest" for it in rows)
    description = Description(
        f"{title.label or 'text'} (column {number})",
        Kind.MARKERS.value if is_cues else "Text",
        0.0,
        (Channel(title.label),),
        is_text=True,
    )
    values = np.array([words[it] for it in rows], dtype=object).reshape(-1, 1)
    return RawStream(description, values, clock.times[rows], columns=(number,))
