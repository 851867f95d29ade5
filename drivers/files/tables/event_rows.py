"""Rows that hold only a time and an event, as Mind Monitor writes them among its samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....signals.chunk import Array, Kind
from .grid import Grid
from .time_column import Clock, seconds_of
from .titles import EVENT_DETAIL, TIME, Title


def event_rows(grid: Grid, titles: Sequence[Title], is_text: Sequence[bool]) -> Array:
    """Whether each row is one. Under a cue that every row repeats, it is a missing sample."""
    is_sample, is_event, told = np.zeros(len(grid.lines), bool), np.zeros(len(grid.lines), bool), []
    for cells, title, has_words in zip(grid.columns, titles, is_text, strict=True):
        if title.type in (TIME, EVENT_DETAIL):
            continue
        if has_words or title.type == Kind.MARKERS:
            told.append(cells.filled())
        else:
            is_sample |= ~np.isnan(cells.numbers())
    if 1 < is_sample.sum() < len(is_sample) and _stamps(grid, titles) is not None:
        for filled in told:
            is_event |= filled & ~is_sample & (filled[is_sample].mean() < 0.5)
    return is_event


def with_events(clock: Clock, grid: Grid, titles: Sequence[Title], is_event: Array) -> Clock:
    """From the clock of the samples, that of all rows. An event's stamp gives its place."""
    if not is_event.any() or (stamps := _stamps(grid, titles)) is None:
        return clock
    sampled = np.maximum.accumulate(stamps[~is_event][: len(clock.times)])
    times = np.interp(stamps, sampled, clock.times)
    times[np.flatnonzero(~is_event)[: len(clock.times)]] = clock.times
    return replace(clock, times=times)


def _stamps(grid: Grid, titles: Sequence[Title]) -> Array | None:
    """Those of the first time column, if every row has one."""
    cells = next((c for c, it in zip(grid.columns, titles, strict=True) if it.type == TIME), None)
    stamps = None if cells is None else seconds_of(cells) if cells.words else cells.numbers()
    return stamps if stamps is not None and np.isfinite(stamps).all() else None
