"""Exporting a network to ONNX, and checking that nothing changed on the way."""

import logging
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
import torch
from torch import nn

from ...signals.chunk import Array
from ..graph import Graph

_OPSET = 20
_TOLERANCE = 2e-3  # of an output's largest value


def export(
    network: nn.Module, names: Sequence[str], inputs: Sequence[Array], expected: Sequence[Array]
) -> bytes:
    """``expected`` holds, for each output, what the training code computed for ``inputs``."""
    for noisy in ("torch.onnx", "onnxscript", "onnx_ir"):
        logging.getLogger(noisy).setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program = torch.onnx.export(
            network.eval(),
            (torch.tensor(inputs[0]),),
            output_names=list(names),
            opset_version=_OPSET,
            verbose=False,
        )
    assert program is not None
    serialised = _without_metadata(program.model_proto)
    graph = Graph(serialised)
    outputs = zip(*(graph(np.ascontiguousarray(it)) for it in inputs), strict=True)
    for name, got, wanted in zip(names, outputs, expected, strict=True):
        error = np.abs(np.stack(got) - wanted).max()
        if not error <= _TOLERANCE * np.abs(wanted).max() + 1e-6:
            raise RuntimeError(f"ONNX and PyTorch differ by {error:g} in the output '{name}'")
    return serialised


def linear_graph(matrix: Array, rows: int) -> bytes:
    """(rows, inputs) → its product with the matrix."""
    layer = nn.Linear(len(matrix), matrix.shape[1], bias=False)
    layer.weight = nn.Parameter(torch.tensor(matrix.T, dtype=torch.float32))
    tried = np.random.default_rng(0).normal(size=(1, rows, len(matrix))).astype(np.float32)
    return export(layer, ["product"], list(tried), [tried @ matrix])


def _without_metadata(model: onnx.ModelProto) -> bytes:
    """The exporter notes stack traces, which hold the paths of the trainer's computer."""
    graph = model.graph
    del graph.value_info[:]
    parts: list[Any] = [model, graph, *graph.node, *graph.input, *graph.output, *graph.initializer]
    for part in parts:
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
    serialised: bytes = model.SerializeToString()
    return serialised
