"""From the streams of a file to a recording, and back."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from ...signals.channel_typing import Choices, find, layout_of
from ...signals.chunk import ELECTRODES, SIGNALS, Kind
from ...signals.envelopes import is_envelope
from ...signals.errors import BmuiError
from ...signals.labels import listed, printable
from ...signals.layout import Channel, Description
from ...signals.recording import Cue, Recording, Signal, left_out_notes
from .. import channel_selection
from . import own_streams
from .cues import cues_in, marker_columns, passed_over
from .events import BAD_SPANS, BOUNDARY, from_one_hot, left_out_in, sped_up, stream_of_events
from .lost_samples import GAP_S, stream_pause_notes
from .raw import NO_NUMBER, Contents, RawStream
from .sender_clocks import on_one_clock


def settled(contents: Contents, choices: Choices) -> tuple[Contents, Choices]:
    """The file at the rate that the operator gave, and choices that each point into one stream."""
    if not contents.is_columns:
        contents = replace(
            contents, streams=[it for own in contents.streams for it in from_one_hot(own)]
        )
    described, notes = [it.description for it in contents.streams], list(contents.notes)
    if choices == Choices() and (events := _own(contents.streams, own_streams.EVENTS)):
        choices = own_streams.recorded_choices(events.rows[:1, 0].tolist())
    choices = channel_selection.by_name(described, choices)
    if not contents.is_columns:
        return contents, channel_selection.by_label(described, choices)
    spare = count(NO_NUMBER, -1)  # each stream of annotations gets a number of its own
    columns = [
        (next(spare),) if it.columns == (NO_NUMBER,) else it.columns for it in contents.streams
    ]
    choices = channel_selection.by_column(contents.name, described, columns, choices)
    speed = channel_selection.speed(contents.name, described, choices, bool(contents.untimed))
    if speed is None and contents.untimed:
        raise BmuiError(f"{contents.name}: {contents.untimed}. Give the rate in Hz with --rate.")
    streams = contents.streams
    if speed is not None:
        if not contents.untimed and abs(speed - 1) > 0.01:
            notes.append(f"The rate given is {speed:.4g} times the file's own, and replaces it.")
        streams = [sped_up(it, speed) for it in streams]
    choices = channel_selection.one_rate_each([it.description for it in streams], choices, notes)
    return Contents(contents.name, streams, notes, sha256=contents.sha256), choices


def assemble(contents: Contents, choices: Choices) -> Recording:
    """Sort a file's streams into EEG, EMG, force, joints and cues."""
    contents, choices = settled(contents, choices)
    notes, signals, cue_problem = list(contents.notes), {}, ""
    streams = [stream for stream in contents.streams if len(stream.times)]
    streams = [it for it in streams if not own_streams.is_hand(it.description)]
    if not contents.is_columns:
        streams = _longest_of_each_sender(_join_restarts(streams, notes), notes)
        streams, cue_problem = _used_on_one_clock(contents.name, streams, choices, notes)
    described = [_with_a_rate(stream) for stream in streams]
    for kind in SIGNALS:
        if (index := find(kind, described, choices)) is None:
            if asked := choices.of(kind).asked_for:
                notes.append(f"No stream has {asked}, which was given for the {kind}.")
            continue
        stream, layout = streams[index], layout_of(kind, described[index], choices)
        signals[kind] = signal = Signal(layout, stream.rows, stream.times)
        if kind is Kind.EMG and layout.is_envelope is None and is_envelope(signal):
            signals[kind] = replace(signal, layout=replace(layout, is_envelope=True))
            notes.append(
                f"EMG '{layout.stream}' looks rectified and smoothed, so it is read as an "
                "envelope. If it is raw, set envelope = false under [streams.emg]."
            )
        steps_s = np.diff(stream.times)
        steps_s = steps_s[steps_s < GAP_S + 1]  # a pause has a note of its own
        measured_hz = len(steps_s) / steps_s.sum() if steps_s.sum() > 0 else 0.0
        if kind in ELECTRODES and abs(measured_hz / layout.rate_hz - 1) > 0.01:
            notes.append(
                f"{kind} '{layout.stream}' is read as {layout.rate_hz:g} Hz but holds "
                f"{measured_hz:.6g} samples a second: samples are missing or the rate is wrong."
            )
        if kind in ELECTRODES and not contents.is_columns:
            notes += stream_pause_notes(signal)
        if not layout.labelled:
            notes.append(f"{kind} '{layout.stream}' has no labels; columns are taken in order.")
    if not signals.keys() & {Kind.EEG, Kind.EMG}:
        notes.append("No EEG or EMG was recognised. Name its columns with --eeg or --emg.")
    cues: tuple[Cue, ...] = ()
    if own := _own(streams, own_streams.CUES):  # where a protocol gave cues, those alone count
        cues = own_streams.protocol_cues(zip(own.times.tolist(), *own.rows.T, strict=True))
    elif not cue_problem:
        cues = cues_in(streams, choices, notes)
        notes += passed_over(contents.streams, signals, choices)
    events = _own(contents.streams, own_streams.EVENTS)
    texts = events.rows[:, 0].tolist() if events else []
    prompts, cues = own_streams.prompts_in(texts), own_streams.with_outcomes(cues, texts)
    left_out = left_out_in(contents.streams)
    notes += left_out_notes(left_out)
    return Recording(
        printable(contents.name),
        signals,
        cues,
        tuple(map(printable, notes)),
        cue_problem,
        prompts,
        contents.sha256,
        left_out=left_out,
    )


def _find(
    kind: Kind, streams: Sequence[Description], choices: Choices, notes: list[str]
) -> int | None:
    """Two gloves do not make the rest of a file unreadable."""
    try:
        return find(kind, streams, choices)
    except BmuiError as error:
        if kind is not Kind.JOINTS:
            raise
        notes.append(f"No joints are used. {error}")
        return None


