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


@dataclass(slots=True)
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
        self.waiting = self.bypassed = 0

    @property
    def taken(self) -> int:
        return self._times.count - self.waiting + self.bypassed

    def put(self, chunk: Chunk) -> None:
        self._values.extend(chunk.values)
        self._times.extend(chunk.times)
        self._valid.extend(chunk.valid)
        self.waiting = min(self.waiting + len(chunk), self._times.capacity)

    def take(self, samples: int) -> Chunk:
        waiting, self.waiting = self.waiting, self.waiting - samples
        return Chunk(
            self._values.last(waiting)[:samples].copy(),
            self._times.last(waiting)[:samples].copy(),
            self._valid.last(waiting)[:samples].copy(),
        )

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

    @property
    def wanted(self) -> int:
        """How many more samples of the leading stream the next hop needs."""
        return 1 if self._due else max(1, self._hop_size() - self._queue.waiting)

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
        hops, at = [], 0
        # Whole hops that nothing holds back need not go through the queue.
        while (
            not (self._queue.waiting or self._awaited)
            and (size := self._hop_size()) <= len(chunk) - at
        ):
            lead = chunk if size == len(chunk) else chunk[at : at + size]
            hops.append(self._hop(self._queue.taken, lead))
            self._queue.bypassed += size
            at += size
        for start in range(at, len(chunk), self._piece):
            self._queue.put(chunk[start : start + self._piece])
            hops += self._hops()
        return hops

    def _hops(self) -> list[Hop]:
        hops = []
        while self._due or self._cut():
            assert self._due
            start, lead = self._due
            if any(it.until(float(lead.times[-1])) == it.waiting for it in self._awaited):
                break
            hops.append(self._hop(start, lead))
            self._due = None
        return hops

    def _hop(self, start: int, lead: Chunk) -> Hop:
        time, chunks = float(lead.times[-1]), {self._lead: lead}
        for kind, queue in self._others.items():
            chunks[kind] = queue.take(queue.until(time))
        return Hop(start, time, chunks)

    def _hop_size(self) -> int:
        start = self._queue.taken
        return self._grid.samples_at(self._grid.ticks_in(start) + 1) - start

    def _cut(self) -> bool:
        if (samples := self._hop_size()) <= self._queue.waiting:
            self._due = self._queue.taken, self._queue.take(samples)
        return self._due is not None
