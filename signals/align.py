"""Cutting streams of unrelated rates into common hops."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from .chunk import Chunk, Kind
from .errors import BmuiError
from .layout import Layout
from .resample import Grid
from .ring import RingBuffer

MAX_SKEW_S = 10.0


@dataclass(frozen=True, slots=True)
class Hop:
    """All that arrived for one decision.

    Attributes
    ----------
    start : how many samples of the leading stream came before this hop
    time : the stamp of its newest one
    """

    start: int
    time: float
    chunks: Mapping[Kind, Chunk]


class _Queue:
    """Samples that wait for their hop. When it overflows, the oldest go."""

    def __init__(self, layout: Layout):
        capacity = math.ceil(MAX_SKEW_S * max(layout.rate_hz, 200))
        self._values = RingBuffer(capacity, (len(layout.labels),))
        self._times = RingBuffer(capacity, ())
        self._valid = RingBuffer(capacity, (), bool)
        self.waiting = 0

    @property
    def taken(self) -> int:
        return self._times.count - self.waiting

    def put(self, chunk: Chunk) -> None:
        self._values.extend(chunk.values)
        self._times.extend(chunk.times)
        self._valid.extend(chunk.valid)
        self.waiting = min(self.waiting + len(chunk), self._times.capacity)

    def take(self, samples: int) -> Chunk:
        rings = (self._values, self._times, self._valid)
        chunk = Chunk(*(ring.last(self.waiting)[:samples].copy() for ring in rings))
        self.waiting -= samples
        return chunk

    def until(self, time: float) -> int:
        """How many samples precede the first one that is later than ``time``."""
        later = self._times.last(self.waiting) > time
        return int(later.argmax()) if later.any() else self.waiting

    def drop_wild(self) -> None:
        """Stamps that came back from the far future must not block those behind them."""
        back = np.flatnonzero(np.diff(self._times.last(self.waiting)) < -1.0)
        if len(back):
            self.waiting -= int(back[-1]) + 1


class Aligner:
    """Turns chunks of any length into hops that do not depend on those lengths.

    The first layout leads: a hop ends each ``hop_s`` of its samples. Every other stream adds
    its samples up to that time. Hops wait for the ``awaited`` streams, and take from the
    others whatever is there.
    """

    def __init__(
        self, layouts: Mapping[Kind, Layout], hop_s: float, awaited: Collection[Kind] = ()
    ):
        self._lead, lead = next(iter(layouts.items()))
        if lead.rate_hz * hop_s < 1:
            raise BmuiError(
                f"A decision every {hop_s * 1000:g} ms is more often than the {lead.rate_hz:g} Hz "
                f"{lead.kind} has samples. Train with a larger --hop-ms."
            )
        self._grid = Grid(lead.rate_hz, hop_s)
        self._piece = math.ceil(lead.rate_hz)
        self._queue = _Queue(lead)
        self._others = {kind: _Queue(it) for kind, it in layouts.items() if kind != self._lead}
        self._awaited = [self._others[kind] for kind in awaited if kind != self._lead]
        self._due: tuple[int, Chunk] | None = None

    def replace(self, kind: Kind, layout: Layout | None) -> None:
        """Add, change or remove a stream that is neither leading nor awaited."""
        self._others.pop(kind, None)
        if layout is not None:
            self._others[kind] = _Queue(layout)

    def push(self, kind: Kind, chunk: Chunk) -> list[Hop]:
        if kind != self._lead:
            self._others[kind].put(chunk)
            self._others[kind].drop_wild()
            return self._hops()
        hops = []
        for start in range(0, len(chunk), self._piece):
            self._queue.put(chunk[start : start + self._piece])
            hops += self._hops()
        return hops

    def _hops(self) -> list[Hop]:
        hops = []
        while self._due or self._cut():
            assert self._due
            start, lead = self._due
            time = float(lead.times[-1])
            if any(queue.until(time) == queue.waiting for queue in self._awaited):
                break
            chunks = {self._lead: lead}
            for kind, queue in self._others.items():
                chunks[kind] = queue.take(queue.until(time))
            hops.append(Hop(start, time, chunks))
            self._due = None
        return hops

    def _cut(self) -> bool:
        start = self._queue.taken
        samples = self._grid.samples_at(self._grid.ticks_in(start) + 1) - start
        if samples <= self._queue.waiting:
            self._due = start, self._queue.take(samples)
        return self._due is not None
