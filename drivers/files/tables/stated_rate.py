"""The sampling rate that a table's heading states."""

import math
import re
from collections.abc import Iterable, Sequence

from .cells import to_number

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![.,]?\d)"
_VALUE = rf"[ _]*[(\[]?(k?hz)?[)\]]?[\s:=\"]+{_NUMBER} *(k?hz)?"
_RATE = re.compile(rf"(?<![a-z])(?:sampl\w*[ _]?(?:rate|freq\w*)|s?rate|fs|sfreq){_VALUE}")
_FREQUENCY = re.compile(rf"^\W*(?:analog[ _])?frequency{_VALUE}")
_INTERVAL = re.compile(
    rf"(?:^\W*interval|sampl\w*[ _]?(?:interval|period))[ _]*[(\[]?([mμu]?s)?[)\]]?[\s:=]+{_NUMBER}"
    r" *(?:([mμu]?s)(?:ec\w*)?\b)?"
)
_INTERVAL_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6}
_IN_TITLE = re.compile(rf"(?:^|[:@(\[]) ?{_NUMBER} ?(k?hz)[)\]]?$", re.IGNORECASE)


def stated_rate_hz(heading: Sequence[Sequence[str]]) -> float:
    """From a line such as ``Sample rate = 250 Hz`` or ``Interval= 4 ms``; 0 unless all agree."""
    lines = [" ".join(row).casefold() for row in heading]
    intervals_s = (
        to_number(number) * _INTERVAL_S[before or after]
        for line in lines
        for before, number, after in _INTERVAL.findall(line)
        if before or after
    )
    inverses = {float(f"{1 / it:.5g}") for it in intervals_s if 0 < it < 1}
    return _only(_rates(_RATE, lines) or inverses or _rates(_FREQUENCY, lines))


def titled_rate_hz(titles: Iterable[str]) -> float:
    """From titles such as ``EMG (2 kHz)``; 0 unless all agree."""
    return _only({rate_hz for it in titles if (rate_hz := split_rate(it)[1])})


def split_rate(title: str) -> tuple[str, float]:
    """``Time:200Hz`` gives ``Time`` and 200. Without a rate, it is 0."""
    if not (found := _IN_TITLE.search(title)):
        return title, 0.0
    return title[: found.start()].strip(), _only({_hertz(found[1], found[2].casefold())})


def _rates(pattern: re.Pattern[str], lines: Sequence[str]) -> set[float]:
    found = (_hertz(it[1], it[0], it[2]) for line in lines for it in pattern.findall(line))
    return {it for it in found if it}


def _hertz(number: str, *units: str) -> float:
    if "khz" in units:
        return 1000 * to_number(number)
    return 0.0 if re.fullmatch(r"\d{1,2}[.,]\d{3}", number) else to_number(number)  # thousands?


def _only(rates: set[float]) -> float:
    return rates.pop() if len(rates) == 1 and max(rates) < math.inf else 0.0
