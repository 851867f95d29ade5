"""Training all members of an ensemble at once. The member is the first axis of every tensor.

The networks are so small that the number of calls sets the cost, so five train as fast as one.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.adamw import adamw

from ...signals.chunk import Array
from .folds import COUNT

BATCH = 64
_RATE, _WARMING = 4e-3, 0.15
_ROWS_AT_ONCE = 1024
_ALONE = threading.Lock()  # PyTorch's seed belongs to the whole process


class Linear(nn.Module):
    """(members, ..., inputs) → (members, ..., outputs), with each member's own weights."""

    def __init__(self, inputs: int, outputs: int):
        super().__init__()
        self.weight = nn.Parameter(torch.randn(COUNT, inputs, outputs) * 0.5 / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(COUNT, 1, outputs))

    def forward(self, values: Tensor) -> Tensor:
        if values.ndim == 3:  # no reshaping, since live each node of a graph costs time
            return values @ self.weight + self.bias
        flat = values.reshape(len(values), -1, values.shape[-1])
        return (flat @ self.weight + self.bias).reshape(*values.shape[:-1], -1)


class Draw:
    """Random batches of each member's own rows."""

    def __init__(self, rows: Sequence[Array]):
        self._counts = torch.tensor([[len(it)] for it in rows])
        self._rows = _padded(rows)

    def __call__(self, size: int = BATCH) -> Tensor:
        picks = torch.rand(COUNT, size, dtype=torch.float64) * self._counts
        return self._rows.gather(1, picks.long())


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seeded, and on one thread: that is no slower here, and sums come out the same anywhere."""
    with _ALONE, torch.random.fork_rng(devices=[]):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        torch.manual_seed(seed)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


def fit(
    network: nn.Module,
    loss: Callable[[], Tensor],
    steps: int,
    progress: Callable[[float], None],
    rate: float = _RATE,
    decay: float = 0.1,
    clip: float | None = None,
) -> None:
    """AdamW over one cycle. PyTorch's optimiser class would spend two seconds on imports.

    ``clip`` is the largest norm of a gradient.
    """
    parameters: list[Tensor] = [it for it in network.parameters() if it.requires_grad]
    means, squares = ([torch.zeros_like(it) for it in parameters] for _ in range(2))
    counts = [torch.zeros(()) for _ in parameters]
    for step in range(steps):
        phase = np.interp(step + 0.5, (0, _WARMING * steps, steps), (0, 1, 2))
        height = float(1 - np.cos(np.pi * phase)) / 2
        gradients = torch.autograd.grad(loss(), parameters)
        if clip and (norm := nn.utils.get_total_norm(gradients)) > clip:
            gradients = tuple(it * (clip / norm) for it in gradients)
        with torch.no_grad():
            adamw(
                parameters,
                [it.contiguous() for it in gradients],
                means,
                squares,
                [],
                counts,
                fused=True,
                amsgrad=False,
                beta1=0.95 - 0.1 * height,
                beta2=0.999,
                lr=rate * max(height, 0.04 * (phase < 1)),
                weight_decay=decay,
                eps=1e-8,
                maximize=False,
            )
        if step % 20 == 0:
            progress(step / steps)
    progress(1.0)


def predict(function: Callable[[Tensor], Tensor], rows: Sequence[Array]) -> list[Array]:
    """Each member's output on its own rows."""
    with torch.no_grad():
        parts = [function(part).numpy() for part in torch.split(_padded(rows), _ROWS_AT_ONCE, 1)]
    joined = np.concatenate(parts, axis=1)
    return [joined[member, : len(it)] for member, it in enumerate(rows)]


def scatter(outputs: Sequence[Array], rows: Sequence[Array], length: int) -> Array:
    """The members' outputs in one array, which is zero at all other rows."""
    result = np.zeros((length, *outputs[0].shape[1:]), dtype=np.float32)
    result[np.concatenate(rows)] = np.concatenate(outputs)
    return result


def tensor(values: Array | Sequence[Array]) -> Tensor:
    return torch.tensor(np.asarray(values), dtype=torch.float32)


def _padded(rows: Sequence[Array]) -> Tensor:
    longest = max(rows, key=len)
    return torch.tensor(np.stack([np.concatenate((it, longest[len(it) :])) for it in rows]))
