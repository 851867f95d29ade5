"""Classifiers from elsewhere, as their tools export them."""

import warnings

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from onnx import helper, numpy_helper
from skl2onnx import to_onnx
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import nn

import bmui
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents
from bmui.models.decoders.imported.foreign_graph import ForeignGraph
from bmui.models.inference.graph import Graph

CLASSES = ["flex", "rest", "extend"]
WINDOWS = np.random.default_rng(0).normal(size=(60, 4, 64)).astype(np.float32)


@pytest.fixture(scope="module")
def recording(simulated):
    return bmui.Recording(Contents("simulated", as_streams(simulated)))


def graph_of(shape, weights, bias=0.0, last="Identity"):
    """A linear function of each channel's log power."""
    axis = [it != 12 for it in shape[1:]].index(True) + 1
    nodes = [
        helper.make_node("Mul", ["x", "x"], ["squares"]),
        helper.make_node("ReduceMean", ["squares"], ["power"], axes=[axis], keepdims=0),
        helper.make_node("Log", ["power"], ["level"]),
        helper.make_node("Gemm", ["level", "weights", "bias"], ["sums"]),
        helper.make_node(last, ["sums"], ["y"]),
    ]
    constants = {"weights": weights, "bias": bias + np.zeros(weights.shape[1])}
    graph = helper.make_graph(
        nodes,
        "g",
        [helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("y", onnx.TensorProto.FLOAT, None)],
        [numpy_helper.from_array(it.astype(np.float32), name) for name, it in constants.items()],
    )
    return helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])


@pytest.mark.parametrize(
    ("shape", "last"), [(("n", 12, 200), "LogSoftmax"), ((1, 200, 12), "Softmax")]
)
def test_the_loop_gives_a_graph_the_windows_that_it_was_trained_on(recording, shape, last):
    windows, words = recording.windows(0.2, signal="emg", band=(30, 300))
    fitted = LogisticRegression().fit(np.log(np.mean(windows**2, 2)), [*map(CLASSES.index, words)])
    graph = graph_of(shape, fitted.coef_.T, fitted.intercept_, last)
    model = bmui.from_onnx(graph, recording, classes=CLASSES, signal="emg", band=(30, 300))
    assert (model.classes, model.validation.verdict) == (("rest", "flex", "extend"), "usable")
    held_out, decoded = model._stored.held_out, model.decode(recording)
    assert list(decoded["direction"]) == [model.classes[it] for it in held_out.directions]
    assert 0.5 < np.median(decoded["level"][decoded["direction"] == "flex"]) <= 1


def test_an_untrained_graph_is_at_chance(recording):
    graph = graph_of((1, 12, 200), np.zeros((12, 3)))
    model = bmui.from_onnx(graph, recording, classes=CLASSES, signal="emg")
    assert model.validation.verdict == "no better than chance"


def scores_of(serialised):
    graph = Graph(ForeignGraph(serialised, 4).serialised())
    return np.array([graph(it)[0] for it in WINDOWS])


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "classifier",
    [LogisticRegression(), LinearDiscriminantAnalysis(), MLPClassifier((4,), max_iter=3)],
    ids=lambda it: type(it).__name__,
)
def test_scikit_learns_graphs_keep_their_probabilities(classifier, classes):
    flat = WINDOWS.reshape(len(WINDOWS), -1)
    with warnings.catch_warnings(action="ignore"):
        fitted = make_pipeline(StandardScaler(), classifier).fit(flat, np.arange(60) % classes)
        graph = to_onnx(fitted, flat[:1]).SerializeToString()
    _, shares = onnxruntime.InferenceSession(graph).run(None, {"X": flat})
    assert scores_of(graph) == pytest.approx(np.array([[*it.values()] for it in shares]), abs=1e-3)


@pytest.mark.parametrize("dynamo", [True, False])
def test_a_network_like_eegnet_gives_pytorchs_scores(tmp_path, dynamo):
    network = nn.Sequential(
        *(nn.Unflatten(1, (1, 4)), nn.Conv2d(1, 4, (1, 16), padding="same"), nn.BatchNorm2d(4)),
        *(nn.Conv2d(4, 8, (4, 1), groups=4), nn.ELU(), nn.AvgPool2d((1, 4)), nn.Dropout()),
        *(nn.Flatten(), nn.Linear(128, 3), nn.LogSoftmax(1)),
    ).eval()
    path, x = tmp_path / "a.onnx", torch.from_numpy(WINDOWS)
    batch = {"input_names": ["x"], "dynamic_axes": {"x": [0]}}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(network, (x[:2],), path, dynamo=dynamo, verbose=False, **batch)
        assert scores_of(path) == pytest.approx(network(x).detach().numpy(), abs=1e-4)
    assert b"site-packages" not in ForeignGraph(path, 4).serialised()


def forest():
    flat = np.random.default_rng(0).normal(size=(9, 120)).astype(np.float32)
    with warnings.catch_warnings(action="ignore"):
        return to_onnx(RandomForestClassifier(2).fit(flat, np.arange(9) % 3), flat[:1])


@pytest.mark.parametrize(
    ("make", "changes", "message"),
    [
        (lambda: b"no graph", {}, "cannot be read as ONNX"),
        (lambda: b"", {}, "must take one input"),
        (lambda: "none.onnx", {}, "Cannot read none.onnx"),
        (lambda: graph_of((1, 8, 200), np.ones((8, 3))), {}, r"\(1, 8, 200\).*12 working channels"),
        (lambda: graph_of((1, 12, "t"), np.ones((12, 3))), {}, "fixed length"),
        (lambda: graph_of((1, 12, 99), np.ones((12, 3)), last="Sin"), {}, "operator 'Sin'"),
        (forest, {}, "operator 'TreeEnsembleClassifier'"),
        (lambda: graph_of((1, 12, 99), np.ones((12, 4))), {}, "gives 4 scores"),
        (lambda: graph_of((1, 12, 99), np.ones((12, 3)), np.nan), {}, "NaN"),
        (forest, {"classes": ["a", "b", "c"]}, "One must be rest"),
        (forest, {"signal": None}, "which signal"),
        (lambda: graph_of((1, 12, 9), np.ones((12, 2))), {"classes": "rest,up"}, "be the same"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(recording, make, changes, message):
    with pytest.raises(bmui.BmuiError, match=message):
        bmui.from_onnx(
            make(), recording.part(0, 15), **{"classes": CLASSES, "signal": "emg"} | changes
        )
