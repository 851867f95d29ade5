"""The decoder's ONNX graphs."""

from collections.abc import Sequence

import numpy as np

from ....signals.chunk import Array
from ...inference.builder import INPUT, Builder
from .patterns import Patterns

DISTANCES, STRENGTH = "distances", "strength"


def distance_graph(patterns: Patterns) -> bytes:
    """A vector → (placements, prototypes) squared distances. Placement 0 is the calibration's.

    Each turn of a band is followed by the placement half a place further.
    """
    space, (prototypes, _, costs) = patterns.space, patterns.spread
    turns = space.turns()
    if len(turns) > 1:
        prototypes, costs = np.vstack([prototypes, space.halfway(prototypes)]), np.tile(costs, 2)
    whitened = (prototypes - patterns.means[0]) @ patterns.whitening
    op = Builder()
    turned = op("Gather", INPUT, np.array([space.entries(it) for it in turns]))
    white = op("MatMul", op("Sub", turned, patterns.means[0]), patterns.whitening)
    length = op("ReduceSum", op("Mul", white, white), [1])
    products = op("Gemm", white, whitened.T, (whitened**2).sum(axis=1) + costs, alpha=-2.0)
    shape = [-1, len(patterns.spread[1])]
    return op.graph((space.size,), op("Reshape", op("Add", products, length), shape))


def placed_distance_graph(placed: Sequence[Patterns]) -> bytes:
    """`distance_graph` where each placement has patterns of its own."""
    space, costs = placed[0].space, placed[0].spread[2]
    entries = np.array([[space.entries(space.turns()[i // 2])] for i in range(len(placed))])
    centres = np.array([it.means[:1] for it in placed])
    whitenings = np.array([it.whitening for it in placed])
    whitened = (np.array([it.spread[0] for it in placed]) - centres) @ whitenings
    op = Builder()
    white = op("MatMul", op("Sub", op("Gather", INPUT, entries), centres), whitenings)
    length = op("ReduceSum", op("Mul", white, white), [2])
    products = op.affine(white, -2 * whitened.mT, ((whitened**2).sum(axis=2) + costs)[:, None])
    return op.graph((space.size,), op("Reshape", op("Add", products, length), [len(placed), -1]))


def strength_graph(weights: Array) -> bytes:
    """The amplitudes of all spans → the effort of each class and joined word, and the force.

    The last row of ``weights`` is the bias.
    """
    op = Builder()
    return op.graph((len(weights) - 1,), op.affine(INPUT, weights[:-1], weights[-1]))
