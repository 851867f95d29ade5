"""What one run of a graph costs, worked out from its shapes before anything is run."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import onnx

Shapes = Mapping[str, Sequence[int]]


class Cost(NamedTuple):
    """``values`` are held in memory, and ``operations`` are multiplications or the like."""

    values: float
    operations: float


def shapes_in(graph: onnx.GraphProto) -> dict[str, tuple[int, ...]]:
    """Those that are known and fixed."""
    found = {it.name: tuple(it.dims) for it in graph.initializer}
    for value in (*graph.input, *graph.value_info, *graph.output):
        tensor = value.type.tensor_type
        if tensor.HasField("shape") and all(it.dim_value > 0 for it in tensor.shape.dim):
            found[value.name] = tuple(it.dim_value for it in tensor.shape.dim)
    return found


def cost_of(graph: onnx.GraphProto) -> Cost:
    """Infinite where a size is not fixed."""
    shapes = shapes_in(graph)
    names = [it.name for it in graph.input] + [
        it for node in graph.node for it in node.output if it
    ]
    if not shapes.keys() >= set(names):
        return Cost(math.inf, math.inf)
    values, each = (
        sum(math.prod(shapes[it]) for it in names),
        [_of_node(it, shapes) for it in graph.node],
    )
    scratch = max((it.values for it in each), default=0)
    return Cost(values + scratch, sum(it.operations for it in each))


def _of_node(node: onnx.NodeProto, shapes: Shapes) -> Cost:
    """Its ``values`` are those that it needs beside its inputs and outputs."""
    takes = [shapes.get(it, ()) for it in node.input]
    gives = sum(math.prod(shapes[it]) for it in node.output if it)
    given = {it.name: it for it in node.attribute}
    match node.op_type:
        case "MatMul":
            return Cost(0, gives * takes[0][-1])
        case "Gemm":
            return Cost(0, gives * math.prod(takes[0]) / shapes[node.output[0]][0])
        case "Conv":  # it unfolds its input
            operations = gives * math.prod(takes[1][1:])
            return Cost(
                operations / takes[1][0] * max(1, given["group"].i if "group" in given else 1),
                operations,
            )
        case "AveragePool" | "MaxPool":
            return Cost(0, gives * math.prod(given["kernel_shape"].ints))
        case "GRU" | "LSTM":
            steps, weights = math.prod(takes[0][:2]), math.prod(takes[1]) + math.prod(takes[2])
            return Cost(steps * takes[1][1], steps * weights)
        case "Einsum":
            terms = given["equation"].s.decode().replace(" ", "").partition("->")[0].split(",")
            sizes: dict[str, int] = {}
            for term, shape in zip(terms, takes, strict=True):
                spread = re.sub(r"\.\.\.", "." * (len(shape) - len(term) + 3), term)
                for i, (letter, size) in enumerate(zip(spread, shape, strict=True)):
                    key = f"{spread.count('.', i)}" if letter == "." else letter
                    sizes[key] = max(size, sizes.get(key, 1))
            return Cost(math.prod(sizes.values()) * (len(terms) > 2), math.prod(sizes.values()))
    return Cost(0, gives + sum(map(math.prod, takes)))
