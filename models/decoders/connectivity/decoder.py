"""The ``connectivity`` decoder."""

import numpy as np
from pydantic import Field

from ....signals.chunk import Array
from ....signals.ring import RingBuffer
from ...model_file import Model
from ...stacking.decoder import PAPER, StackedDecoder, StackedSettings
from ...training.options import Measure
from .front_end import Banded, Timing
from .networks import network

CLEANING = "ica"


class ConnectivitySettings(StackedSettings):
    window_s: float = Field(ge=0.5, le=4)
    measure: Measure
    ica: bool


class _Networks:
    def __init__(self, model: Model, settings: ConnectivitySettings):
        manifest, channels = model.manifest, model.manifest.channels
        self._timing, self._measure = Timing(manifest.hop_s), settings.measure
        self._graph = model.fitted(PAPER, (channels, channels), (len(manifest.classes),))
        hop = self._timing.per_hop, channels
        self._cleaning = model.fitted(CLEANING, hop, hop) if settings.ica else None
        self._window = RingBuffer(self._timing.frames(settings.window_s), (channels,), np.float32)
        self._asked = 0

    def reset(self) -> None:
        self._window.reset()
        self._asked = 0

    def extend(self, rows: Array) -> None:
        self._window.extend(self._cleaning(rows)[0] if self._cleaning else rows)

    def __call__(self) -> list[Array]:
        if self._asked % self._timing.every == 0:
            window = self._window.last(self._window.capacity)
            self._evidence = self._graph(network(window, self._measure, self._timing.rate_hz))
        self._asked += 1
        return self._evidence


def build(model: Model) -> StackedDecoder:
    settings = model.preprocessing(ConnectivitySettings)
    return StackedDecoder(model, settings, Banded, _Networks(model, settings))
