"""Networks from elsewhere, as their tools export them."""

import os
import sys
import warnings
from unittest import mock

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from mne.decoding import CSP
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
from live_rig import EMG, Amplifier, position, serving

MISMATCHED = {"coefficients": [1.0] * 7, "intercepts": [0.0] * 3}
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


def test_weights_beside_the_graph_are_found_and_count_toward_its_size(tmp_path):
    path, graph = tmp_path / "a.onnx", graph_of((1, 12, 200), np.ones((12, 3)))
    onnx.save(graph, path, save_as_external_data=True, location="a.data", size_threshold=0)
    assert Graph(ForeignGraph(path, 12).serialised()).output_shapes == [(3,)]
    os.truncate(tmp_path / "a.data", 65 << 20)
    with pytest.raises(bmui.BmuiError, match="the limit is 64 MB"):
        ForeignGraph(path, 12)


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


def eegnet(*sizes, **options):
    """Braindecode imports torchaudio, whose wheel needs CUDA. EEGNet uses none of it."""
    for name in "torchaudio", "torchaudio.functional", "torchaudio.transforms":
        sys.modules.setdefault(name, mock.MagicMock(__spec__=mock.Mock()))
    torch.manual_seed(0)
    with warnings.catch_warnings(action="ignore"):
        from braindecode.models import EEGNet

        return EEGNet(*sizes, **options)


def test_the_older_exporters_graph_gives_pytorchs_scores(tmp_path):
    network = nn.Sequential(
        *(nn.Unflatten(1, (1, 4)), nn.Conv2d(1, 4, (1, 16), padding="same"), nn.BatchNorm2d(4)),
        *(nn.Conv2d(4, 8, (4, 1), groups=4), nn.ELU(), nn.AvgPool2d((1, 4)), nn.Dropout()),
        *(nn.Flatten(), nn.Linear(128, 3), nn.LogSoftmax(1)),
    ).eval()
    path, x = tmp_path / "a.onnx", torch.from_numpy(WINDOWS)
    batch = {"input_names": ["x"], "dynamic_axes": {"x": [0]}}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(network, (x[:2],), path, dynamo=False, verbose=False, **batch)
        assert scores_of(path) == pytest.approx(network(x).detach().numpy(), abs=1e-4)
    assert b"site-packages" not in ForeignGraph(path, 4).serialised()


def trained_eegnet(windows, classes, path):
    network, x = eegnet(12, 3, 100, F1=4, kernel_length=8), torch.from_numpy(windows)
    optimiser = torch.optim.Adam(network.parameters(), 0.02)
    with warnings.catch_warnings(action="ignore"):
        for batch in torch.randint(len(x), (80, 48)):
            optimiser.zero_grad()
            nn.functional.cross_entropy(network(x[batch]), torch.tensor(classes)[batch]).backward()
            optimiser.step()
        torch.onnx.export(network.eval(), (x[:1],), path, verbose=False)
    ours = Graph(ForeignGraph(path, 12).serialised())
    assert ours(windows[0])[0] == pytest.approx(network(x[:1])[0].detach().numpy(), abs=1e-3)
    assert b"site-packages" not in ForeignGraph(path, 12).serialised()
    return path


def trained_csp(windows, classes, _):
    steps = CSP(4, reg=0.01), StandardScaler(), LinearDiscriminantAnalysis()
    return bmui.csp_to_onnx(make_pipeline(*steps).fit(windows.astype(float), classes), 100)


@pytest.mark.parametrize("trained", [trained_eegnet, trained_csp])
def test_eegnet_and_csp_move_a_joint_live(recording, tmp_path, keep, trained):
    """On EMG, in which a few seconds show the class beyond doubt."""
    windows, words = recording.windows(0.1, signal="emg")
    graph = trained(windows, [*map(CLASSES.index, words)], tmp_path / "a.onnx")
    model = bmui.from_onnx(graph, recording, classes=CLASSES, signal="emg")
    keep(Amplifier(EMG, intend="flex"))
    api = keep(serving(model._stored))
    api.until("ready")
    assert api.post("arm").is_success
    api.until("armed", where=lambda it: position(it) > 0.3)


