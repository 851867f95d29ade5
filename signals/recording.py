"""A recording in memory, and its replay as chunks."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .align import Aligner, Hop
from .chunk import Array, Chunk, Kind
from .errors import BmuiError
from .layout import Layout

INSTANT_S = 0.1  # markers that are closer were meant for one moment
_PIECE_S = 0.25


@dataclass(frozen=True)
class Cue:
    """A marker, as it was written. `bmui.models.training.timeline` says what is meant when.

    A protocol also knows that a word is a direction, and which stretches were paused or rejected.
    A catch trial is a rest that was cued as a movement is. In one that ``went_badly``, no attempt
    was detected.

    Attributes
    ----------
    source : the stream, the column or the trigger line
    duration_s : 0 if it has none
    alias : its trigger line's other name, or the marker that it was renamed from
    age_s : how long it has held by then, where its start was cut off
    is_aside : it was said to mean nothing, and to end nothing
    """

    time: float
    text: str
    is_direction: bool = False
    is_void: bool = False
    source: str = field(default="", compare=False)
    is_catch: bool = False
    went_badly: bool = False
    duration_s: float = 0.0
    alias: str = field(default="", compare=False)
    age_s: float = field(default=0.0, compare=False)
    is_aside: bool = False


@dataclass(frozen=True)
class Signal:
    """One kind of signal: a stream's raw rows, and the layout that picks it out of them."""

    layout: Layout
    rows: Array
    times: Array

    def chunk(self, start: int = 0, stop: int | None = None) -> Chunk:
        return self.layout.pick(self.rows[start:stop], self.times[start:stop])

    def select(self, labels: Sequence[str]) -> "Signal":
        return replace(self, layout=self.layout.select(labels))

    def pieces(self) -> Iterator[tuple[float, int, int]]:
        """(time, start, stop) of short stretches. A burst of wild stamps does not reorder them."""
        size = max(1, math.ceil(self.layout.rate_hz * _PIECE_S))
        if not len(self.times):
            return iter(())
        padded = np.pad(np.nan_to_num(self.times[::size]), 20, mode="edge")
        times = np.median(np.lib.stride_tricks.sliding_window_view(padded, 41), axis=1)
        return ((float(time), i * size, (i + 1) * size) for i, time in enumerate(times))


@dataclass(frozen=True)
class Recording:
    """Signals and cues on one clock. ``cue_problem`` says why a file's cues were left out.

    ``prompts`` are what the participant read for each cue, where that was recorded. A part
    keeps its file's ``sha256``, and as ``origin`` the time of that file's first sample.
    ``left_out`` has the (start, stop) of bad spans. One of no length is a boundary between runs.
    """

    name: str
    signals: Mapping[Kind, Signal]
    cues: tuple[Cue, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    cue_problem: str = ""
    prompts: Mapping[str, str] = field(default_factory=dict, compare=False)
    sha256: str = field(default="", compare=False)
    origin: float | None = field(default=None, compare=False)
    left_out: tuple[tuple[float, float], ...] = ()

    @property
    def zero(self) -> float:
        """The time from which users count."""
        return self.start if self.origin is None else self.origin

    @property
    def start(self) -> float:
        """The time of the first sample."""
        return min(float(signal.times[0]) for signal in self.signals.values())

    @property
    def duration_s(self) -> float:
        return max(float(signal.times[-1]) for signal in self.signals.values()) - self.start

    def signal(self, kind: Kind) -> Signal:
        if kind not in self.signals:
            has = ", ".join(self.signals) or "no signal that could be recognised"
            raise BmuiError(
                f"{self.name} has no {kind} (it has {has}). See `bmui inspect`; if the {kind} is "
                f"there, say where with --{kind.lower()}, or under [streams.{kind.lower()}]."
            )
        return self.signals[kind]

    def without(self, kind: Kind) -> "Recording":
        return replace(self, signals={key: it for key, it in self.signals.items() if key != kind})

    def part(self, start_s: float, stop_s: float | None) -> "Recording":
        """What a user asks for with ``--start`` and ``--stop``. It must hold a signal."""
        if not self.signals:
            raise BmuiError(
                f"{self.name} has no EEG, EMG or force that could be recognised. See what "
                "`bmui inspect` says about it."
            )
        if start_s or stop_s is not None:
            return self.crop(start_s, math.inf if stop_s is None else stop_s)
        return self

    def crop(self, start_s: float = 0.0, stop_s: float = math.inf) -> "Recording":
        """The part between two times, in seconds from the first sample."""
        low, high = self.start + start_s, self.start + stop_s
        signals = {}
        for kind, signal in self.signals.items():
            inside = np.flatnonzero((signal.times >= low) & (signal.times < high))
            if len(inside):
                rows = slice(inside[0], inside[-1] + 1)
                signals[kind] = Signal(signal.layout, signal.rows[rows], signal.times[rows])
        if not signals:
            until = f"to {stop_s:g} s" if stop_s < math.inf else "on"
            raise BmuiError(
                f"{self.name} lasts {self.duration_s:.1f} s and has nothing from {start_s:g} s "
                f"{until}."
            )
        last = {cue.source: cue.time - cue.age_s for cue in self.cues if cue.time <= low}
        held = [
            replace(cue, time=low, age_s=low - began)
            for cue in self.cues
            if cue.time <= low
            for began in [cue.time - cue.age_s]
            if began > last[cue.source] - INSTANT_S or began + cue.duration_s > low
        ]
        cues = (*held, *(cue for cue in self.cues if low < cue.time < high))
        return replace(self, signals=signals, cues=cues, origin=self.zero)


def left_out_notes(spans: Sequence[tuple[float, float]]) -> list[str]:
    bad = [stop - start for start, stop in spans if stop > start]
    count = f"{len(bad)} span{'s' * (len(bad) > 1)}"
    notes = {
        f"What is marked as bad is left out: {sum(bad):.1f} s, in {count}.": bad,
        "It is joined from several runs. No cue holds from one to the next.": len(spans) > len(bad),
    }
    return [text for text, holds in notes.items() if holds]


def words_in(direction: str) -> tuple[str, ...]:
    """``flex+close`` means both at once."""
    return tuple(dict.fromkeys(it.strip() for it in direction.split("+")))


def chunks_of(signals: Mapping[Kind, Signal]) -> Iterator[tuple[Kind, Chunk]]:
    """Replay signals in time order. The first lags the others, so that none is late for it."""

    def pieces(kind: Kind, lag_s: float) -> Iterator[tuple[float, Kind, int, int]]:
        return ((time + lag_s, kind, start, stop) for time, start, stop in signals[kind].pieces())

    merged = heapq.merge(*(pieces(kind, 0.0 if i else 1.0) for i, kind in enumerate(signals)))
    for _, kind, start, stop in merged:
        yield kind, signals[kind].chunk(start, stop)


def hops_of(signals: Mapping[Kind, Signal], hop_s: float) -> Iterator[Hop]:
    """The hops that the live loop would see, led by the first signal."""
    aligner = Aligner({kind: signal.layout for kind, signal in signals.items()}, hop_s)
    for kind, chunk in chunks_of(signals):
        yield from aligner.push(kind, chunk)
