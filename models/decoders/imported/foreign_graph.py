"""From a graph as another tool exported it to one of ours, which gives one row of numbers.

Ours takes (channels, samples). For EEG with EMG, it takes both in one row, the EEG first.
"""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx
from onnx import helper, numpy_helper

from ....signals.chunk import Array
from ....signals.errors import BmuiError
from ...inference.graph import MAX_NODES, OPERATORS
from ...model_file import MAX_BYTES
from ...training.export_check import without_metadata
from .folding import ON_SHAPES, fold, is_fixed

PLAIN = (
    "bmui runs plain arithmetic of a fixed size, with the operators that docs/research.md lists. "
    "Export it for one window of a fixed length."
)
_WINDOW, _SCORES = "bmui window", "bmui scores"
_LEAST_OPSET = 13
_ATTRIBUTES = {"Scaler": ("offset", "scale"), "LinearClassifier": ("coefficients", "intercepts")}


class ForeignGraph:
    """``channels`` and ``samples`` are by signal. Two may come in one input, or in one each."""

    def __init__(self, source: Path | bytes, *channels: int):
        self._model, self._count = _loaded(source), itertools.count()
        try:
            self._wrap(channels)
        except (BmuiError, MemoryError):
            raise
        except Exception as error:  # whatever its nodes lack or contradict
            raise BmuiError(f"The graph is not sound ({error!s:.200}). Export it again.") from None

    def serialised(self, order: Sequence[int] = (), softmax: bool = False) -> bytes:
        """With the scores in this ``order``, or else in their own."""
        graph, nodes, last = self._model.graph, list(self._nodes), _SCORES
        if softmax:
            nodes.append(
                helper.make_node("Softmax", [last], [last := "bmui probabilities"], axis=0)
            )
        if order:
            indices = self._constant(np.array(order))
            nodes.append(helper.make_node("Gather", [last, indices], [last := "bmui ordered"]))
        del graph.node[:], graph.output[:]
        graph.node.extend(nodes)
        graph.output.append(_tensor(last, None))
        return without_metadata(self._model)

    def _wrap(self, channels: Sequence[int]) -> None:
        graph = self._model.graph
        constants = {it.name for it in graph.initializer}
        inputs = [it for it in graph.input if it.name not in constants]
        are_floats = all(it.type.tensor_type.elem_type == onnx.TensorProto.FLOAT for it in inputs)
        if len(inputs) not in (1, len(channels)) or not are_floats:
            raise BmuiError(
                "The graph must take one input of 32-bit floats: the window. With --signal both it "
                "may take two: the EEG's, and then the EMG's."
            )
        if len(graph.node) > 5 * MAX_NODES:
            raise BmuiError(f"The graph has over {MAX_NODES} nodes.")
        rows = channels if len(inputs) > 1 else [sum(channels)]
        self._nodes, self.samples, start = list[onnx.NodeProto](), list[int](), 0
        for own, count in zip(inputs, rows, strict=True):
            shape = [it.dim_value for it in own.type.tensor_type.shape.dim]
            samples, is_turned = _window_in(shape, count)
            window = _WINDOW
            if len(channels) > 1:
                window = self._then("Slice", window, [start], [start := start + count * samples])
                window = self._then("Reshape", window, [count, samples])
            window = self._then("Transpose", window, perm=[1, 0] if is_turned else [0, 1])
            self._then("Reshape", window, [it or 1 for it in shape], name=own.name)
            self.samples += [samples] * (len(channels) // len(rows))
        scores = _scores_in(graph)
        self._nodes += [plain for it in _needed(graph.node, scores) for plain in self._plain(it)]
        self._then("Reshape", scores, [-1], name=_SCORES)
        del graph.input[:]
        graph.input.append(_tensor(_WINDOW, (start,) if start else (*channels, *self.samples)))
        self._fix_sizes()

    def _fix_sizes(self) -> None:
        """What only works out shapes is done now, so that the cost of the rest is known."""
        if unknown := sorted({it.op_type for it in self._nodes} - OPERATORS - ON_SHAPES):
            raise BmuiError(
                f"The graph uses the operator {unknown[0]!r:.40}, which is not allowed. {PLAIN}"
            )
        self.serialised()
        if is_fixed(self._model) and not any(it.op_type == "Shape" for it in self._nodes):
            return
        fold(self._model)
        self._nodes = _needed(self._model.graph.node, _SCORES)
        self.serialised()
        if not is_fixed(self._model):
            onnx.shape_inference.infer_shapes(self._model, strict_mode=True)  # names a mismatch
            raise BmuiError(f"The graph has a size that is not fixed. {PLAIN}")

    def _then(
        self, operator: str, first: str, *numbers: Sequence[int], name: str = "", **given: list[int]
    ) -> str:
        name, others = name or f"bmui {next(self._count)}", map(np.array, numbers)
        node = helper.make_node(operator, [first, *map(self._constant, others)], [name])
        node.attribute.extend(helper.make_attribute(*it) for it in given.items())
        self._nodes.append(node)
        return name

    def _constant(self, values: Array) -> str:
        graph = self._model.graph
        values = values.astype(np.int64 if values.dtype.kind == "i" else np.float32)
        graph.initializer.append(
            numpy_helper.from_array(values, name := f"bmui constant {next(self._count)}")
        )
        return name

    def _plain(self, node: onnx.NodeProto) -> list[onnx.NodeProto]:
        """scikit-learn's linear parts as arithmetic, whose size can be checked."""
        made = helper.make_node
        given = {it.name: helper.get_attribute_value(it) for it in node.attribute}
        first, last = node.input[0] if node.input else "", node.output[-1]
        part = f"bmui before {last}"
        if lacking := [it for it in _ATTRIBUTES.get(node.op_type, ()) if it not in given]:
            raise ValueError(f"its {node.op_type} has no {lacking[0]}")
        if node.op_type == "Scaler":
            offset, scale = (self._constant(np.array(given[it])) for it in ("offset", "scale"))
            return [made("Sub", [first, offset], [part]), made("Mul", [part, scale], [last])]
        if node.op_type == "Normalizer" and given.get("norm") == b"L1":
            return [made("ReduceL1", [first], [part]), made("Div", [first, part], [last])]
        if node.op_type == "LinearClassifier":
            bias = np.array(given["intercepts"])
            if len(given["coefficients"]) % len(bias):
                raise ValueError("its LinearClassifier's coefficients do not fit its intercepts")
            weights = np.array(given["coefficients"]).reshape(len(bias), -1).T
            ending = {b"SOFTMAX": "Softmax", b"LOGISTIC": "Sigmoid"}
            return [
                made("Gemm", [first, self._constant(weights), self._constant(bias)], [part]),
                made(ending.get(given.get("post_transform", b""), "Identity"), [part], [last]),
            ]
        return [node]


def _loaded(source: Path | bytes) -> onnx.ModelProto:
    name = source.name if isinstance(source, Path) else "The graph"
    too_large = BmuiError(f"{name} is too large for a model: the limit is {MAX_BYTES >> 20} MB.")
    try:
        if (source.stat().st_size if isinstance(source, Path) else len(source)) > MAX_BYTES:
            raise too_large
        if isinstance(source, Path):
            model = onnx.load(source, format="protobuf", load_external_data=False)
            if sum(it.stat().st_size for it in _beside(source, model)) > MAX_BYTES:
                raise too_large
            onnx.load_external_data_for_model(model, str(source.parent))
        else:
            model = onnx.load_from_string(source)
        (opset,) = {it.version for it in model.opset_import if it.domain in ("", "ai.onnx")} or {0}
        if model.graph.node and opset < _LEAST_OPSET:
            ours = [it for it in model.graph.node if it.domain in ("", "ai.onnx")]
            # A graph of scikit-learn's names the oldest opset that would do.
            if {it.op_type for it in ours} - {"Cast", "Identity"}:
                model = onnx.version_converter.convert_version(model, _LEAST_OPSET)
    except BmuiError:
        raise
    except OSError as error:
        raise BmuiError(
            f"Cannot read {error.filename or source!s:.200}: {error.strerror}."
        ) from None
    except Exception as error:  # protobuf and onnx each have their own
        raise BmuiError(
            f"{name} cannot be read as ONNX ({error!s:.200}). Export it again."
        ) from None
    if model.ByteSize() > MAX_BYTES:
        raise too_large
    del model.opset_import[:]
    model.opset_import.append(helper.make_opsetid("", max(opset, _LEAST_OPSET)))
    model.ir_version = min(max(model.ir_version, 7), 10)
    return model


def _beside(source: Path, model: onnx.ModelProto) -> set[Path]:
    """The files that hold its weights, as PyTorch's exporter writes them."""
    graph = model.graph
    tensors = *graph.initializer, *(it.t for node in graph.node for it in node.attribute)
    entries = (entry for it in tensors for entry in it.external_data)
    return {source.parent / it.value for it in entries if it.key == "location"}


def _window_in(shape: Sequence[int], channels: int) -> tuple[int, bool]:
    """Its samples, and whether they come before the channels. A 0 is a size that is left open."""
    sizes = [it for it in (shape if shape[:1] != [0] else shape[1:]) if it != 1]
    if all(sizes) and len(sizes) == 2 and channels in sizes:
        return math.prod(sizes) // channels, sizes[0] != channels
    if all(sizes) and len(sizes) == 1 and not sizes[0] % channels:
        return sizes[0] // channels, False
    shown = ", ".join(str(it or "any") for it in shape)
    raise BmuiError(
        f"The graph takes the shape ({shown}), and the recording has {channels} working channels. "
        f"It must take one window of a fixed length: (1, {channels}, samples), (1, samples, "
        f"{channels}) or, channel after channel, (1, {channels} × samples)."
    )


def _scores_in(graph: onnx.GraphProto) -> str:
    """Its one output of floats. scikit-learn adds the label, and may wrap the scores in a map."""
    maps = {it.output[0]: it.input[0] for it in graph.node if it.op_type == "ZipMap"}
    found = [
        maps.get(it.name, it.name)
        for it in graph.output
        if it.name in maps or it.type.tensor_type.elem_type == onnx.TensorProto.FLOAT
    ]
    if len(found) != 1:
        raise BmuiError(
            f"The graph must give one output of floats, the scores; it has {len(found)}."
        )
    return str(found[0])


def _needed(nodes: Sequence[onnx.NodeProto], output: str) -> list[onnx.NodeProto]:
    wanted, kept = {output}, []
    for node in reversed(nodes):
        if wanted & set(node.output):
            wanted |= set(node.input) - {""}
            kept.append(onnx.NodeProto.FromString(node.SerializeToString()))
    return kept[::-1]


def _tensor(name: str, shape: Sequence[int] | None) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)
