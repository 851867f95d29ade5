"""Running the encoder on frames as they come."""

import numpy as np

from ....signals.chunk import Array, Kind
from ...inference.graph import Graph
from ...model_file import Model
from .graph import BANDS, ENCODER, STATE, block_frames


class Encoder:
    """It steps whenever a block is full, ten times a second.

    Its ``logits`` are a new array after each step, and the same one in between.
    """

    def __init__(self, graph: Graph):
        self._graph, (self._block, self.state) = graph, graph.inputs
        bands, frames, channels = self._block.shape
        self._frames = np.zeros((frames, bands * channels), np.float32)
        self._by_band = self._frames.reshape(frames, bands, channels).swapaxes(0, 1)
        self.reset()

    @classmethod
    def of(cls, model: Model) -> "Encoder":
        block = BANDS, block_frames(model.manifest.hop_s), len(model.labels(Kind.EEG))
        state, logits = (1, sum(STATE)), (1, len(model.manifest.classes))
        return cls(model.fitted(ENCODER, block, logits, state, also=[state]))

    def reset(self) -> None:
        self.state[:], self._filled = 0, 0
        self.logits = np.zeros(self._graph.output_shapes[0][1], np.float32)

    def extend(self, frames: Array) -> Array:
        """(frames, bands × channels) → the logits after them"""
        for frame in frames:
            self._frames[self._filled] = frame
            self._filled += 1
            if self._filled == len(self._frames):
                self.step(self._by_band)
        return self.logits

    def step(self, block: Array) -> None:
        self._block[:] = block
        (self.logits,), self.state[:] = self._graph.run()
        self._filled = 0
