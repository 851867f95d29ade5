"""The default ``brain-muscle`` model as it runs live: one distilled graph."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from ....signals.align import Hop
from ....signals.chunk import Array
from ....signals.ring import RingBuffer
from ...eeg.alignment import StoredEeg
from ...eeg.decoder import EegDecoder
from ...eeg.stage import PRETRAINED, LaggedStage
from ...inference.decoder import Rates, Stateful
from ...inference.graph import BATCH, Graph
from ...inference.intent import Intent
from ...inference.sliding import trailing_means
from ...model_file import Model

GRAPH = "student"


class DistilledSettings(StoredEeg):
    """``spans`` are the trailing windows, in hops, in which the predicted muscles are read."""

    spans: tuple[Annotated[int, Field(ge=1, le=4000)], ...] = Field(min_length=1, max_length=16)


class DistilledDecoder(EegDecoder):
    """The graph takes the lagged band power, what earlier hops add to each span's mean power,
    and the encoder's logits if there is one.

    It gives the muscles, the probabilities, the efforts and the force, in one row.
    """

    def __init__(self, model: Model):
        settings, manifest = model.preprocessing(DistilledSettings), model.manifest
        super().__init__(model, eeg := LaggedStage(model, settings))
        self._lagged = eeg.lagged
        self._muscles, self._classes = len(manifest.muscles), len(manifest.classes)
        self._means = trailing_means([*settings.spans, 2])[:-1, :-1].astype(np.float32)
        self._powers = RingBuffer(self._means.shape[1], (self._muscles,), np.float32)
        self._past = slice(
            self._lagged.size, self._lagged.size + len(settings.spans) * self._muscles
        )
        self._takes = self._past.stop + self._classes * (model.variant == PRETRAINED)
        self._gives = self._muscles + 2 * self._classes + 1
        self._graph = model.fitted(GRAPH, (1, self._takes), (1, self._gives))

    def _stages_at(self, rates_hz: Rates) -> list[Stateful | None]:
        return [*super()._stages_at(rates_hz), self._powers]

    def _intent(self, features: None) -> Intent:
        lagged, powers = self._lagged.last(1), self._powers
        if not powers.count:
            self._begin(self._run(self._graph, lagged, 0.0)[0])
        row = self._run(self._graph, lagged, self._means.dot(powers.last(powers.capacity)))
        powers.extend(np.square(row[:, : self._muscles]))
        return self._unpacked(row[0])

    def steps(self, hops: Sequence[Hop]) -> Iterator[Intent | None]:
        """The muscles do not depend on their own past, so a first pass gives that for all hops."""
        self._stage.take(*map(self.interpolation, hops))
        self._hops += len(hops)
        ready, powers = min(len(hops), max(0, self._hops - self._warm_up_hops)), self._powers
        yield from [None] * (len(hops) - ready)
        if ready:
            lagged = self._lagged.last(ready)
            rows = self._run(self._batched, lagged, 0.0)
            if not powers.count:
                self._begin(rows[0])
            known = np.vstack((powers.last(powers.capacity), np.square(rows[:, : self._muscles])))
            before = np.lib.stride_tricks.sliding_window_view(known[:-1], powers.capacity, axis=0)
            powers.extend(known[-ready:])
            yield from map(
                self._unpacked, self._run(self._batched, lagged, self._means @ before.mT)
            )

    @cached_property
    def _batched(self) -> Graph:
        return self.model.fitted(GRAPH, (BATCH, self._takes), (BATCH, self._gives), rows=BATCH)

    def _begin(self, row: Array) -> None:
        """The first activity after a reset also stands for the time before it."""
        self._powers.extend(np.tile(np.square(row[: self._muscles]), (self._powers.capacity, 1)))

    def _run(self, graph: Graph, lagged: Array, past: Array | float) -> Array:
        hops, size = lagged.shape
        graph.input[:hops, :size] = lagged
        graph.input[:hops, self._past] = past if isinstance(past, float) else past.reshape(hops, -1)
        if encoded := self._stage.encoded:
            graph.input[:hops, self._past.stop :] = encoded[-hops:]
        return graph.run()[0][:hops]

    def _unpacked(self, row: Array) -> Intent:
        numbers, count = row[self._muscles :].tolist(), self._classes
        force = numbers[-1] if self.model.manifest.force else None
        return Intent(numbers[:count], numbers[count:-1], row[: self._muscles], force)
