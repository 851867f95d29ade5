"""When each row of a table was sampled, from its time columns, stated rates and counter."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....signals.channel_typing import COUNTER
from ....signals.chunk import Array
from ....signals.errors import BmuiError
from ..lost_samples import GAP_S, lost_samples, pause_notes, pauses_s
from .grid import Grid
from .stated_rate import stated_rate_hz, titled_rate_hz
from .time_column import Clock, clock_of, in_milliseconds, seconds_of, stamp_s
from .titles import TIME, Title

_ABOUT_TIME = re.compile(r"time|date|clock|(?<![a-z])ts(?![a-z])", re.IGNORECASE)
_ABOUT_RATE = re.compile(r"hz|rate|freq|interval|period|(?<![a-z])(fs|dt|sps)\b|/s", re.IGNORECASE)


def clocks_of(
    grid: Grid, titles: Sequence[Title], is_text: Sequence[bool], notes: list[str]
) -> list[Clock]:
    """For each column, that of the nearest time column on its left, or else of the first.

    A column that has a rate of its own is timed by that, and the stamps serve as a check.
    """
    found = _time_columns(grid, titles, is_text, notes)
    clock = next(iter(found.values()), None) or _stated(
        Clock(np.arange(len(grid.lines)), 1.0, _why_untimed(grid, titles)), grid, titles
    )
    counted = _counted(grid, titles, clock, notes)
    clocks = []
    for i, title in enumerate(titles):
        clock = found.get(i, clock)
        if title.type == TIME or not title.rate_hz:
            clocks.append(clock)
            continue
        clocks.append(counted or Clock.regular(len(grid.lines), title.rate_hz))
        if found and _differs(clock, title) and not np.isnan(grid.columns[i].numbers()).all():
            notes.append(
                f"The heading says {title.rate_hz:g} Hz, which is used, but the time column shows "
                f"{clock.rate_hz:g}: samples are missing or the rate is wrong."
            )
    used = (it for it, title in zip(clocks, titles, strict=True) if title.type != TIME)
    for it in {id(it): it for it in used if not it.unknown}.values():
        notes += pause_notes(it.times, it.rate_hz)
    return clocks


def _time_columns(
    grid: Grid, titles: Sequence[Title], is_text: Sequence[bool], notes: list[str]
) -> dict[int, Clock]:
    found: dict[int, Clock] = {}
    is_check = any(it.rate_hz for it in titles if it.type != TIME)
    for i, title in enumerate(titles):
        if title.type != TIME or i - 1 in found:
            continue
        stamps = seconds_of(grid.columns[i]) if is_text[i] else grid.columns[i].numbers()
        title = replace(title, unit="s") if is_text[i] else title
        try:
            clock = None if stamps is None else clock_of(title, stamps, grid.lines, grid.name)
        except BmuiError:
            if not (title.rate_hz and is_check):
                raise
            continue
        if stamps is not None and clock and not is_check and _stated(clock, grid, titles).unknown:
            clock = in_milliseconds(title, stamps, grid.lines, grid.name, notes) or clock
        if clock:
            found[i] = clock
            if _differs(clock, title) and not is_check:
                notes.append(
                    f"The time column shows {clock.rate_hz:g} Hz, which is used, but the heading "
                    f"says {title.rate_hz:g}. If that is right, give it with --rate."
                )
    origin = min((float(it.times[0]) for it in found.values()), default=0.0)
    return {
        i: _stated(replace(it, times=it.times - origin), grid, titles) for i, it in found.items()
    }


def _differs(clock: Clock, title: Title) -> bool:
    is_known = bool(title.rate_hz) and not clock.unknown
    return is_known and abs(clock.rate_hz / title.rate_hz - 1) > 0.01


def _stated(clock: Clock, grid: Grid, titles: Sequence[Title]) -> Clock:
    """A clock that only counts rows takes the rate of the heading or of the titles."""
    if not clock.unknown:
        return clock
    cells = (it for row in grid.heading[-2:] for it in row)
    is_own = any(it.rate_hz for it in titles if it.type != TIME)
    rate_hz = stated_rate_hz(grid.heading) or (0.0 if is_own else titled_rate_hz(cells))
    return Clock(clock.times / rate_hz, rate_hz) if rate_hz else clock


def _counted(grid: Grid, titles: Sequence[Title], stamped: Clock, notes: list[str]) -> Clock | None:
    """The board's rate, with room for the samples that its counter skips, and for pauses."""
    at = next((i for i, it in enumerate(titles) if it.type == COUNTER and it.rate_hz), None)
    if at is None:
        return None
    rate_hz, lost = titles[at].rate_hz, lost_samples(grid.columns[at].numbers())
    has_stamps = any(it.type == TIME for it in titles) and not stamped.unknown
    paused_s = np.zeros(len(lost))

    def times() -> Array:
        return np.asarray(np.r_[0, np.cumsum(1 + lost)] / rate_hz + np.r_[0, np.cumsum(paused_s)])

    if has_stamps and len(stamped.times) == len(grid.lines):
        # A counter may begin again, and says nothing where the stamps show a pause or deny one.
        lost[pauses_s(stamped.times, np.arange(len(grid.lines)) / rate_hz) > 0] = 0
        lost[lost / rate_hz > np.diff(stamped.times) + 2 * GAP_S] = 0
        paused_s = pauses_s(stamped.times, times())
    if len(rows := np.flatnonzero(lost)):
        notes.append(
            f"By {titles[at].label!r}, {lost[rows].sum():.0f} samples are missing in {len(rows)} "
            f"place{'s' * (len(rows) > 1)}, first before line {grid.lines[rows[0] + 1]}."
        )
    return Clock(times(), rate_hz)


def _why_untimed(grid: Grid, titles: Sequence[Title]) -> str:
    """Deny a time column and a rate only where nothing looks like one."""
    for i, (title, cells) in enumerate(zip(titles, grid.columns, strict=True)):
        name = repr(title.label or i)
        if title.type == TIME or _ABOUT_TIME.search(title.label):
            odd = next((it for it in cells.words.values() if stamp_s(it) is None), "")
            example = f", such as {odd[:40]!r}," if odd else ""
            return f"the values of column {name}{example} give no rate"
    for row in grid.heading:
        if _ABOUT_RATE.search(line := " ".join(row).strip()):
            return f"{line[:80]!r} in the heading does not give one clear rate"
    for i, (title, cells) in enumerate(zip(titles, grid.columns, strict=True)):
        if not title.is_known and (cells.rises() or seconds_of(cells) is not None):
            return f"column {title.label or i!r} may be the time, but is not titled 'time (s)'"
    return "it has no time column and states no rate"
