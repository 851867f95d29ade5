"""Writing an ONNX graph operator by operator, which takes no time and needs no PyTorch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from ...signals.chunk import Array

INPUT = "input"


class Builder:
    """Calling it adds an operator, and gives the name of its result.

    An operand is such a name, `INPUT`, or numbers, which become a constant.
    """

    def __init__(self) -> None:
        self._nodes: list[NodeProto] = []
        self._constants: dict[str, Array] = {}
        self._inputs: dict[str, Sequence[int]] = {}

    def __call__(self, operator: str, *operands: Any, **attributes: Any) -> str:
        names = [it if isinstance(it, str) else self._constant(it) for it in operands]
        result = f"n{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, names, [result], **attributes))
        return result

    def input(self, *shape: int) -> str:
        """One more, after `INPUT`."""
        self._inputs[name := f"i{len(self._inputs)}"] = shape
        return name

    def named(self, name: str, values: Array) -> str:
        """A constant that can be found in the graph again."""
        self._constants[name] = values
        return name

    def affine(self, values: Any, weights: Any, bias: Any) -> str:
        return self("Add", self("MatMul", values, weights), bias)

    def split(self, values: str, *widths: int) -> list[str]:
        """Along the second axis."""
        results = [f"n{len(self._nodes)}_{i}" for i in range(len(widths))]
        operands = [values, self._constant(widths)]
        self._nodes.append(helper.make_node("Split", operands, results, axis=1))
        return results

    def graph(self, shape: Sequence[int], *outputs: str) -> bytes:
        graph = helper.make_graph(
            self._nodes,
            "graph",
            [
                helper.make_tensor_value_info(name, TensorProto.FLOAT, it)
                for name, it in ({INPUT: shape} | self._inputs).items()
            ],
            [helper.make_tensor_value_info(it, TensorProto.FLOAT, None) for it in outputs],
            [
                numpy_helper.from_array(
                    it.astype(np.int64 if it.dtype.kind == "i" else np.float32), name
                )
                for name, it in self._constants.items()
            ],
        )
        model = helper.make_model(graph, ir_version=9, opset_imports=[helper.make_opsetid("", 20)])
        return bytes(model.SerializeToString())

    def _constant(self, values: Any) -> str:
        name = f"c{len(self._constants)}"
        self._constants[name] = np.asarray(values.detach() if hasattr(values, "detach") else values)
        return name
