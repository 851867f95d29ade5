"""Checking that a graph computes what its training code did, and tells nothing else."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnx

from ...signals.chunk import Array
from ..inference.builder import INPUT, Builder
from ..inference.graph import Graph

_TOLERANCE = 2e-3  # of an output's largest value


def verified(
    content: bytes,
    names: Sequence[str],
    inputs: Sequence[Array],
    expected: Sequence[Array],
    read: Callable[[Array], Array] = np.asarray,
) -> bytes:
    """``expected`` holds, for each output, what the training code computed for ``inputs``.

    ``read`` takes from an output what is to be compared.
    """
    graph = Graph(content)
    outputs = zip(*(graph(it) for it in inputs), strict=True)
    for name, got, wanted in zip(names, outputs, expected, strict=True):
        error = np.abs(np.stack(list(map(read, got))) - wanted).max()
        if not error <= _TOLERANCE * np.abs(wanted).max() + 1e-6:
            raise RuntimeError(f"ONNX and the training code differ by {error:g} in '{name}'")
    return content


def linear_graph(matrix: Array, rows: int) -> bytes:
    """(rows, inputs) → its product with the matrix."""
    op = Builder()
    graph = op.graph((rows, len(matrix)), op("MatMul", INPUT, matrix))
    tried = np.random.default_rng(0).normal(size=(1, rows, len(matrix))).astype(np.float32)
    return verified(graph, ["product"], list(tried), [tried @ matrix])


def without_metadata(model: onnx.ModelProto) -> bytes:
    """The exporter notes stack traces, which hold the paths of the trainer's computer."""
    graph = model.graph
    del graph.value_info[:]
    parts: list[Any] = [model, graph, *graph.node, *graph.input, *graph.output, *graph.initializer]
    for part in parts:
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
    return bytes(model.SerializeToString())
