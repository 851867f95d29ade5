"""A table's time column, and the rate that it shows."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ....signals.channel_typing import MAX_RATE_HZ
from ....signals.chunk import Array
from ....signals.errors import BmuiError
from .cells import Cells
from .packet_stamps import dejittered
from .titles import SECONDS, Title

_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_DAY_S = 86_400
_LEAST_RATE_HZ = 20.0  # below this, a bare time column may as well be in milliseconds
_PAUSE_S = 0.5
_MOST_DROPPED = 0.05  # with more, short gaps are the bursts in which samples arrived


@dataclass(frozen=True)
class Clock:
    """Each row's time. If ``unknown`` gives a reason, times count rows and the rate is 1."""

    times: Array
    rate_hz: float
    unknown: str = ""

    @classmethod
    def regular(cls, rows: int, rate_hz: float) -> "Clock":
        return cls(np.arange(rows) / rate_hz, rate_hz)


def seconds_of(cells: Cells) -> Array | None:
    """A column of times of day or ISO dates as seconds, or None if it is anything else."""
    if not cells.words:
        return None
    seconds = np.full(len(cells.numbers()), np.nan)
    for row, word in cells.words.items():
        if (stamp := stamp_s(word)) is None:
            return None
        seconds[row] = stamp
    past_midnight = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -0.9 * _DAY_S)
    return np.asarray(seconds + _DAY_S * past_midnight)


def stamp_s(word: str) -> float | None:
    if clock := _CLOCK.fullmatch(word):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(word.replace("/", "-"))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        return None


def clock_of(title: Title, stamps: Array, lines: Array, name: str) -> Clock | None:
    """The clock of the rows up to the last stamp, or None if there are too few to tell."""
    known = np.flatnonzero(~np.isnan(stamps))
    if len(known) < 2:
        return None
    stamps = stamps[: known[-1] + 1]
    if len(bad := np.flatnonzero(~(np.abs(stamps) < 1e20))):
        raise BmuiError(f"{name}, line {lines[bad[0]]}: {title.label!r} has no time. Fill it in.")
    unit_s = SECONDS.get(title.unit.casefold()) or _epoch_unit_s(float(stamps[0]))
    steps, span, scale = np.diff(stamps), stamps[-1] - stamps[0], unit_s or 1.0
    places: Array | None
    if steps.min() < 0:
        is_seconds = unit_s or span * _LEAST_RATE_HZ < len(steps)
        guess_s = scale if is_seconds else SECONDS["ms"]
        if not (fit := dejittered((stamps - stamps[0]) * guess_s)):
            row = int(steps.argmin()) + 1
            raise BmuiError(
                f"{name}, line {lines[row]}: {title.label!r} goes back from {stamps[row - 1]:.15g} "
                f"to {stamps[row]:.15g}. Sort the rows by time, and keep one recording in each "
                "file."
            )
        step, places, error = fit[0] / guess_s, fit[1], 0.0
    elif span < 1e-12:
        return None
    else:
        step, is_even = _mean_step(steps, _resolution(stamps), _PAUSE_S / scale)
        places = np.arange(len(stamps)) if is_even else None
        error = (_resolution(stamps) + 2 * np.spacing(stamps[-1])) / span
    rate_hz = 1 / (step * scale)
    if not (0 if unit_s else _LEAST_RATE_HZ) < rate_hz <= MAX_RATE_HZ:
        advice = "" if unit_s else f", and it has no unit as in '{title.label} (ms)'"
        why = f"{title.label!r} advances by {step:.6g} a row, which is no usual rate{advice}"
        return Clock((stamps - stamps[0]) / step if places is None else places, 1.0, why)
    is_whole = abs(round(rate_hz) / rate_hz - 1) <= min(max(error, 1e-6), 0.01)
    rate_hz = float(round(rate_hz) if is_whole else f"{rate_hz:.7g}")
    times = (stamps - stamps[0]) * scale if places is None else places / rate_hz
    return Clock(times + stamps[0] * scale, rate_hz)


def in_milliseconds(
    title: Title, stamps: Array, lines: Array, name: str, notes: list[str]
) -> Clock | None:
    """For whole numbers without a unit that are no seconds, unless they may as well count rows."""
    known = stamps[~np.isnan(stamps)]
    if title.unit or (known % 1).any() or (np.diff(known) == 1).all():
        return None
    clock = clock_of(replace(title, unit="ms"), stamps, lines, name)
    if not clock or clock.unknown or clock.rate_hz <= _LEAST_RATE_HZ:
        return None
    notes.append(
        f"{title.label!r} has no unit, and is read as milliseconds, which gives {clock.rate_hz:g} "
        "Hz. If it counts something else, give the rate with --rate."
    )
    return clock


def _epoch_unit_s(stamp: float) -> float | None:
    """The unit in which the stamp is a Unix time of this century."""
    return next((it for it in (1.0, 1e-3, 1e-6, 1e-9) if 9e8 < stamp * it < 4e9), None)


def _resolution(stamps: Array) -> float:
    """The last decimal place that the stamps use."""
    for places in range(10):
        if np.abs(np.round(stamps, places) - stamps).max() <= 2 * np.spacing(np.abs(stamps).max()):
            return float(10.0**-places)
    return 0.0


def _mean_step(steps: Array, resolution: float, pause: float) -> tuple[float, bool]:
    """The mean of the steps that are not gaps, and whether there are no gaps."""
    typical = float(np.median(steps[steps > 0]))
    kept = steps[steps <= pause + 4 * typical]
    dropped = kept > 1.4 * typical + (0 if _skips_ticks(kept, resolution) else resolution)
    is_steady = np.quantile(np.abs(kept - typical), 0.9) <= resolution + 0.05 * typical
    if is_steady and (kept[dropped] - typical).sum() < _MOST_DROPPED * kept.sum():
        kept = kept[~dropped]
    return float(kept.mean()), len(kept) == len(steps)


def _skips_ticks(steps: Array, resolution: float) -> bool:
    """Whether there is a row for each tick of the last digit, and some are lost.

    The stamps of a slightly lower rate also skip a tick when they are rounded, but regularly.
    """
    if not resolution or (ticks := np.round(steps / resolution)).min() != 1:
        return False
    apart = np.diff(np.flatnonzero(ticks > 1))
    if np.median(ticks) > 1 or len(apart) < 3:
        return False
    return bool(np.mean(np.abs(apart - np.median(apart)) <= 1) < 0.5)