def _used_on_one_clock(
    name: str, streams: Sequence[RawStream], choices: Choices, notes: list[str]
) -> tuple[list[RawStream], str]:
    """The streams that give signals or cues, and why the cues cannot be used, if they cannot."""
    described = [_with_a_rate(it) for it in streams]
    signals = {_find(kind, described, choices, notes) for kind in SIGNALS}
    own = _own(streams, own_streams.CUES)
    used = [
        it
        for i, it in enumerate(streams)
        if i in signals or (it is own if own else marker_columns(it, choices))
    ]
    if events := _own(streams, own_streams.EVENTS):
        notes += own_streams.clock_notes(events.rows[:, 0])
    witnesses = [it for it in streams if it.description.name == own_streams.CONTROL_NAME]
    try:
        return on_one_clock(name, used, witnesses, notes), ""
    except BmuiError as error:
        used = [it for i, it in enumerate(streams) if i in signals]
        used = on_one_clock(name, used, witnesses, notes)
        notes.append(f"The cues are not used. {error}")
        return used, str(error)


def _own(streams: Sequence[RawStream], description: Description) -> RawStream | None:
    return next((it for it in streams if it.description == description and len(it.times)), None)


def _with_a_rate(stream: RawStream) -> Description:
    description = stream.description
    return replace(description, rate_hz=description.rate_hz or stream.measured_rate_hz)


def _longest_of_each_sender(streams: Sequence[RawStream], notes: list[str]) -> list[RawStream]:
    """A sender that came back with another rate or other channels cannot be chosen by name."""
    kept: dict[tuple[object, ...], RawStream] = {}
    for stream in sorted(streams, key=lambda it: float(it.times[0] - it.times[-1])):
        it = stream.description
        longest = kept.setdefault((it.name, it.type, it.source_id), stream)
        if stream.times[0] > longest.times[-1] or stream.times[-1] < longest.times[0]:
            notes.append(f"'{it.name}' changed its rate or channels; its longest part is used.")
        elif stream is not longest:
            kept[(id(stream),)] = stream
    return [stream for stream in streams if any(stream is it for it in kept.values())]


def _join_restarts(streams: Sequence[RawStream], notes: list[str]) -> list[RawStream]:
    """A sender that was restarted leaves several streams that are really one."""
    runs: list[list[RawStream]] = []
    for stream in sorted(streams, key=lambda it: float(it.times[0])):
        for run in runs:
            same = replace(run[-1].description, source_id=stream.description.source_id)
            if same == stream.description and run[-1].times[-1] < stream.times[0]:
                run.append(stream)
                break
        else:
            runs.append([stream])
    for run in runs:
        if len(ids := dict.fromkeys(repr(it.description.source_id) for it in run)) > 1:
            notes.append(
                f"'{run[0].description.name}' is joined from the sources {listed(ids)}. If they "
                "were different people, choose a part with --start and --stop."
            )
    return [
        replace(
            run[0],
            rows=np.concatenate([it.rows for it in run]),
            times=np.concatenate([it.times for it in run]),
            writes=np.concatenate([it.writes for it in run]),
        )
        if len(run) > 1
        else run[0]
        for run in runs
    ]


def other_streams(contents: Contents, recording: Recording) -> list[tuple[str, RawStream]]:
    """The streams that gave no signal, each as ``Markers`` or ``Other``."""
    used = {signal.layout.stream for signal in recording.signals.values()}
    return [
        (
            "Other"
            if find(Kind.MARKERS, [it.description], Choices()) is None
            else Kind.MARKERS.value,
            it,
        )
        for it in contents.streams
        if it.description.name not in used or it.description.is_text
    ]


def as_streams(recording: Recording) -> list[RawStream]:
    """One typed and labelled stream for each signal, and one for each source of cues."""
    streams = []
    for kind, signal in recording.signals.items():
        layout, chunk = signal.layout, signal.chunk()
        channels = [Channel(it, kind.value, layout.unit) for it in layout.labels]
        rows = chunk.values
        if layout.validity_column is not None:
            channels.append(Channel("Validation Indicator", "ValidationIndicator"))
            rows = np.column_stack((rows, chunk.valid))
        with np.errstate(over="ignore"):
            if np.array_equal(single := rows.astype(np.float32), rows, equal_nan=True):
                rows = single
        shared = sum(it.layout.stream == layout.stream for it in recording.signals.values()) > 1
        name = f"{layout.stream} {kind}" if shared else layout.stream
        source_id = f"{recording.name}/{kind}"
        description = Description(name, kind.value, layout.rate_hz, tuple(channels), source_id)
        streams.append(RawStream(description, rows, signal.times))
    for i, source in enumerate(dict.fromkeys(cue.source for cue in recording.cues)):
        cues, end = [it for it in recording.cues if it.source == source], f" {i + 1}" * bool(i)
        source_id = f"{recording.name}/{Kind.MARKERS}{end}"
        marks = [
            (it.time, it.text, it.duration_s and max(it.duration_s - it.age_s, 0.001))
            for it in cues
        ]
        streams.append(stream_of_events(f"Cues{end}", marks, "cue", source_id))
    end_s = recording.start + recording.duration_s if recording.left_out else 0.0
    if spans := [
        (first, "BAD" if stop > start else BOUNDARY, stop - first)
        for start, stop in recording.left_out
        for first in [max(start, recording.start)]
        if stop > recording.start and start < end_s
    ]:
        streams.append(stream_of_events(BAD_SPANS, spans, source_id=f"{recording.name}/bad"))
    return streams
