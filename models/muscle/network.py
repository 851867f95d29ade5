"""The networks that read muscle activity: direction, effort and force."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ...signals.chunk import Array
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


class IntentGraph(nn.Module):
    """What runs live: (hops, muscles) activity → probabilities, efforts and force.

    ``spans`` are the lengths in hops of the trailing windows, those for direction first.
    ``linear`` maps the RMS in all of them to each class's effort and, last, the force.
    """

    pool: Tensor
    weight: Tensor
    bias: Tensor

    def __init__(
        self,
        direction: DirectionNetwork,
        spans: Sequence[int],
        taps: int,
        scale: float,
        linear: tuple[Array, Array],
    ):
        super().__init__()
        self.direction, self._taps, self._scale = direction, taps, scale
        self.register_buffer("pool", tensor(trailing_means(spans)))
        self.register_buffer("weight", tensor(linear[0]))
        self.register_buffer("bias", tensor(linear[1]))

    def forward(self, activity: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        scaled = activity / self._scale
        power = self.pool @ (scaled * scaled)
        logits = self.direction(self.direction.features(power[: self._taps]))
        linear = power.sqrt().flatten() @ self.weight + self.bias
        return logits.softmax(dim=-1).mean(dim=(0, 1)), linear[:-1], linear[-1:]


def trailing_means(spans: Sequence[int]) -> Array:
    """(spans, rows): each averages that many of the newest rows."""
    ages, lengths = np.arange(max(spans))[::-1], np.array(spans)[:, None]
    return np.asarray((ages < lengths) / lengths)