def plain(*nodes, inputs=(("x", (1, 1200)),), **constants):
    floats = onnx.TensorProto.FLOAT
    graph = helper.make_graph(
        [helper.make_node(*it[:3], **dict(*it[3:])) for it in nodes],
        "g",
        [helper.make_tensor_value_info(name, floats, shape) for name, shape in inputs],
        [helper.make_tensor_value_info("y", floats, None)],
        [numpy_helper.from_array(np.array(it), name) for name, it in constants.items()],
    )
    return helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])


def test_a_graph_may_read_eeg_and_emg_together(recording):
    (eeg, emg), words = recording.windows(0.2, signal="both")
    features = np.log(np.hstack([np.mean(it**2, 2) for it in (eeg, emg)]))
    fitted = LogisticRegression(max_iter=500).fit(features, [*map(CLASSES.index, words)])
    graph = plain(
        *(("Mul", [it, it], [f"{it}2"]) for it in "ab"),
        *(("ReduceMean", [f"{it}2"], [f"{it}3"], {"axes": [2], "keepdims": 0}) for it in "ab"),
        ("Concat", ["a3", "b3"], ["power"], {"axis": 1}),
        ("Log", ["power"], ["level"]),
        ("Gemm", ["level", "w", "c"], ["y"]),
        inputs=[("a", (1, *eeg.shape[1:])), ("b", (1, *emg.shape[1:]))],
        w=fitted.coef_.T.astype(np.float32),
        c=fitted.intercept_.astype(np.float32),
    )
    model = bmui.from_onnx(graph, recording, classes=CLASSES, signal="both")
    assert model.validation.verdict == "usable"
    directions = [model.classes[it] for it in model._stored.held_out.directions]
    assert list(model.decode(recording)["direction"]) == directions


def spread(size, *more):
    """A few bytes that make a square of this size."""
    total = "ReduceSum", ["x"], ["sum"]
    return plain(total, ("Expand", ["sum", "size"], ["a"]), *more, size=[size, size])


def doubling():
    """Arithmetic on what looks like a shape, of which the inference would follow every value."""
    steps = (("Concat", [f"c{i}"] * 2, [f"c{i + 1}"], {"axis": 0}) for i in range(26))
    return plain(*steps, ("Cast", ["c26"], ["y"], {"to": 1}), c0=[1])


def many_constants():
    """Each is small enough to be folded, and together they are 450 MB."""
    names = [f"c{i}" for i in range(1900)]
    return plain(
        ("Shape", ["x"], ["shape"]),
        ("Div", ["shape", "by"], ["size"]),
        *(("Expand", ["one", "size"], [it]) for it in names),
        ("Concat", names, ["y"], {"axis": 0}),
        by=[1, 1],
        one=np.ones((50, 1), np.float32),
    )


def slow():
    """Within the limits that can be worked out, but a number goes through a text."""
    there, back = ("Cast", ["a"], ["b"], {"to": 8}), ("Cast", ["b"], ["y"], {"to": 1})
    return spread(400, there, back)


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
        (forest, {"muscles": ["a"]}, "--classes for a classifier, or --muscles"),
        (forest, {"classes": None, "muscles": ["a"]}, "--muscles takes"),
        (lambda: plain(("Scaler", ["x"], ["y"])), {}, "Scaler has no offset"),
        (lambda: plain(("LinearClassifier", ["x"], ["l", "y"], MISMATCHED)), {}, "do not fit"),
        (
            lambda: plain(("Gather", ["x", "i"], ["y"], {"axis": 1}), i=[0, 1, 5000]),
            {},
            "Export it",
        ),
        (lambda: spread(23_000, ("Relu", ["a"], ["y"])), {}, "over 64 MB"),
        (lambda: spread(1500, ("MatMul", ["a", "a"], ["y"])), {}, "over 500 million operations"),
        (doubling, {}, "over 64 MB"),
        (many_constants, {}, "over 64 MB"),
        (slow, {"hop_ms": 5}, "next one is due after 5 ms"),
        (lambda: graph_of((1, 12, 50_000), np.ones((12, 3))), {}, "no recording is that long"),
        (lambda: graph_of((1, 12, 9), np.ones((12, 2))), {"classes": "rest,up"}, "be the same"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(recording, make, changes, message):
    with pytest.raises(bmui.BmuiError, match=message):
        bmui.from_onnx(
            make(), recording.part(0, 15), **{"classes": CLASSES, "signal": "emg"} | changes
        )
