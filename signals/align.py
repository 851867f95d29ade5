"""Cutting streams of unrelated rates into common hops."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from .chunk import Array, Chunk, Kind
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
    chunks: dict[Kind, Chunk]

    def with_values(self, kind: Kind, values: Array) -> "Hop":
        return replace(self, chunks=self.chunks | {kind: replace(self.chunks[kind], values=values)})


class _Queue:
    """Samples that wait for their hop. When it overflows, the oldest go."""

    def __init__(self, layout: Layout):
        capacity = math.ceil(MAX_SKEW_S * max(layout.rate_hz, 200))
        self._values = RingBuffer(capacity, (len(layout.labels),))
        self._times = RingBuffer(capacity, ())
        self._valid = RingBuffer(capacity, (), bool)
        self.waiting = 0

    def put(self, chunk: Chunk) -> None:
        self._values.extend(chunk.values)
        self._times.extend(chunk.times)
        self._valid.extend(chunk.valid)
        self.waiting = min(self.waiting + len(chunk), self._times.capacity)

    def ends(self, times: Sequence[float]) -> list[int]:
        """For each in turn, how many samples precede the first one that is later."""
        latest = np.fmax.accumulate(np.fmax(self._times.last(self.waiting), -np.inf))
        return list(accumulate(latest.searchsorted(times, side="right").tolist(), max))

    def take(self, ends: Sequence[int]) -> list[Chunk]:
        waiting, self.waiting = self.waiting, self.waiting - ends[-1]
        rings = self._values, self._times, self._valid
        taken = Chunk(*[it.last(waiting)[: ends[-1]].copy() for it in rings])
        return [taken[a:b] for a, b in pairwise([0, *ends])] if len(ends) > 1 else [taken]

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
        self._others = {kind: _Queue(it) for kind, it in layouts.items() if kind != self._lead}
        self._awaited = [self._others[kind] for kind in awaited if kind != self._lead]
        self._rest: Chunk | None = None
        self._start, self._ticks, self._size = 0, 1, self._grid.samples_at(1)
        self._due: deque[Hop] = deque(maxlen=math.ceil(MAX_SKEW_S / hop_s))

    @property
    def wanted(self) -> int:
        """How many more samples of the leading stream the next hop needs."""
        return 1 if self._due else self._size - (len(self._rest) if self._rest else 0)

    def replace(self, kind: Kind, layout: Layout | None) -> None:
        """Add, change or remove a stream that is neither leading nor awaited."""
        self._others.pop(kind, None)
        if layout is not None:
            self._others[kind] = _Queue(layout)

    def push(self, kind: Kind, chunk: Chunk) -> list[Hop]:
        if kind == self._lead:
            hops = self._cut(chunk)
        else:
            hops = []
            self._others[kind].put(chunk)
            self._others[kind].drop_wild()
        if self._due:
            hops = [*self._due, *hops]
            self._due.clear()
        return self._completed(hops) if hops and self._others else hops

    def _cut(self, chunk: Chunk) -> list[Hop]:
        if rest := self._rest:
            chunk = Chunk(
                np.concatenate((rest.values, chunk.values)),
                np.concatenate((rest.times, chunk.times)),
                np.concatenate((rest.valid, chunk.valid)),
            )
        hops, at, length = [], 0, len(chunk)
        while (size := self._size) <= length - at:
            lead = chunk if size == length else chunk[at : at + size]
            hops.append(Hop(self._start, lead.times.item(-1), {self._lead: lead}))
            at, self._start, self._ticks = at + size, self._start + size, self._ticks + 1
            self._size = self._grid.samples_at(self._ticks) - self._start
        self._rest = chunk[at:] if at < length else None
        return hops

    def _completed(self, hops: list[Hop]) -> list[Hop]:
        """Those that every awaited stream has passed. The others stay due."""
        times = [hop.time for hop in hops]
        ends = {queue: queue.ends(times) for queue in self._others.values()}
        ready = min([bisect_left(ends[it], it.waiting) for it in self._awaited], default=len(hops))
        self._due.extend(hops[ready:])
        for kind, queue in self._others.items() if ready else ():
            for hop, chunk in zip(hops, queue.take(ends[queue][:ready]), strict=False):
                hop.chunks[kind] = chunk
        return hops[:ready]
