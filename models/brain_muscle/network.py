"""The Transformer that predicts muscle activity from tokens of EEG."""

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, layer_norm

from ..training.ensemble import Linear
from ..training.folds import COUNT
from .tokens import TOKENS, Tokeniser

_WIDTH = 32
_HEADS = 2


class Transformer(nn.Module):
    """One encoder block: (members, batch, tokens, features) → (members, batch, muscles).

    It sees only the features where ``view`` is 1.
    """

    def __init__(self, view: Tensor, muscles: int):
        super().__init__()
        self.view = nn.Parameter(view.expand(COUNT, 1, 1, -1).clone(), requires_grad=False)
        self.embed = Linear(len(view), _WIDTH)
        self.position = nn.Parameter(0.3 * torch.randn(COUNT, 1, TOKENS, _WIDTH))
        self.attend = Linear(_WIDTH, 3 * _WIDTH)
        self.merge = Linear(_WIDTH, _WIDTH)
        self.widen = Linear(_WIDTH, 2 * _WIDTH)
        self.narrow = Linear(2 * _WIDTH, _WIDTH)
        self.output = Linear(_WIDTH, muscles)

    def forward(self, tokens: Tensor) -> Tensor:
        batch = tokens.shape[1]
        hidden = tokens.flatten(1, 2) @ (self.view[:, 0].mT * self.embed.weight)
        hidden = hidden + (self.position[:, 0] + self.embed.bias).repeat(1, batch, 1)
        heads = self.attend(layer_norm(hidden, (_WIDTH,)))
        heads = heads.reshape(-1, TOKENS, 3 * _HEADS, _WIDTH // _HEADS).transpose(1, 2)
        query, key, value = heads.split(_HEADS, dim=1)
        attention = torch.softmax(query @ key.mT * (_WIDTH // _HEADS) ** -0.5, dim=-1)
        hidden = hidden + self.merge((attention @ value).transpose(1, 2).reshape(hidden.shape))
        hidden = hidden + self.narrow(gelu(self.widen(layer_norm(hidden, (_WIDTH,)))))
        muscles: Tensor = self.output(hidden.reshape(COUNT, batch, TOKENS, -1).mean(dim=2))
        return muscles


class Blend(nn.Module):
    """The Transformer plus a linear model, in the EMG's unit and never below zero."""

    def __init__(self, transformer: Transformer, linear: Linear):
        super().__init__()
        self.transformer, self.linear = transformer, linear

    def forward(self, tokens: Tensor) -> Tensor:
        return torch.relu(self.transformer(tokens) + self.linear(tokens.flatten(2)))


class MusclesGraph(nn.Module):
    """What runs live: a window of frames → the mean of the members' envelopes."""

    def __init__(self, tokeniser: Tokeniser, blend: Blend):
        super().__init__()
        self.tokeniser, self.blend = tokeniser, blend

    def forward(self, window: Tensor) -> Tensor:
        return torch.mean(self.blend(self.tokeniser(window)), dim=(0, 1))
