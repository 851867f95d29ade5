import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import helper, numpy_helper

from bmui.models.model_file import MAX_BYTES, parse_model
from bmui.signals.errors import BmuiError
from rig import EEG_MODEL, EMG_MODEL, FIXTURES, decide, mutations


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


EMG, EEG = members(EMG_MODEL), members(EEG_MODEL)


def zipped(files, method=zipfile.ZIP_STORED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_manifest(**fields):
    return zipped(EMG | {"manifest.json": json.dumps(json.loads(EMG["manifest.json"]) | fields)})


def with_a_second_input():
    inputs = [json.loads(it["manifest.json"])["inputs"][0] for it in (EMG, EEG)]
    return with_manifest(inputs=inputs)


def with_graph(change):
    model = onnx.load_from_string(EMG["intent.onnx"])
    change(model.graph)
    return zipped(EMG | {"intent.onnx": model.SerializeToString()})


def external(graph):
    graph.initializer[0].ClearField("raw_data")
    graph.initializer[0].data_location = onnx.TensorProto.EXTERNAL
    graph.initializer[0].external_data.add(key="location", value="secret.bin")


def custom(graph):
    graph.node[0].domain = "ai.onnx.contrib"


def endless(graph):
    graph.node.append(helper.make_node("Loop", ["", ""], ["forever"], body=onnx.GraphProto()))


def huge(graph):
    for name, shape in ("tall", (50_000, 1)), ("wide", (1, 50_000)):
        graph.initializer.append(numpy_helper.from_array(np.zeros(shape, np.float32), name))
    graph.node.append(helper.make_node("Add", ["tall", "wide"], ["sum"]))


@pytest.fixture(scope="module")
def use(simulated):
    short = simulated.crop(0, 0.3)
    return lambda data: decide(parse_model(data, "m.bmui"), short)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"", "cannot be unzipped"),
        (lambda: zipped(EMG)[:-100], "cannot be unzipped"),
        (lambda: zipped(EMG, zipfile.ZIP_BZIP2), "only deflate"),
        (lambda: zipped({"a": bytes(MAX_BYTES + 1)}, zipfile.ZIP_DEFLATED), "too large"),
        (lambda: zipped({"manifest.json": "[" * 100_000}), "not JSON"),
        (lambda: zipped({"manifest.json": EMG["manifest.json"]}), "no intent.onnx"),
        (lambda: with_manifest(format=99, unheard_of=1), "newer bmui.*Upgrade"),
        (lambda: with_manifest(decoder="os"), "Unknown decoder 'os'"),
        (lambda: with_manifest(hop_s=1e-9), "hop_s"),
        (lambda: with_manifest(classes=["rest", "=1+1"]), "classes.1"),
        (lambda: with_manifest(classes=["rest", "flex"]), "does not fit"),
        (with_a_second_input, "only input must be the EMG"),
        (lambda: with_graph(external), "data in another file"),
        (lambda: with_graph(custom), "not allowed"),
        (lambda: with_graph(endless), "'Loop', which is not allowed"),
        (lambda: with_graph(huge), "over 200 MB of memory"),
    ],
)
def test_an_unfit_file_is_refused_with_its_cause(use, make, message):
    with pytest.raises(BmuiError, match=message):
        use(make())


def test_no_member_is_written_anywhere(use, tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    assert use(zipped(EMG | {"../escaped.onnx": b"x"}))
    assert [it.name for it in tmp_path.rglob("*")] == ["inner"]


@settings(max_examples=300)
@given(part=st.sampled_from([None, *EMG]), mutate=mutations)
def test_damaged_bytes_give_decisions_or_a_clean_error(use, part, mutate):
    with suppress(BmuiError):
        assert use(zipped(EMG | {part: mutate(EMG[part])}) if part else mutate(zipped(EMG)))


def leaves(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node[:2]):
        yield node, key
        if isinstance(value, dict | list):
            yield from leaves(value)


@settings(max_examples=300)
@given(
    files=st.sampled_from(
        [
            EEG,
            *(
                members(FIXTURES / f"{it}-1.bmui")
                for it in ("muscle-patterns", "brain-muscle-student")
            ),
        ]
    ),
    place=st.integers(0, 10_000),
    value=st.sampled_from(
        [None, "", "EMG", -1, 0, 1, 1e-300, 1e300, 10**400, 49_999, [], {}, True]
    ),
)
def test_any_value_in_the_manifest_gives_decisions_or_a_clean_error(use, files, place, value):
    manifest = json.loads(files["manifest.json"])
    places = list(leaves(manifest))
    node, key = places[place % len(places)]
    node[key] = value
    with suppress(BmuiError):
        assert use(zipped(files | {"manifest.json": json.dumps(manifest)}))
