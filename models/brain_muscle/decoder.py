"""The ``brain-muscle`` decoder: EEG in, with muscle activity predicted on the way."""

from collections.abc import Mapping

import numpy as np

from ...signals.align import Hop
from ...signals.chunk import Kind
from ...signals.ring import RingBuffer
from ..baseline import Baselined, Recentring
from ..decoder import Intent
from ..model_file import Model
from ..muscle.reader import Reader
from ..packed import Packed
from .front_end import EegFrontEnd, EegSettings, window_frames

GRAPH = "muscles"


class BrainMuscleSettings(EegSettings):
    """``rest`` holds each rhythm's covariance at rest in the calibration."""

    rest: Packed


class BrainMuscleDecoder:
    def __init__(self, model: Model, rates_hz: Mapping[Kind, float]):
        manifest, settings = model.manifest, model.preprocessing(BrainMuscleSettings)
        self._graph = model.graph(GRAPH)
        frames = window_frames(settings, manifest.hop_s)
        channels = len(manifest.inputs[0].labels)
        width = len(settings.bands) * channels
        if (
            [it.kind for it in manifest.inputs] != [Kind.EEG]
            or settings.rest.shape != (len(settings.rhythms), channels, channels)
            or self._graph.input_shape != (frames, width)
            or self._graph.output_shapes != [(len(manifest.muscles),)]
        ):
            raise model.damaged(f"{GRAPH}.onnx does not fit its channels, bands and muscles")
        for band in settings.bands:
            band.require(rates_hz[Kind.EEG])
        self._front_end = EegFrontEnd(settings, rates_hz[Kind.EEG], manifest.hop_s)
        self._window = RingBuffer(frames, (width,), np.float32)
        self._reader = Reader(model)
        self.baseline = Baselined({Kind.EEG: Recentring(settings.rest.array, len(settings.bands))})

    def reset(self) -> None:
        self._front_end.reset()
        self._window.clear()
        self._reader.reset()

    def step(self, hop: Hop) -> Intent | None:
        window = self._window
        frames = self._front_end(hop.chunks[Kind.EEG].values, hop.start)
        window.extend(self.baseline(Kind.EEG, frames))
        if window.count < window.capacity:
            return None
        (muscles,) = self._graph(window.last(window.capacity))
        return self._reader(muscles, muscles)


build = BrainMuscleDecoder
