"""The Transformer that predicts envelopes from tokens of EEG (Sun et al., arXiv:2507.22895)."""

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, layer_norm

from ...training.ensemble import Linear
from ...training.folds import COUNT
from .tokens import TOKENS

WIDTH = 32
HEADS = 2


class Transformer(nn.Module):
    """One encoder block: (members, batch, tokens, features) → (members, batch, muscles).

    Each member sees only the features where its row of ``view`` is 1.
    """

    def __init__(self, view: Tensor, muscles: int):
        super().__init__()
        self.view = nn.Parameter(view[:, None, None], requires_grad=False)
        self.embed = Linear(view.shape[1], WIDTH)
        self.position = nn.Parameter(0.3 * torch.randn(COUNT, 1, TOKENS, WIDTH))
        self.attend = Linear(WIDTH, 3 * WIDTH)
        self.merge = Linear(WIDTH, WIDTH)
        self.widen = Linear(WIDTH, 2 * WIDTH)
        self.narrow = Linear(2 * WIDTH, WIDTH)
        self.output = Linear(WIDTH, muscles)

    def forward(self, tokens: Tensor) -> Tensor:
        batch = tokens.shape[1]
        hidden = tokens.flatten(1, 2) @ (self.view[:, 0].mT * self.embed.weight)
        hidden = hidden + (self.position[:, 0] + self.embed.bias).repeat(1, batch, 1)
        heads = self.attend(layer_norm(hidden, (WIDTH,)))
        heads = heads.reshape(-1, TOKENS, 3 * HEADS, WIDTH // HEADS).transpose(1, 2)
        query, key, value = heads.split(HEADS, dim=1)
        attention = torch.softmax(query @ key.mT * (WIDTH // HEADS) ** -0.5, dim=-1)
        hidden = hidden + self.merge((attention @ value).transpose(1, 2).reshape(hidden.shape))
        hidden = hidden + self.narrow(gelu(self.widen(layer_norm(hidden, (WIDTH,)))))
        muscles: Tensor = self.output(hidden.reshape(len(hidden), batch, TOKENS, -1).mean(dim=2))
        return muscles


class Blend(nn.Module):
    """The Transformer plus a linear model, in the EMG's unit and never below zero."""

    def __init__(self, transformer: Transformer, linear: Linear):
        super().__init__()
        self.transformer, self.linear = transformer, linear

    def forward(self, tokens: Tensor) -> Tensor:
        return torch.relu(self.unclipped(tokens))

    def unclipped(self, tokens: Tensor) -> Tensor:
        muscles: Tensor = self.transformer(tokens) + self.linear(tokens.flatten(2))
        return muscles

    @torch.no_grad()
    def keep_first(self) -> None:
        """Drop the other members. The first may learn to use whatever any of them saw."""
        view = self.transformer.view
        self.transformer.embed.weight.mul_(view[:, 0].mT)
        view[:] = view.amax(dim=0)
        for it in self.parameters():
            it.data = it.data[:1].clone()

    @torch.no_grad()
    def rescale(self, factors: Tensor) -> None:
        """Multiply each muscle's output."""
        for it in (*self.transformer.output.parameters(), *self.linear.parameters()):
            it.mul_(factors)
