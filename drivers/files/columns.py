"""Single columns of a file, and their grouping into a stream for each rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...signals.chunk import Array
from ...signals.labels import unique
from ...signals.layout import Channel, Description
from .raw import RawStream


@dataclass(frozen=True)
class Column:
    """A channel's values and their times. ``number`` is its place in the file, from 0."""

    number: int
    channel: Channel
    values: Array
    times: Array
    rate_hz: float


def stream_name(path: Path, rate_hz: float, streams: int) -> str:
    return path.stem if streams == 1 else f"{path.stem} {rate_hz:.5g} Hz"


def streams_of(path: Path, columns: Sequence[Column]) -> list[RawStream]:
    """Columns that were sampled together share a stream. One that ends early is padded with NaN."""
    groups: list[list[Column]] = []
    for column in sorted(columns, key=lambda it: -len(it.values)):
        group = next((it for it in groups if _together(it[0], column)), None)
        if group is None:
            groups.append([column])
        else:
            group.append(column)
    groups.sort(key=lambda group: min(it.number for it in group))
    names = unique(stream_name(path, it[0].rate_hz, len(groups)) for it in groups)
    return [_stream(name, group) for name, group in zip(names, groups, strict=True)]


def _together(longer: Column, other: Column) -> bool:
    last = len(other.values) - 1
    apart_s = np.abs(longer.times[[0, last]] - other.times[[0, last]]).max()
    return abs(other.rate_hz / longer.rate_hz - 1) < 0.01 and bool(apart_s < 0.5 / longer.rate_hz)


def _stream(name: str, group: Sequence[Column]) -> RawStream:
    longest, ordered = group[0], sorted(group, key=lambda it: it.number)
    rows = np.full((len(longest.values), len(group)), np.nan)
    for i, column in enumerate(ordered):
        rows[: len(column.values), i] = column.values
    description = Description(name, "", longest.rate_hz, tuple(it.channel for it in ordered))
    return RawStream(description, rows, longest.times, columns=tuple(it.number for it in ordered))
