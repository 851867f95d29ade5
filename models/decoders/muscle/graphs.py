"""The decoder's ONNX graphs."""

import numpy as np

from ....signals.chunk import Array
from ...inference.builder import INPUT, Builder
from .electrode_shift import Placed
from .prototypes import Prototypes

DISTANCES, STRENGTH = "distances", "strength"


def distance_graph(patterns: Prototypes) -> bytes:
    """A vector → (placements, prototypes) squared Mahalanobis distances.

    Placement 0 is the calibration's. Each turn is followed by the placement half a place further.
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


def open_distance_graph(placed: Placed) -> bytes:
    """`distance_graph` with its weights as inputs, so that changing them loads no graph."""
    space, count, prototypes = placed.stored.space, len(placed.vectors), len(placed.states)
    entries = np.array([[space.entries(space.turns()[i // 2])] for i in range(count)])
    op = Builder()
    centred = op("Sub", op("Gather", INPUT, entries), placed.stored.means[0])
    white = op("MatMul", centred, op.input(count, space.size, space.size))
    length = op("ReduceSum", op("Mul", white, white), [2])
    products = op.affine(
        white, op.input(count, space.size, prototypes), op.input(count, 1, prototypes)
    )
    return op.graph((space.size,), op("Reshape", op("Add", products, length), [count, -1]))


def strength_graph(weights: Array) -> bytes:
    """The amplitudes of all spans → the effort of each class and joined word, and the force.

    The last row of ``weights`` is the bias.
    """
    op = Builder()
    return op.graph((len(weights) - 1,), op.affine(INPUT, weights[:-1], weights[-1]))
