"""The networks that read muscle activity: direction, effort and force."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ...signals.chunk import Array
from ..inference.builder import INPUT, Builder
from ..inference.sliding import trailing_means
from ..training.ensemble import Linear, tensor
from ..training.folds import COUNT

_WIDTH = 32


class DirectionNetwork(nn.Module):
    """A CNN over time: (members, batch, taps, muscles) mean power → class logits.

    In logarithms, the mean over muscles is the effort and what remains is the pattern. The
    network gets them apart, so a weaker contraction changes one input and not all.
    """

    floor: Tensor
    mean: Tensor
    gain: Tensor

    def __init__(self, floor: Array, taps: int, classes: int):
        super().__init__()
        inputs = floor.shape[-1] + 1
        self.register_buffer("floor", tensor(floor)[:, None, None])
        self.register_buffer("mean", torch.zeros(COUNT, 1, 1, inputs))
        self.register_buffer("gain", torch.ones(COUNT, 1, 1, inputs))
        self.convolution = Linear(2 * inputs, _WIDTH)
        self.hidden = Linear((taps - 1) * _WIDTH, _WIDTH)
        self.output = Linear(_WIDTH, classes)

    def standardise_on(self, power: Tensor) -> None:
        features = self.features(power)
        spread = features.std(dim=(1, 2), keepdim=True)
        spread[..., :-1] = spread[..., :-1].mean(dim=-1, keepdim=True)
        self.mean, self.gain = features.mean(dim=(1, 2), keepdim=True), 1 / spread.clamp(min=1e-3)

    def features(self, power: Tensor) -> Tensor:
        level = torch.log(power + self.floor)
        effort = level.mean(dim=-1, keepdim=True)
        return (torch.cat((level - effort, effort), dim=-1) - self.mean) * self.gain

    def forward(self, features: Tensor) -> Tensor:
        pairs = torch.cat((features[:, :, :-1], features[:, :, 1:]), dim=-1)
        convolved = self.convolution(pairs.flatten(1, 2)).relu()
        hidden = self.hidden(convolved.reshape(COUNT, pairs.shape[1], -1)).relu()
        logits: Tensor = self.output(hidden)
        return logits


@torch.no_grad()
def intent_graph(
    direction: DirectionNetwork,
    spans: Sequence[int],
    taps: int,
    scale: float,
    linear: tuple[Array, Array],
) -> bytes:
    """What runs live: (hops, muscles) activity → probabilities, efforts and force.

    ``spans`` are the lengths in hops of the trailing windows, those for direction first.
    ``linear`` maps the RMS in all of them to each class's effort and, last, the force.
    Scaling, centring and the convolution are multiplied out, since each operator costs time.
    """
    muscles, op = direction.floor.shape[-1], Builder()
    weights = direction.convolution.weight.reshape(COUNT, 2, -1, _WIDTH) * direction.gain.mT
    pattern, effort = weights[:, :, :-1], weights[:, :, -1:]
    shared = (effort - pattern.sum(dim=2, keepdim=True)) / muscles
    bias = direction.convolution.bias - (direction.mean @ weights).sum(dim=1)

    power = op("MatMul", trailing_means(spans) / scale**2, op("Mul", INPUT, INPUT))
    pairs = op("Reshape", op("Gather", power, np.arange(taps).repeat(2)[1:-1]), [-1, 2 * muscles])
    levels = op("Log", op("Add", pairs, direction.floor[:, 0].repeat(1, 1, 2)))
    convolved = op("Relu", op.affine(levels, (pattern + shared).flatten(1, 2), bias))
    flat = op("Reshape", convolved, [COUNT, 1, -1])
    hidden = op("Relu", op.affine(flat, direction.hidden.weight, direction.hidden.bias))
    chances = op("Softmax", op.affine(hidden, direction.output.weight, direction.output.bias))
    strengths = op.affine(op("Reshape", op("Sqrt", power), [-1]), *linear)
    count = len(linear[1])
    return op.graph(
        (max(spans), muscles),
        op("ReduceMean", chances, [0, 1], keepdims=0),
        op("Slice", strengths, [0], [count - 1]),
        op("Slice", strengths, [count - 1], [count]),
    )
