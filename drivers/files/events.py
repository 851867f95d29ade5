"""Events as every reader hands them on: marker streams with a word and any duration."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.layout import Channel, Description
from .raw import NO_NUMBER, RawStream

DURATION = Channel("duration", "Duration", "s")
LINE = "TriggerLine"  # the type of a channel whose label is another name for its marker
ANNOTATIONS, BAD_SPANS, BOUNDARY = "Annotations", "Bad spans", "boundary"
_BOUNDARY = re.compile(r"((bad|edge)[_ ])?boundary$|edge[_ ]|new segment|32766$", re.IGNORECASE)
_BAD = re.compile(r"BAD|[Bb]ad(?![a-z])")  # but not a badge
_HOUSEKEEPING = re.compile(r"$|sync o(n|ff)$", re.IGNORECASE)
_PULSE_S = 0.25
_GRAZ_CUE, _GRAZ_SHOWN_S = re.compile(r"769|77\d|780"), 1.5  # its arrow goes before its trial does


def event_streams(
    onsets: Iterable[float],
    words: Iterable[object],
    durations_s: Iterable[float] | None = None,
    name: str = ANNOTATIONS,
) -> list[RawStream]:
    """One of the cues, and one of bad spans and boundaries, where there are any."""
    cues, spans, times = [], [], np.fromiter(onsets, float).tolist()
    lengths = [0.0] * len(times) if durations_s is None else durations_s
    for time, word, duration_s in zip(times, words, lengths, strict=True):
        text, duration_s = str(word).strip(), float(duration_s) if 0 < duration_s < np.inf else 0.0
        if not np.isfinite(time) or _HOUSEKEEPING.match(text):
            continue
        if _BOUNDARY.match(text):
            spans += [(time, BOUNDARY, 0.0)] * (time > _PULSE_S)
        elif _BAD.match(text):
            spans += [(time, text, duration_s)] * bool(duration_s)
        else:
            shortest_s = _GRAZ_SHOWN_S if _GRAZ_CUE.fullmatch(text) else _PULSE_S
            cues.append((time, text, duration_s * (duration_s > shortest_s)))
    found = [stream_of_events(*it) for it in ((name, cues), (BAD_SPANS, spans)) if it[1]]
    return [replace(it, columns=(NO_NUMBER,)) for it in found]


def stream_of_events(
    name: str, events: Sequence[tuple[float, str, float]], label: str = "", source_id: str = ""
) -> RawStream:
    """From (time, word, duration)."""
    width = 1 + any(duration_s for *_, duration_s in events)
    channels = (Channel(label or name), DURATION)[:width]
    rows = np.array([(word, repr(duration_s)) for _, word, duration_s in events], dtype=object)
    return RawStream(
        Description(name, Kind.MARKERS.value, 0.0, channels, source_id, is_text=True),
        rows.reshape(-1, 2)[:, :width],
        np.array([time for time, *_ in events], float),
    )


def durations_in(stream: RawStream) -> Array:
    """0 where there is none."""
    if stream.description.channels[1:] != (DURATION,):
        return np.zeros(len(stream.times))
    is_number = re.compile(r"\d{1,9}(\.\d*)?").fullmatch
    return np.array([float(it) if is_number(str(it)) else 0.0 for it in stream.rows[:, 1]])


def sped_up(stream: RawStream, speed: float) -> RawStream:
    it, rows = stream.description, stream.rows
    if (durations_s := durations_in(stream)).any():
        rows = np.column_stack([rows[:, 0], [f"{it:f}" for it in durations_s / speed]])
    faster = replace(it, rate_hz=it.rate_hz * speed)
    return replace(stream, description=faster, rows=rows, times=stream.times / speed)


def left_out_in(streams: Iterable[RawStream]) -> tuple[tuple[float, float], ...]:
    spans = {
        (time, time + duration_s)
        for it in streams
        if it.description.name == BAD_SPANS and it.description.is_text
        for time, duration_s in zip(it.times.tolist(), durations_in(it).tolist(), strict=True)
    }
    return tuple(sorted(spans))


def from_one_hot(stream: RawStream) -> list[RawStream]:
    """A stream with a column for each word becomes one of words. Any other stays as it is.

    MNE-LSL's player writes an annotation's duration in that column, or -1 for none.
    """
    it, kind = stream.description, stream.description.type.casefold()
    if it.is_text or it.rate_hz or not all(channel.label for channel in it.channels):
        return [stream]
    is_up = np.nan_to_num(stream.rows) != 0
    is_plain = (
        "marker" in kind
        and np.isin(stream.rows, (0, 1)).all()
        and (is_up.sum(axis=1) == 1).all()
        and is_up.any(axis=0).sum() > 1
    )
    if not (is_plain or kind == "annotations") or not is_up.any():
        return [stream]
    rows, columns = np.nonzero(is_up)
    words, values = [it.channels[i].label for i in columns], stream.rows[rows, columns]
    found = event_streams(stream.times[rows], words, values * (not (values == 1).all()), it.name)
    return [
        replace(stream, description=own.description, rows=own.rows, times=own.times)
        for own in found
    ]
