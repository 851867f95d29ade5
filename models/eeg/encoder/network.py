"""The encoder in PyTorch, for pretraining and tuning. It computes what its graph does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, dropout

from ....signals.chunk import Array
from ...training import ensemble
from ...training.ensemble import tensor
from .blocks import Blocks
from .graph import CLIP, FEATURES, FLOOR, HIDDEN, LEAST_VARIANCE, POWER_GAIN, SMOOTHINGS, Weights
from .montage import Montage

_DROPOUT, _GAIN_NOISE, _SMOOTHED_LABELS = 0.05, 0.1, 0.05
_WARMING = 12  # blocks of a piece that are not scored
_WALKS = 8  # times as long as the blocks themselves


@dataclass(frozen=True)
class Piece:
    """Attributes
    ----------
    rhythms : (blocks, rhythms, frames, channels)
    waves : (blocks, 2, channels)
    cares : each block's weight in the loss
    """

    rhythms: Array
    waves: Array
    classes: Array
    cares: Array
    montage: Montage


class Pieces:
    """Random stretches of one person's blocks, with trials of irregular lengths."""

    def __init__(self, blocks: Blocks, length: int, random: np.random.Generator):
        self._blocks, self._length, self._random = blocks, length, random
        self._walk, self._waves = blocks.irregular(_WALKS * min(len(blocks.rows), 4000), random)

    def __call__(self, cares: Array, montage: Montage) -> Piece:
        start = self._random.integers(len(self._walk) - self._length)
        walk = self._walk[part := slice(start, start + self._length)]
        frames, classes = self._blocks.frames[walk, 1:], self._blocks.classes[walk]
        return Piece(frames, self._waves[part], classes.clip(0), cares[walk], montage)


class Network(nn.Module):
    def __init__(self, start: Weights):
        super().__init__()
        self.waves, self.rhythms, self.head = (
            nn.Parameter(tensor(it)) for it in (start.waves, start.rhythms, start.head)
        )
        self.lstm = nn.LSTM(FEATURES, HIDDEN, batch_first=True)
        inputs, recurrent, (bias,) = torch.split(tensor(start.gates), [FEATURES, HIDDEN, 1])
        values = inputs.T, recurrent.T, bias, torch.zeros_like(bias)
        self.lstm.load_state_dict(dict(zip(self.lstm.state_dict(), values, strict=True)))

    @torch.no_grad()
    def weights(self) -> Weights:
        inputs, recurrent, first, second = self.lstm.parameters()
        gates = torch.vstack((inputs.T, recurrent.T, first + second))
        return Weights(
            *(it.double().numpy() for it in (self.waves, self.rhythms, gates, self.head))
        )

    def forward(self, pieces: Sequence[Piece]) -> Tensor:
        """(pieces, blocks, classes)"""
        maps = tensor([it.montage.maps for it in pieces])
        covariances = tensor([it.montage.covariances for it in pieces])

        def filters(own: Tensor, views: slice) -> Tensor:
            variances = (own * (covariances[:, views] @ own)).sum(dim=2, keepdim=True)
            gains = 1 + self.training * _GAIN_NOISE * torch.randn(*variances.shape[:2], 1, 1)
            return maps[:, views] @ own * gains / (variances + LEAST_VARIANCE).sqrt()

        frames = torch.from_numpy(np.stack([it.rhythms.swapaxes(0, 1) for it in pieces]))
        sources = frames.flatten(2, 3) @ filters(self.rhythms, slice(2, None))
        power = sources.square().reshape(*frames.shape[:4], -1).mean(dim=3)
        excess = power.transpose(1, 2).flatten(2) - 1
        levels = torch.cat([_smoothing(it, excess.shape[1]) @ excess for it in SMOOTHINGS], dim=2)
        waves = tensor([it.waves for it in pieces]).transpose(1, 2) @ filters(self.waves, slice(2))
        features = (
            POWER_GAIN * (levels + 1 + FLOOR).log(),
            CLIP * (waves.transpose(1, 2).flatten(2) / CLIP).tanh(),
        )
        hidden, _ = self.lstm(dropout(torch.cat(features, dim=2), _DROPOUT, self.training))
        logits: Tensor = hidden @ self.head[:-1] + self.head[-1]
        return logits


def trained(
    start: Weights,
    batch: Callable[[], Sequence[Piece]],
    steps: int,
    rate: float,
    decay: float,
    progress: Callable[[float], None],
) -> Weights:
    network = Network(start)

    def loss() -> Tensor:
        pieces = batch()
        classes = torch.from_numpy(np.stack([it.classes for it in pieces]))
        costs = cross_entropy(
            network(pieces).mT, classes, reduction="none", label_smoothing=_SMOOTHED_LABELS
        )
        cares = tensor([it.cares for it in pieces])[:, _WARMING:]
        return (costs[:, _WARMING:] * cares).sum() / (cares.sum() + 1e-6)

    ensemble.fit(network, loss, steps, progress, rate, decay, clip=1.0)
    return network.weights()


def _smoothing(weight: float, length: int) -> Tensor:
    """An exponential mean as a matrix."""
    ages = torch.arange(length)[:, None] - torch.arange(length)
    return (weight * (1 - weight) ** ages.abs()).tril()
