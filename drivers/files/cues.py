"""Where a file's cues are: in marker streams, or in a column of codes among the signals."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...signals.channel_typing import Choices, chosen_columns, find, is_housekeeping, labels_of
from ...signals.chunk import Array, Kind
from ...signals.labels import listed
from ...signals.recording import Cue, Signal
from . import events, own_streams, triggers
from .raw import RawStream

_TRIGGER = re.compile(r"marker|trig|digital in|(?<![a-z])(stim?|events?|cues?|status)(?![a-z])")
_TIME = re.compile(r"time|stamp|duration|latency|onset")
_SAMPLED_HZ = 10.0  # nobody gives cues this often
_MOST_CODES = 256


def cue_text(value: object) -> str:
    """A marker as a word. Numeric markers become their digits."""
    return value.strip() if isinstance(value, str) else f"{value:.10g}"


def cues_in(streams: Sequence[RawStream], choices: Choices, notes: list[str]) -> tuple[Cue, ...]:
    """Those of every marker stream and trigger column, or of the ones that were named."""
    cues, sources = [], list[str]()
    for stream in streams:
        it, durations_s = stream.description, events.durations_in(stream)
        for column in (columns := marker_columns(stream, choices)):
            values, channel = stream.rows[:, column], it.channels[column]
            is_whole = "marker" in it.type.casefold() and len(columns) == 1 and not stream.columns
            source, at = it.name if is_whole else channel.label or it.name, _marks(stream, values)
            source += f" {len(sources) + 1}" * (source in sources)
            alias = source * (channel.type == events.LINE)
            marks = zip(
                stream.times[at].tolist(), values[at], durations_s[at].tolist(), strict=True
            )
            cues += [
                Cue(time, cue_text(value), source=source, duration_s=length, alias=alias)
                for time, value, length in marks
            ]
            sources += [source] * bool(len(at))
    if len(sources) > 1 and any(it.columns for it in streams):
        notes.append(f"The cues of {listed(map(repr, sources))} are merged. Choose with --markers.")
    return tuple(sorted(cues, key=lambda cue: cue.time))


def marker_columns(stream: RawStream, choices: Choices) -> list[int]:
    it, choice = stream.description, choices.markers
    if it.name == events.BAD_SPANS:
        return []
    if find(Kind.MARKERS, [it], choices) is not None:
        return chosen_columns(Kind.MARKERS, labels_of(it), choice, it.name) or [_telling(stream)]
    if choice.names_a_stream or it.is_text or it.name.startswith(own_streams.CONTROL_NAME):
        return []
    if stream.columns:
        return [i for i, channel in enumerate(it.channels) if channel.type == Kind.MARKERS]
    return [
        i
        for i, channel in enumerate(it.channels)
        if _TRIGGER.search(f"{channel.label} {channel.type}".casefold())
        and _holds_codes(stream.rows[:, i], stream.times)
    ]


def passed_over(
    streams: Sequence[RawStream], signals: Mapping[Kind, Signal], choices: Choices
) -> list[str]:
    """A note on whatever else looks like cues."""
    taken = {(it.layout.stream, i) for it in signals.values() for i in it.layout.columns}
    found = []
    for stream in streams:
        it = stream.description
        if (
            it.name.startswith(("bmui-", events.BAD_SPANS))
            or find(Kind.MARKERS, [it], choices) is not None
        ):
            continue
        used = marker_columns(stream, choices)
        for i, channel in enumerate(it.channels):
            if (it.name, i) in taken or i in used or len(stream.times) < 2:
                continue
            values = stream.rows[:, i]
            is_other = is_housekeeping(channel.label) and not _TRIGGER.search(channel.label.lower())
            if it.is_text or (
                not is_other and _holds_codes(values, stream.times) and _recurs(values)
            ):
                number = stream.columns[i] if stream.columns else i
                found.append(repr(it.name if it.is_text else channel.label or number))
    note = f"{listed(found)} may hold cues, which are not used. If so, name that with --markers."
    return [note] if found else []


def _marks(stream: RawStream, values: Array) -> Array:
    """The rows that are cues."""
    it = stream.description
    is_column = it.rate_hz and not it.is_text and "marker" not in it.type.casefold()
    if is_column or (len(values) > 50 and stream.measured_rate_hz > _SAMPLED_HZ):
        codes = np.unique(values.astype(str), return_inverse=True)[1] + 1 if it.is_text else values
        return triggers.onsets(codes.astype(float), stream.times)
    rows = np.arange(len(values))
    if it.is_text or not len(rows):
        return rows
    # A sender of events may report the end of each pulse too.
    ends_cue = (values[triggers.onsets(values, stream.times, only_zero_idles=True)] == 0).any()
    return rows if ends_cue or not values.any() else rows[values != 0]


def _telling(stream: RawStream) -> int:
    """The first column of a marker stream that changes, and is neither a time nor a count."""
    for i, channel in enumerate(stream.description.channels):
        distinct = len(set(stream.rows[:, i].tolist()))
        is_count = distinct == len(stream.times) >= 8 and not stream.description.is_text
        if distinct > 1 and not is_count and not _TIME.search(channel.label.casefold()):
            return i
    return 0


def _holds_codes(values: Array, times: Array) -> bool:
    known = values[np.isfinite(values)]
    changes = np.count_nonzero(np.diff(known))
    is_slow = 0 < changes <= _SAMPLED_HZ / 2 * (np.ptp(times) + 1) and changes < len(values) / 3
    return bool(is_slow and (known % 1 == 0).all() and len(np.unique(known)) <= _MOST_CODES)


def _recurs(values: Array) -> bool:
    """Unlike a battery's level."""
    return bool(np.count_nonzero(np.diff(values)) >= len(np.unique(values)))
