"""One recording from the blocks of a file, each of which is a start of the recorder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....signals.channel_typing import is_voltage, scale_of
from ....signals.chunk import Array
from ....signals.errors import BmuiError
from ....signals.labels import listed
from ..events import BOUNDARY, event_streams
from ..raw import Contents, RawStream

_PAUSE_S = 2.0


def joined(blocks: Sequence[Contents], notes: Sequence[str]) -> Contents:
    """Where the blocks differ in rate or channels, the kind that lasts longest is used."""
    if untimed := next((it for it in blocks if it.untimed), None):
        raise BmuiError(f"{untimed.name} has several blocks, and in one {untimed.untimed}.")
    kinds: list[list[Contents]] = []
    for block in blocks:
        if same := next((it for it in kinds if _are_alike(it[0], block)), None):
            same.append(block)
        else:
            kinds.append([block])
    used = max(kinds, key=lambda kind: sum(map(_duration_s, kind)))
    notes = [*notes, *(note for it in used for note in it.notes)]
    if len(used) > 1:
        notes.append(
            f"{len(used)} blocks are joined by pauses of {_PAUSE_S:g} s. No window spans one."
        )
    if others := [_shape(kind) for kind in kinds if kind is not used]:
        notes.append(
            f"The blocks differ in rate, channels or units. Read: {_shape(used)}. Left out: "
            f"{listed(others, 3)}. To use those, export them to a file of their own."
        )
    starts = np.cumsum([0.0, *(_duration_s(it) + _PAUSE_S for it in used[:-1])]).tolist()
    parts: dict[tuple[int, ...], list[RawStream]] = {}
    for block, start in zip(used, starts, strict=True):
        for it in block.streams:
            parts.setdefault(it.columns, []).append(replace(it, times=it.times + start))
    boundaries = event_streams(starts[1:], [BOUNDARY] * len(starts[1:]))
    streams = [*map(_one_stream, parts.values()), *boundaries]
    return Contents(used[0].name, streams, list(dict.fromkeys(notes)))


def _sampled(block: Contents) -> list[RawStream]:
    return [it for it in block.streams if not it.description.is_text]


def _duration_s(block: Contents) -> float:
    return max(float(it.times[-1]) + 1 / it.description.rate_hz for it in _sampled(block))


def _are_alike(one: Contents, other: Contents) -> bool:
    """A change of the amplifier's range may change a channel's unit from mV to V."""

    def channels(block: Contents) -> list[object]:
        return [
            (i, number, it.label.casefold(), is_voltage(it.unit) or it.unit)
            for i, stream in enumerate(_sampled(block))
            for number, it in zip(stream.columns, stream.description.channels, strict=True)
        ]

    return channels(one) == channels(other) and all(
        abs(a.description.rate_hz / b.description.rate_hz - 1) < 0.005
        for a, b in zip(_sampled(one), _sampled(other), strict=True)
    )


def _shape(kind: Sequence[Contents]) -> str:
    first = _sampled(kind[0])[0].description
    labels = listed((it.label for it in first.channels), 4)
    return f"{sum(map(_duration_s, kind)):.4g} s at {first.rate_hz:g} Hz ({labels})"


def _one_stream(parts: Sequence[RawStream]) -> RawStream:
    """In the units of the longest part."""
    longest = max(parts, key=lambda it: len(it.times))

    def scales(part: RawStream) -> Array:
        return np.array([scale_of(it.unit) or 1.0 for it in part.description.channels])

    rows = [
        it.rows if it.description.is_text else it.rows * (scales(it) / scales(longest))
        for it in parts
    ]
    times = np.concatenate([it.times for it in parts])
    return replace(longest, rows=np.concatenate(rows), times=times)
