"""An ensemble of multilayer perceptrons (MLP), trained by AdamW in NumPy to spare PyTorch."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .....signals.chunk import Array
from ....inference.builder import INPUT, Builder
from ..clustering import k_means

NETWORK, OOD_SCORE = "positions", "ood_score"
_HIDDEN, _BATCH = 64, 128
_LEAST_STEPS, _STEPS, _EPOCHS = 600, 2000, 30
_RATE, _DECAY = 4e-3, 0.05
_FURTHEST = 4.0  # spreads
_PROTOTYPES = 96

Layers = list[tuple[Array, Array]]


@dataclass(frozen=True)
class Scale:
    mean: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> "Scale":
        return cls(values.mean(axis=0), values.std(axis=0) + 1e-6)

    def __call__(self, values: Array) -> Array:
        scaled = (values - self.mean) / self.spread
        return np.asarray(scaled.clip(-_FURTHEST, _FURTHEST), np.float32)


def fit(inputs: Array, targets: Array, noise: Array, random: np.random.Generator) -> Layers:
    """The last target is 0 or 1, and its output is a logit. Inputs get rows of ``noise``."""
    aim = Scale.of(targets)
    aim.mean[-1], aim.spread[-1] = 0, 1
    wanted = ((targets - aim.mean) / aim.spread).astype(np.float32)
    sizes = inputs.shape[1], _HIDDEN, _HIDDEN, targets.shape[1]
    layers = [
        (random.standard_normal((a, b), np.float32) / a**0.5, np.zeros(b, np.float32))
        for a, b in pairwise(sizes)
    ]
    parameters = [it for layer in layers for it in layer]
    means, squares = ([np.zeros_like(it) for it in parameters] for _ in range(2))
    steps = min(_STEPS, _LEAST_STEPS + _EPOCHS * len(inputs) // _BATCH)
    for step in range(steps):
        rows = random.integers(len(inputs), size=_BATCH)
        batch = inputs[rows] + noise[random.integers(len(noise), size=_BATCH)]
        rate = _RATE * min((step + 1) / 50, 1) * (1 - step / steps)
        gradients = _gradients(layers, batch, wanted[rows])
        for it, mean, square, gradient in zip(parameters, means, squares, gradients, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            it -= rate * (mean / (np.sqrt(square) + 1e-8) + _DECAY * it)
    weights, bias = layers.pop()
    return [*layers, (weights * aim.spread, bias * aim.spread + aim.mean)]


def activations(layers: Layers, inputs: Array) -> list[Array]:
    """From the inputs to the outputs."""
    found = [inputs]
    for i, (weights, bias) in enumerate(layers, 1):
        sums = found[-1] @ weights + bias
        found.append(sums if i == len(layers) else np.maximum(sums, 0))
    return found


def _gradients(layers: Layers, inputs: Array, wanted: Array) -> list[Array]:
    *hidden, outputs = activations(layers, inputs)
    outputs[:, -1] = (1 + np.tanh(outputs[:, -1] / 2)) / 2
    error, gradients = (outputs - wanted) / len(inputs), list[Array]()
    for (weights, _), below in zip(layers[::-1], hidden[::-1], strict=True):
        gradients[:0] = below.T @ error, error.sum(axis=0)
        if below is not inputs:
            error = error @ weights.T * (below > 0)
    return gradients


@dataclass(frozen=True)
class Codebook:
    """Prototypes of the activity's shape, whatever its size, in the space of ``projection``."""

    projection: Array
    prototypes: Array

    @classmethod
    def of(cls, inputs: Array, projection: Array) -> "Codebook":
        shapes = inputs[:: 1 + len(inputs) // 5000] @ projection
        parts = k_means(shapes, shapes[:: 1 + len(shapes) // _PROTOTYPES])
        return cls(projection, np.array([shapes[it].mean(axis=0) for it in parts]))

    def ood_score(self, inputs: Array) -> Array:
        """How far out of distribution each is: the squared distance to the nearest."""
        shapes = inputs @ self.projection
        ours, theirs = ((it**2).sum(axis=1) for it in (shapes, self.prototypes))
        return np.asarray((ours[:, None] - 2 * shapes @ self.prototypes.T + theirs).min(axis=1))


def graph_of(scale: Scale, members: Sequence[Layers], codebook: Codebook) -> bytes:
    """A history → the members' mean outputs, and its out-of-distribution score."""
    op = Builder()
    scaled = op("Div", op("Sub", INPUT, scale.mean[None]), scale.spread)
    values = op("Clip", scaled, -_FURTHEST, _FURTHEST)
    apart = op("Sub", op("MatMul", values, codebook.projection), codebook.prototypes)
    distances = op("ReduceSum", op("Mul", apart, apart), [1])
    for i, layers in enumerate(zip(*members, strict=True)):
        weights, biases = map(np.array, zip(*layers, strict=True))
        values = op.affine(op("Relu", values) if i else values, weights, biases[:, None])
    mean = op("ReduceMean", values, [0, 1], keepdims=0)
    return op.graph(scale.mean.shape, mean, op("ReduceMin", distances, [0], keepdims=0))
