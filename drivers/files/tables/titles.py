"""What the heading of a table says about its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....signals.channel_typing import COUNTER, OTHER, is_force, is_voltage, kind_of
from ....signals.chunk import Kind
from ....signals.errors import BmuiError
from ....signals.labels import split_unit
from ....signals.layout import Channel
from .cells import Cells, is_number
from .grid import Grid
from .stated_rate import split_rate, stated_rate_hz

TIME, EVENT_DETAIL = "Time", "Event detail"
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_TIME = re.compile(
    r"t|(elapsed |lsl |unix |date ?)?time(s| ?stamps?)?|elapsed|zeit|temps|tiempo|.* time series"
)
_MARKERS = re.compile(
    r"(marker|cue|label|event|class|gesture|annotation|trigger|stimulus|stim|condition)s?"
    r"( (channel|code|id|name|label))?"
)
_CODES = re.compile(rf"({_MARKERS.pattern}|trig|trg|ttl|sti)( ?value)? ?\d*")
_EVENT_MARKER = re.compile(r".* event marker( cal)?")
_COUNTER = re.compile(r"epoch|counter|(sample|frame|packet) ?(index|number|count(er)?)")
_EVENT_DETAIL = re.compile("event (date|duration)")
_TIME_WORD = re.compile(r"(?<![a-z])time(?: ?stamp|s?(?![a-z]))")
_SUFFIX = re.compile(r"(.+?)(?:_| in | ?[/,] ?| )((?:[uUμ] )?[^\W\d_]+)")


@dataclass(frozen=True)
class Title:
    """One column's heading. A rate of 0 means that it gives none.

    Only the column's words that begin with ``cue_prefix``, in lower case, are read.
    """

    label: str = ""
    type: str = ""
    unit: str = ""
    rate_hz: float = 0.0
    cue_prefix: str = ""

    @property
    def is_signal(self) -> bool:
        return kind_of(Channel(self.label, self.type, self.unit)) is not None

    @property
    def is_known(self) -> bool:
        return bool(self.type) or self.is_signal


def plain_titles(grid: Grid) -> list[Title]:
    """From the last row of the heading, or the last two if that holds only units."""
    rows, width = grid.heading[-2:], len(grid.columns)
    units = [""] * width
    if len(rows) == 2 and _are_units(rows[1], rows[0]):
        units = [it.strip("[]()- ") for it in padded(rows.pop(), width)]
    last = rows[-1] if rows else []
    cells = padded(last, width)
    used = [i for i, it in enumerate(grid.columns) if it.words or not np.isnan(it.numbers()).all()]
    is_caption = len(used) > 1 and not any(cells[1:])
    is_prose = grid.delimiter == " " and len(last) != width
    if is_caption or is_prose or not last or stated_rate_hz([last]):
        return [Title()] * width
    if used and len(last) <= used[-1]:
        raise BmuiError(
            f"{grid.name}, line {grid.lines[0]} has {width} cells under {len(last)} titles. Give "
            "each column a title; with decimal commas, put semicolons between the columns."
        )
    cells[0] = cells[0].lstrip("#% ")
    titles = [title_of(it) for it in cells]
    titles = [
        replace(it, unit=it.unit if _is_unit(it.unit) else unit or it.unit)
        for it, unit in zip(titles, units, strict=True)
    ]
    if not any(it.type == TIME for it in titles) and not stated_rate_hz(grid.heading):
        titles = _with_a_time(titles, grid.columns)
    return [
        replace(it, type=_type_of_codes(_words(it.label), column) or it.type)
        for it, column in zip(titles, grid.columns, strict=True)
    ]


def _type_of_codes(words: str, cells: Cells) -> str:
    """What a title means above whole numbers. Shimmer writes -1 where nothing was marked."""
    if _EVENT_MARKER.fullmatch(words) and cells.are_codes():
        return OTHER if (cells.numbers() <= 0).all() else Kind.MARKERS.value
    if _CODES.fullmatch(words) and cells.are_codes():
        return Kind.MARKERS.value
    return COUNTER if _COUNTER.fullmatch(words) and cells.are_codes() else ""


def _with_a_time(titles: list[Title], columns: Sequence[Cells]) -> list[Title]:
    """Take stamps under a longer title, such as ``Unit_7_Timestamp_CAL``, for the time.

    If all titles begin as that one does, the rest of each tells what the column is.
    """
    found = [
        (it.unit.casefold() not in SECONDS, i, _words(it.label)[: word.start()])
        for i, (it, cells) in enumerate(zip(titles, columns, strict=True))
        if (word := _TIME_WORD.search(_words(it.label)))
        if cells.rises() or len(set(cells.words.values())) > len(cells.numbers()) / 50 > 0
    ]
    if not found:
        return titles
    _, at, device = min(found)
    if device and all(_words(it.label).startswith(device) for it in titles if it.label):
        titles = [replace(it, type=_type_of(it.label[len(device) :])) for it in titles]
    return [replace(it, type=TIME) if i == at else it for i, it in enumerate(titles)]


def _type_of(label: str) -> str:
    title = title_of(label)
    return title.type or str(kind_of(Channel(title.label, "", title.unit)) or "")


def title_of(cell: str) -> Title:
    """``EMG 1 (mV)``, ``EMG 1 [mV]``, ``EMG 1,mV`` and ``emg1_mV`` give a label and a unit."""
    bare, rate_hz = split_rate(cell)
    if rate_hz and not split_rate(bare)[1] and (title := title_of(bare)).type == TIME:
        return replace(title, rate_hz=rate_hz)
    label, unit = split_unit(cell)
    if not unit and (parts := _SUFFIX.fullmatch(label)):
        is_time = _TIME.fullmatch(_words(parts[1])) and parts[2].casefold() in SECONDS
        if is_time or is_voltage(parts[2]) or is_force(parts[2]):
            label, unit = parts[1], parts[2]
    if unit and not _is_unit(unit) and len(unit) > 3 and unit.isalpha():
        label, unit = " ".join(cell.split()), ""  # a remark, as in "EMG (biceps)"
    words = _words(label)
    if words in SECONDS and len(words) > 1:
        return Title(label, TIME, words)
    if _TIME.fullmatch(words) or (words == "x" and unit.casefold() in SECONDS):
        return Title(label, TIME, unit)
    if _EVENT_DETAIL.fullmatch(words):
        return Title(label, EVENT_DETAIL, unit)
    return Title(label, Kind.MARKERS.value if _MARKERS.fullmatch(words) else "", unit)


def padded(cells: Sequence[str], width: int) -> list[str]:
    return [*cells[:width], *[""] * (width - len(cells))]


def _words(label: str) -> str:
    return label.casefold().replace("_", " ")


def _is_unit(text: str) -> bool:
    others = ("-", "counts", "count", "samples", "degrees")
    return is_voltage(text) or is_force(text) or text.casefold() in (*SECONDS, *others)


def _are_units(cells: Sequence[str], above: Sequence[str]) -> bool:
    """Whether most cells are units, or none is a known title while some above it are."""
    if sum(map(bool, above)) < sum(map(bool, cells)):
        return False
    bare = [it.strip("[]() ") for it in cells if it and not is_number(it)]
    if 2 * sum(map(_is_unit, bare)) > len(bare):
        return True
    known = [any(title_of(it).is_known for it in row if not _is_unit(it)) for row in (bare, above)]
    return known == [False, True] and len(above) == len(cells)
