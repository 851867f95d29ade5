"""The patch Transformer: one encoder block with one head for each channel."""

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, layer_norm

from ....signals.chunk import Array
from ...inference.builder import INPUT, Builder
from ...training.ensemble import Linear, tensor
from ...training.folds import COUNT
from .front_end import PATCHES

_DEPTH = 4  # numbers for each patch of each channel, and so the size of a head
_HIDDEN = 32
_CLIP = 5.0


class PatchTransformer(nn.Module):
    """(members or 1, batch, frames, channels) → (members, batch, classes) logits.

    ``mean`` and ``spread`` are (members, channels), from each member's training side.
    """

    mean: Tensor
    spread: Tensor

    def __init__(self, mean: Array, spread: Array, frames: int, classes: int):
        super().__init__()
        channels = mean.shape[1]
        self.register_buffer("mean", tensor(mean)[:, None, None])
        self.register_buffer("spread", tensor(spread)[:, None, None])
        self.embed = Linear(frames // PATCHES, _DEPTH)
        self.position = nn.Parameter(0.1 * torch.randn(COUNT, 1, channels, PATCHES, _DEPTH))
        self.attend = Linear(_DEPTH, 3 * _DEPTH)
        self.widen = Linear(channels * _DEPTH, _HIDDEN)
        self.narrow = Linear(_HIDDEN, channels * _DEPTH)
        self.output = Linear(PATCHES * channels * _DEPTH, classes)

    def standardised(self, windows: Tensor) -> Tensor:
        return ((windows - self.mean) / self.spread).clamp(-_CLIP, _CLIP)

    def forward(self, standard: Tensor) -> Tensor:
        _, batch, _, channels = standard.shape
        patches = standard.mT.reshape(COUNT, batch, channels, PATCHES, -1)
        hidden = self.embed(patches) + self.position
        query, key, value = self.attend(hidden).split(_DEPTH, dim=-1)
        hidden = hidden + torch.softmax(query @ key.mT * _DEPTH**-0.5, dim=-1) @ value
        tokens = hidden.transpose(2, 3).reshape(COUNT, batch, PATCHES, -1)
        wide = gelu(self.widen(layer_norm(tokens, (channels * _DEPTH,))))
        logits: Tensor = self.output((tokens + self.narrow(wide)).flatten(2))
        return logits


def logit_graph(network: PatchTransformer, frames: int) -> bytes:
    """What runs live: a window → the mean of the members' log probabilities, up to a constant."""
    op, channels = Builder(), network.mean.shape[-1]
    heads = COUNT, channels, PATCHES, _DEPTH

    def layer(values: str, linear: Linear) -> str:
        return op.affine(values, linear.weight, linear.bias)

    standard = op("Div", op("Sub", INPUT, network.mean[:, 0]), network.spread[:, 0])
    by_channel = op("Transpose", op("Clip", standard, -_CLIP, _CLIP), perm=(0, 2, 1))
    patches = op("Reshape", by_channel, (COUNT, channels * PATCHES, frames // PATCHES))
    places = network.position.reshape(COUNT, -1, _DEPTH)
    hidden = op.affine(patches, network.embed.weight, network.embed.bias + places)
    query, key, value = (
        op("Reshape", op.affine(hidden, scale * weight, scale * bias), heads)
        for scale, weight, bias in zip(
            (_DEPTH**-0.5, 1.0, 1.0),
            network.attend.weight.chunk(3, dim=-1),
            network.attend.bias.chunk(3, dim=-1),
            strict=True,
        )
    )
    attention = op("Softmax", op("MatMul", query, op("Transpose", key, perm=(0, 1, 3, 2))))
    hidden = op("Add", op("Reshape", hidden, heads), op("MatMul", attention, value))
    tokens = op("Reshape", op("Transpose", hidden, perm=(0, 2, 1, 3)), (COUNT, PATCHES, -1))
    normal = op("LayerNormalization", tokens, torch.ones(channels * _DEPTH))
    tokens = op("Add", tokens, layer(op("Gelu", layer(normal, network.widen)), network.narrow))
    weight, bias = (
        (it - it.mean(dim=-1, keepdim=True)).flatten(0, 1) / COUNT
        for it in (network.output.weight, network.output.bias)
    )
    evidence = op.affine(op("Reshape", tokens, (-1,)), weight, bias.sum(dim=0))
    return op.graph((frames, channels), evidence)
