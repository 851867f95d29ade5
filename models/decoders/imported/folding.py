"""Constant folding of the arithmetic on shapes that exporters leave. Nothing large is computed."""

import math

import numpy as np
import onnx
from onnx import helper, numpy_helper

from ...inference.cost import shapes_in

_SMALL, _ROUNDS = 2**16, 64
_ON_SHAPES = frozenset(
    """Add Cast Concat Constant ConstantOfShape Div Equal Expand Gather Identity Mod Mul Neg
    ReduceProd Reshape Shape Slice Sqrt Squeeze Sub Transpose Unsqueeze Where""".split()  # noqa: SIM905
)


def fold(model: onnx.ModelProto) -> None:
    """Each round learns the shapes that the last one's constants fix."""
    from onnx.reference import ReferenceEvaluator

    graph, opsets = model.graph, {"": model.opset_import[0].version}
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
                node.op_type in _ON_SHAPES
                and not node.domain
                and known.keys() >= set(names)
                and math.prod(shapes.get(result, [math.inf])) <= _SMALL
                and not any(it.t.data_location for it in node.attribute)
            ):
                given = {it: known[it] for it in names}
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
