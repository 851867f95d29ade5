"""The encoder as an ONNX graph of one step: a block of frames and a state → logits and a state.

The weights stand in it by name, so any such graph can be the start of another person's.
"""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np
import onnx

from ....signals.chunk import Array
from ...inference.builder import INPUT, Builder
from ...inference.selection import smoothing_weight
from ..front_end import frames_per_hop
from .montage import SITES, VIEWS, Montage

SHIPPED = Path(__file__).with_name("encoder.onnx")
ENCODER = "encoder"  # a model's graph
BANDS, BLOCK_S = 4, 0.1
RHYTHM_SOURCES, SLOW_SOURCES, HIDDEN = 8, 12, 48
POWERS = (BANDS - 1) * RHYTHM_SOURCES
SMOOTHINGS = tuple(smoothing_weight(BLOCK_S, it) for it in (0.3, 1.5))
FEATURES = len(SMOOTHINGS) * POWERS + 2 * SLOW_SOURCES
STATE = HIDDEN, HIDDEN, len(SMOOTHINGS) * POWERS, SLOW_SOURCES
FLOOR, POWER_GAIN, CLIP = 0.1, 1.5, 3.0
LEAST_VARIANCE = 1e-3


def block_frames(hop_s: float) -> int:
    return round(BLOCK_S * frames_per_hop(hop_s) / hop_s)


@dataclass(frozen=True)
class Weights:
    """Attributes
    ----------
    waves, rhythms : spatial filters, (views, sites, sources)
    gates : the LSTM's, (features + hidden + a bias, 4 × hidden): input, forget, cell, output
    head : (hidden + a bias, classes)
    """

    waves: Array
    rhythms: Array
    gates: Array
    head: Array

    @classmethod
    def in_graph(cls, graph: bytes) -> Self:
        """Of a graph that `Graph` accepts. Raises ValueError if it is no encoder."""
        found = {it.name: it for it in onnx.ModelProto.FromString(graph).graph.initializer}
        shapes = {
            "waves": (2, len(SITES), SLOW_SOURCES),
            "rhythms": (VIEWS - 2, len(SITES), RHYTHM_SOURCES),
            "gates": (FEATURES + HIDDEN + 1, 4 * HIDDEN),
            "head": (HIDDEN + 1, *found["head"].dims[-1:]) if "head" in found else (),
        }
        if any(name not in found or tuple(found[name].dims) != it for name, it in shapes.items()):
            raise ValueError("holds no EEG encoder")
        arrays = [onnx.numpy_helper.to_array(found[it.name]).astype(float) for it in fields(cls)]
        if not all(np.isfinite(it).all() for it in arrays):
            raise ValueError("has weights that are not finite")
        return cls(*arrays)

    def logits(self, hidden: Array) -> Array:
        return np.asarray(hidden @ self.head[:-1] + self.head[-1])

    def graph(self, montage: Montage, frames: int) -> bytes:
        """It takes (bands, frames, channels), and a state that begins as zeros."""
        op = Builder()
        hidden, cell, excess, before = op.split(op.input(1, sum(STATE)), *STATE)

        def sources(name: str, views: slice, bands: slice) -> str:
            filters = getattr(self, name)
            variances = np.sum(filters * (montage.covariances[views] @ filters), axis=1)[:, None]
            own = op("MatMul", montage.maps[views], op.named(name, filters))
            own = op("Div", own, np.sqrt(variances + LEAST_VARIANCE))
            return op("MatMul", op("Slice", INPUT, [bands.start], [bands.stop]), own)

        def mean_row(values: str) -> str:
            return op("Reshape", op("ReduceMean", values, [1]), [1, -1])

        rhythms = sources("rhythms", slice(2, VIEWS), slice(1, BANDS))
        power = op("Sub", mean_row(op("Mul", rhythms, rhythms)), [1.0])
        change = op("Sub", op("Concat", *[power] * len(SMOOTHINGS), axis=1), excess)
        excess = op("Add", excess, op("Mul", change, np.repeat(SMOOTHINGS, POWERS)))
        levels = op("Mul", op("Log", op("Add", excess, [1 + FLOOR])), [POWER_GAIN])
        slow = mean_row(sources("waves", slice(0, 2), slice(0, 1)))
        wave, now = op.split(slow, SLOW_SOURCES, SLOW_SOURCES)
        waves = op("Concat", wave, op("Sub", now, before), axis=1)
        waves = op("Mul", op("Tanh", op("Div", waves, [CLIP])), [CLIP])
        inputs = op("Concat", levels, waves, hidden, [[1.0]], axis=1)
        gates = op.split(op("MatMul", inputs, op.named("gates", self.gates)), *[HIDDEN] * 4)
        enters, stays, leaves = (op("Sigmoid", gates[i]) for i in (0, 1, 3))
        cell = op("Add", op("Mul", stays, cell), op("Mul", enters, op("Tanh", gates[2])))
        hidden = op("Mul", leaves, op("Tanh", cell))
        logits = op("MatMul", op("Concat", hidden, [[1.0]], axis=1), op.named("head", self.head))
        state = op("Concat", hidden, cell, excess, now, axis=1)
        return op.graph((BANDS, frames, montage.maps.shape[1]), logits, state)
