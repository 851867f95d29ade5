"""Running an ONNX graph that may come from anywhere.

A graph is accepted only if it is plain arithmetic of a known, bounded size: no custom
operators, no loops, and no tensors that live in other files.
"""

from collections.abc import Iterator

import numpy as np
import onnx
import onnxruntime

from ...signals.chunk import Array
from .cost import Cost, cost_of

onnxruntime.disable_telemetry_events()  # on Windows it does not read ORT_DISABLE_TELEMETRY

BATCH = 64  # how many windows of a file go through a graph at once
MAX_NODES = 2000
_MOST = Cost(values=50e6, operations=5e9)
OPERATORS = frozenset(
    """Abs Add AveragePool BatchNormalization Cast Clip Concat Constant ConstantOfShape Conv Div
    Dropout Einsum Elu Equal Erf Exp Expand Flatten Gather Gelu Gemm GlobalAveragePool GlobalMaxPool
    Greater GRU HardSigmoid HardSwish Identity InstanceNormalization LayerNormalization LeakyRelu
    Less Log LogSoftmax LSTM MatMul Max MaxPool Min Mul Neg Pad Pow PRelu Reciprocal ReduceL1
    ReduceL2 ReduceMax ReduceMean ReduceMin ReduceSum Relu Reshape Selu Shape Sigmoid Sign Slice
    Softmax Softplus Split Sqrt Squeeze Sub Tanh Transpose Unsqueeze Where""".split()  # noqa: SIM905
)


class Graph:
    """One float input of a fixed shape, run on one thread. Raises ValueError if unfit.

    It works in buffers of its own, which saves a tenth of the time. So it serves one thread.
    ``rows`` replaces the length of the input's first axis. Only graphs of our own making have more
    ``inputs``.
    """

    def __init__(self, serialised: bytes, rows: int = 0, inputs: int = 1, most: Cost = _MOST):
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            checked = _checked(serialised, rows, most)
            self._session = onnxruntime.InferenceSession(
                checked, options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
        except _UnfitError:
            raise
        except Exception as error:  # protobuf, onnx and ONNX Runtime each have their own
            raise ValueError(f"cannot be loaded ({error!s:.200})") from None
        takes, outputs = self._session.get_inputs(), self._session.get_outputs()
        if len(takes) != inputs or any(it.type != "tensor(float)" for it in [*takes, *outputs]):
            raise ValueError("must take one float tensor and give only float tensors")
        self.input_shape: tuple[int, ...] = tuple(takes[0].shape)
        self.output_shapes: list[tuple[int, ...]] = [tuple(it.shape) for it in outputs]
        try:
            self._bind()
        except (RuntimeError, TypeError) as error:
            raise ValueError(f"has inputs or outputs of no fixed shape ({error!s:.200})") from None

    def __call__(self, values: Array) -> list[Array]:
        self.input[...] = values
        return self.run()

    def run(self) -> list[Array]:
        """On what ``input`` holds."""
        self._session.run_with_iobinding(self._binding)
        return [it.copy() for it in self._outputs]

    def _bind(self) -> None:
        session, bound = self._session, onnxruntime.OrtValue.ortvalue_from_numpy
        self._binding = session.io_binding()
        self.inputs = [np.zeros(it.shape, np.float32) for it in session.get_inputs()]
        self.input = self.inputs[0]
        self._outputs = [np.zeros(it, np.float32) for it in self.output_shapes]
        for taken, buffer in zip(session.get_inputs(), self.inputs, strict=True):
            self._binding.bind_ortvalue_input(taken.name, bound(buffer))
        for output, buffer in zip(session.get_outputs(), self._outputs, strict=True):
            self._binding.bind_ortvalue_output(output.name, bound(buffer))


class _UnfitError(ValueError):
    pass


def _checked(serialised: bytes, rows: int, most: Cost) -> bytes:
    model = onnx.ModelProto.FromString(serialised)
    graph = model.graph
    if model.functions or model.training_info or graph.sparse_initializer:
        raise _UnfitError("holds functions or sparse tensors")
    if len(graph.node) > MAX_NODES:
        raise _UnfitError(f"has over {MAX_NODES} nodes")
    for node in graph.node:
        if node.domain not in ("", "ai.onnx") or node.op_type not in OPERATORS:
            raise _UnfitError(f"uses the operator {node.op_type!r:.40}, which is not allowed")
    if any(tensor.external_data or tensor.data_location for tensor in _tensors(graph)):
        raise _UnfitError("refers to data in another file, which is not allowed")
    if rows:
        graph.input[0].type.tensor_type.shape.dim[0].dim_value = rows
    # Sizes are worked out afresh, because those that a file declares could lie.
    del graph.value_info[:]
    for output in graph.output:
        output.type.tensor_type.ClearField("shape")
    for data_prop in False, True:  # only where it must be: the values that it follows have no limit
        model = onnx.shape_inference.infer_shapes(model, strict_mode=True, data_prop=data_prop)
        if (cost := cost_of(model.graph)).values < np.inf:
            break
    if cost.values > most.values:
        raise _UnfitError(
            f"needs over {4 * most.values / 1e6:.0f} MB of memory, or an amount that is not fixed"
        )
    if cost.operations > most.operations:
        raise _UnfitError(
            f"needs over {most.operations / 1e6:.0f} million operations for a decision"
        )
    checked: bytes = model.SerializeToString()
    return checked


def _tensors(graph: onnx.GraphProto) -> Iterator[onnx.TensorProto]:
    yield from graph.initializer
    for node in graph.node:
        for attribute in node.attribute:
            nested = ("g", "sparse_tensor")
            if attribute.graphs or attribute.sparse_tensors or any(map(attribute.HasField, nested)):
                raise _UnfitError("holds a nested graph or a sparse tensor")
            yield from (attribute.t, *attribute.tensors)
