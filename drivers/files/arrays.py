"""Arrays in memory, as if they were a file."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...signals.channel_typing import MAX_RATE_HZ
from ...signals.chunk import Array, Kind
from ...signals.errors import BmuiError
from ...signals.layout import Channel, Description
from .events import stream_of_events
from .raw import Contents, RawStream

_MAX_CHANNELS = 1024


def contents_of(
    name: str,
    signals: Mapping[Kind, ArrayLike | None],
    rate: float | Mapping[str, float],
    labels: Sequence[str] | Mapping[str, Sequence[str]] | None,
    cues: Iterable[Sequence[Any]],
) -> Contents:
    streams: list[RawStream] = []
    for kind, values in signals.items():
        if values is not None:
            key, rows = kind.lower(), _rows(kind, values)
            rate_hz = rate.get(key, 0.0) if isinstance(rate, Mapping) else rate
            if not 0 < rate_hz <= MAX_RATE_HZ:
                raise BmuiError(f"The {kind} needs a rate up to {MAX_RATE_HZ:g} Hz, not {rate}.")
            names = labels.get(key) if isinstance(labels, Mapping) else None if streams else labels
            names = [""] * rows.shape[1] if names is None else list(map(str, names))
            if len(names) != rows.shape[1]:
                raise BmuiError(f"The {kind} has {rows.shape[1]} channels but {len(names)} labels.")
            channels = tuple(Channel(it, kind.value) for it in names)
            description = Description(key, kind.value, float(rate_hz), channels)
            streams.append(RawStream(description, rows, np.arange(len(rows)) / rate_hz))
    if not streams:
        raise BmuiError("Give the samples as eeg= or emg=.")
    return Contents(name, [*streams, _cues(cues, max(it.times[-1] for it in streams))])


def _rows(kind: Kind, values: ArrayLike) -> Array:
    try:
        rows = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise BmuiError(f"The {kind} must be an array of numbers.") from None
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or not 0 < rows.shape[1] <= min(len(rows), _MAX_CHANNELS):
        raise BmuiError(
            f"The {kind} must be samples × channels, with up to {_MAX_CHANNELS} channels; its "
            f"shape is {rows.shape}. Transpose an array of channels × samples."
        )
    return rows


def _cues(cues: Iterable[Sequence[Any]], end_s: float) -> RawStream:
    try:
        events = [(float(time), str(word), max(0.0, float(*rest))) for time, word, *rest in cues]
    except (TypeError, ValueError):
        raise BmuiError(
            'cues takes (seconds, word) pairs, such as [(0, "rest"), (3, "flex")].'
        ) from None
    if outside := [time for time, *_ in events if not -1 <= time <= end_s + 1]:
        raise BmuiError(
            f"A cue at {outside[0]:g} s lies outside the {end_s:.1f} s of signal. Give cues in "
            "seconds from the first sample."
        )
    return stream_of_events("cues", sorted(events, key=lambda it: it[0]), "cue")
