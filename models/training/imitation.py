"""Distilling any function into an MLP of one hidden layer."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from ...signals.chunk import Array
from . import ensemble

_WIDTH, _BATCH, _STEPS, _RATE = 48, 128, 500, 3e-2


@dataclass(frozen=True)
class Imitation:
    """Each layer is its weights and its bias."""

    hidden: tuple[Array, Array]
    output: tuple[Array, Array]

    def __call__(self, inputs: Array) -> Array:
        hidden = (inputs @ self.hidden[0] + self.hidden[1]).clip(0)
        return np.asarray(hidden @ self.output[0] + self.output[1])


def imitate(inputs: Array, answers: Array) -> Imitation:
    mean, spread, size = inputs.mean(axis=0), inputs.std(axis=0) + 1e-6, answers.std() + 1e-6
    x, y = ensemble.tensor((inputs - mean) / spread), ensemble.tensor(answers / size)
    first, last = nn.Linear(x.shape[1], _WIDTH), nn.Linear(_WIDTH, y.shape[1])
    network = nn.Sequential(first, nn.ReLU(), last)

    def loss() -> Tensor:
        rows = torch.randint(len(x), (_BATCH,))
        return mse_loss(network(x[rows]), y[rows])

    ensemble.fit(network, loss, _STEPS, lambda _: None, _RATE, decay=0.0)
    slopes, bias, output, offset = (it.detach().numpy().T for it in network.parameters())
    slopes = slopes / spread[:, None]
    return Imitation((slopes, bias - mean @ slopes), (output * size, offset * size))
