"""Constant folding of the arithmetic on shapes that exporters leave. Nothing large is computed."""

import math

import numpy as np
import onnx
from onnx import helper, numpy_helper

from ...inference.cost import shapes_in

_SMALL, _ROUNDS = 2**16, 64
_TINY, _IN_ALL = 64, 2**20  # values: of a shape, and of all that is larger together
ON_SHAPES = frozenset(
    """Add Cast Concat Constant ConstantOfShape Div Equal Expand Gather Identity Mod Mul Neg
    ReduceProd Reshape Shape Slice Sqrt Squeeze Sub Transpose Unsqueeze Where""".split()  # noqa: SIM905
)


def is_fixed(model: onnx.ModelProto) -> bool:
    """Whether every size follows from the input's, with no arithmetic."""
    del model.graph.value_info[:]
    shapes = shapes_in(onnx.shape_inference.infer_shapes(model).graph)
    return all(it in shapes for node in model.graph.node for it in node.output if it)


def fold(model: onnx.ModelProto) -> None:
    """Each round learns the shapes that the last one's constants fix."""
    from onnx.reference import ReferenceEvaluator

    graph, opsets, left = model.graph, {"": model.opset_import[0].version}, _IN_ALL
    for _ in range(_ROUNDS):
        del graph.value_info[:]
        shapes = shapes_in(onnx.shape_inference.infer_shapes(model).graph)
        known = {
            it.name: numpy_helper.to_array(it)
            for it in graph.initializer
            if math.prod(it.dims) <= _SMALL and not it.data_location
        }
        kept = []
        for node in graph.node:
            names, result = list(filter(None, node.input)), node.output[0]
            if node.op_type == "Shape" and names[0] in shapes:
                ends = {it.name: it.i for it in node.attribute}
                known[result] = np.array(shapes[names[0]], np.int64)[
                    ends.get("start") : ends.get("end")
                ]
            elif (
                node.op_type in ON_SHAPES
                and not node.domain
                and known.keys() >= set(names)
                and result in shapes
                and (size := math.prod(shapes[result])) <= max(_TINY, min(_SMALL, left))
                and not any(it.t.data_location for it in node.attribute)
            ):
                given, left = {it: known[it] for it in names}, left - size
                known[result] = np.asarray(ReferenceEvaluator(node, opsets).run(None, given))[0]
            else:
                kept.append(helper.make_node("", [], []))
                kept[-1].CopyFrom(node)
                continue
            graph.initializer.append(numpy_helper.from_array(np.asarray(known[result]), result))
        if len(kept) == len(graph.node):
            return
        del graph.node[:]
        graph.node.extend(kept)
