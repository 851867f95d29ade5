"""The ``fusion`` decoder."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ...signals.ring import RingBuffer
from ..hybrid.decoder import PAPER, HybridDecoder, HybridSettings
from ..model_file import Model
from .front_end import Stack, window_shape


class FusionSettings(HybridSettings):
    window_s: float = Field(ge=0.2, le=4)


class _Transformer:
    def __init__(self, model: Model, rates_hz: Mapping[Kind, float], window_s: float):
        self._manifest = manifest = model.manifest
        self._inputs: dict[Kind, tuple[float, int]] = {
            it.kind: (rates_hz[it.kind], len(it.labels)) for it in manifest.inputs
        }
        shape = window_shape(window_s, manifest.hop_s)[1], sum(n for _, n in self._inputs.values())
        self._graph = model.fitted(PAPER, shape, (len(manifest.classes),))
        self._window = RingBuffer(shape[0], shape[1:], np.float32)
        self.reset()

    def reset(self) -> None:
        self._stack = Stack(self._inputs, self._manifest.hop_s, self._manifest.emg.mains_hz)

    def take(self, hop: Hop) -> None:
        self._window.extend(self._stack(hop))

    def evidence(self) -> Array:
        return self._graph(self._window.last(self._window.capacity))[0]


def build(model: Model, rates_hz: Mapping[Kind, float]) -> HybridDecoder:
    settings = model.preprocessing(FusionSettings)
    return HybridDecoder(
        model, rates_hz, settings, _Transformer(model, rates_hz, settings.window_s)
    )
