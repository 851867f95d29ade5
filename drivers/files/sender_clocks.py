"""Streams of one file whose senders used different clocks."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...signals.errors import BmuiError
from ...signals.labels import listed
from .raw import RawStream

_NEAR_S = 5.0  # a cue may come a little before the first sample
_CERTAIN_S = 0.5
_FLUSH_S = 0.5  # the longest that LabRecorder or bmui keeps a sample before writing it
_FEW = 2


def on_one_clock(
    name: str,
    streams: Sequence[RawStream],
    witnesses: Sequence[RawStream],
    notes: list[str],
) -> list[RawStream]:
    """Each stream on the clock that most of them have. A stray marker or two are left out.

    ``witnesses`` are further streams of the file, which may show that times do overlap.
    """
    clocks = _clocks([*streams, *witnesses])
    clocks = [it for it in clocks if any(one is other for one in it for other in streams)]
    clocks.sort(key=lambda it: (any(one.description.rate_hz for one in it), len(it)), reverse=True)
    moved: dict[int, RawStream | None] = {}
    said = []
    for clock in clocks[1:]:
        who = listed(f"'{it.description.name}'" for it in clock)
        doubt_s, offset_s = min(_offset(it, home) for it in clock for home in clocks[0])
        if doubt_s <= _CERTAIN_S:
            moved |= {id(it): replace(it, times=it.times + offset_s) for it in clock}
            said.append(
                f"The clocks differ: {_named(clock)}, and {_named(clocks[0])}. {who} was moved "
                f"by {offset_s:+.2f} s, which is right to about {_CERTAIN_S:g} s."
            )
        elif sum(len(it.times) for it in clock) <= _FEW:
            moved |= dict.fromkeys(map(id, clock))
            said.append(f"{who} lies outside the recording, and is not used: {_named(clock)}.")
        else:
            raise BmuiError(
                f"{name} has streams on two clocks that cannot be matched: {_named(clock)}, and "
                f"{_named(clocks[0])}. Have every sender stamp with LSL's local_clock(), and "
                "record again."
            )
    notes += said
    return list(filter(None, (moved.get(id(it), it) for it in streams)))


def _clocks(streams: Sequence[RawStream]) -> list[list[RawStream]]:
    """Groups whose times overlap."""
    groups: list[list[RawStream]] = []
    end = -math.inf
    for stream in sorted(streams, key=lambda it: float(it.times.min())):
        if stream.times.min() > end + _NEAR_S:
            groups.append([])
        groups[-1].append(stream)
        end = max(end, float(stream.times.max()))
    return groups


def _offset(stream: RawStream, home: RawStream) -> tuple[float, float]:
    """How far off it may be, and what to add to the stream's times."""
    guesses = [(math.inf, 0.0)]
    if len(stream.writes) and len(home.writes) > 1:
        # A recorder writes as it receives, so each chunk was sent between two of the other's.
        after = np.searchsorted(home.writes[:, 0], stream.writes[:, 0])
        inside = (after > 0) & (after < len(home.writes))
        stamps, ends = stream.writes[inside, 1], home.writes[:, 1]
        if inside.any():
            low = float((ends[after[inside] - 1] - stamps).max()) - _FLUSH_S
            high = float((ends[after[inside]] - stamps).min())
            guesses.append((abs(high - low) / 2 - 1e-6, (low + high) / 2))
    if all(it.description.rate_hz and np.ptp(it.times) > _NEAR_S for it in (stream, home)):
        # It also starts and stops all signals together.
        starts_s, ends_s = (float(home.times[i] - stream.times[i]) for i in (0, -1))
        guesses.append((abs(ends_s - starts_s) / 2, (starts_s + ends_s) / 2))
    return min(guesses)


def _named(clock: Sequence[RawStream]) -> str:
    first, last = min(it.times.min() for it in clock), max(it.times.max() for it in clock)
    which = "Unix time" if 9e8 < first < 4e9 else "LSL's clock or the sender's own"
    who = listed(f"'{it.description.name}'" for it in clock)
    return f"{who} on {which} ({first:.0f} to {last:.0f} s)"
