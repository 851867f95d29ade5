"""Streams as a file holds them, and their assembly into a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.layout import Channel, Description
from ...signals.recording import Cue, Recording, Signal
from ...signals.sorting import Choices, find, layout_of


@dataclass(frozen=True)
class RawStream:
    """One stream of a file.

    Attributes
    ----------
    rows : (samples, columns) numbers, or ``str`` objects where the description says text
    times : (samples,) seconds, on the clock that the file's streams share
    number : what the file calls this stream, if it numbers them
    """

    description: Description
    rows: Array
    times: Array
    number: int = 0

    @property
    def measured_rate_hz(self) -> float:
        """Samples over elapsed time, gaps included. 0 where there is too little to tell."""
        span = float(self.times[-1] - self.times[0]) if len(self.times) > 1 else 0.0
        return (len(self.times) - 1) / span if span > 0 else 0.0


@dataclass(frozen=True)
class Contents:
    """All streams of a file, and what the user should know about how it was read."""

    name: str
    streams: list[RawStream]
    notes: list[str] = field(default_factory=list)


def assemble(contents: Contents, choices: Choices) -> Recording:
    """Sort a file's streams into EEG, EMG, force and cues."""
    notes, signals = list(contents.notes), {}
    streams = _join_restarts([stream for stream in contents.streams if len(stream.times)])
    streams = _longest_of_each_sender(streams, notes)
    described = [_with_a_rate(stream) for stream in streams]
    for kind in (Kind.EEG, Kind.EMG, Kind.FORCE):
        if (index := find(kind, described, choices)) is None:
            continue
        stream, layout = streams[index], layout_of(kind, described[index], choices)
        signals[kind] = Signal(layout, stream.rows, stream.times)
        measured_hz = stream.measured_rate_hz
        if kind is not Kind.FORCE and abs(measured_hz / layout.rate_hz - 1) > 0.01:
            notes.append(
                f"{kind} '{layout.stream}' is read as {layout.rate_hz:g} Hz but holds "
                f"{measured_hz:.6g} samples a second: samples are missing or the rate is wrong."
            )
        if not layout.labelled:
            notes.append(f"{kind} '{layout.stream}' has no labels; columns are taken in order.")
    return Recording(contents.name, signals, _cues(streams, choices), tuple(notes))


def cue_text(value: object) -> str:
    """A marker as a word. Numeric markers become their digits."""
    return value.strip() if isinstance(value, str) else f"{value:g}"


def _cues(streams: Sequence[RawStream], choices: Choices) -> tuple[Cue, ...]:
    """Markers of every marker stream, or of the one that was named."""
    cues = [
        Cue(float(time), cue_text(value))
        for stream in streams
        if find(Kind.MARKERS, [stream.description], choices) is not None
        for time, value in zip(stream.times, stream.rows[:, 0], strict=True)
    ]
    return tuple(sorted(cues, key=lambda cue: cue.time))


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


def _join_restarts(streams: Sequence[RawStream]) -> list[RawStream]:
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
    return [
        replace(
            run[0],
            rows=np.concatenate([it.rows for it in run]),
            times=np.concatenate([it.times for it in run]),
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
    """One typed and labelled stream for each signal, and one for the cues."""
    streams = []
    for kind, signal in recording.signals.items():
        layout, chunk = signal.layout, signal.chunk()
        channels, rows = (
            [Channel(it, kind.value, layout.unit) for it in layout.labels],
            chunk.values,
        )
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
    if recording.cues:
        source_id = f"{recording.name}/{Kind.MARKERS}"
        description = Description(
            "Cues", Kind.MARKERS.value, 0.0, (Channel("cue"),), source_id, True
        )
        texts = np.array([[cue.text] for cue in recording.cues], dtype=object)
        streams.append(
            RawStream(description, texts, np.array([cue.time for cue in recording.cues]))
        )
    return streams
