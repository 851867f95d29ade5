"""``import bmui``, as a researcher uses it."""

import json
import re
import sys
from html import unescape

import mne
import numpy as np
import pytest

import bmui
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.models.inference import graph
from bmui.signals.chunk import Kind
from live_rig import EMG, Amplifier, serving
from rig import EEG_MODEL, EMG_MODEL, ROOT, altered, read_table, run, simulate
from rig import bmui as command

PAGE = ROOT / "docs" / "library.md"
NOISE = bmui.Recording.from_arrays(
    emg=np.random.default_rng(0).normal(size=(5000, 2)), rate=500, cues=[(0, "rest"), (5, "flex")]
)


@pytest.fixture(scope="module")
def file(tmp_path_factory, simulated):
    def spoil(rows, times):
        rows[(times > 9) & (times < 9.2), 0] = np.nan

    path = tmp_path_factory.mktemp("library") / "a.xdf"
    xdf.write(path, as_streams(altered(simulated.crop(0, 25), Kind.EEG, spoil)))
    return path


def test_importing_loads_no_heavy_library():
    loaded = run(sys.executable, "-c", "import sys, bmui; print(*sys.modules)").split()
    assert not {"torch", "pylsl", "numpy", "pydantic"} & set(loaded)
    every = "import sys; from bmui import *; print(*sys.modules)"
    assert not {"torch", "pylsl"} & set(run(sys.executable, "-c", every).split())


def test_the_page_has_every_public_name_and_every_operator():
    text = PAGE.read_text(encoding="utf-8")
    assert all(re.search(rf"`(bmui\.)?{it}[`(]", text) for it in bmui.__all__)
    text = PAGE.with_name("research.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\w+", re.search(r"Operators \| (.*?)\.", text)[1])) == graph.OPERATORS
    assert bmui.BmuiError is bmui.signals.BmuiError


def test_the_manuals_examples_run(tmp_path, monkeypatch, keep):
    monkeypatch.chdir(tmp_path)
    for name, seed in ("calibration.xdf", 0), ("next-day.xdf", 1):
        xdf.write(tmp_path / name, as_streams(simulate(50, seed)))
    pages = (it.read_text(encoding="utf-8") for it in (ROOT / "README.md", PAGE))
    *examples, client = re.findall(r"(?s)```python\n(.*?)```", "".join(pages))
    names = {}
    exec("".join(examples), names)
    assert names["result"].verdict == "usable"
    assert names["arrays"].cues == names["from_raw"].cues == [(0, "rest"), (5, "flex")]

    keep(Amplifier(EMG, intend="flex"))
    api = keep(serving(bmui.load("p01.bmui")._stored, record=tmp_path / "run"))
    exec(client.replace("127.0.0.1:8765", api.url), names)
    assert api.status()["state"] == "stopped"


@pytest.mark.parametrize(
    ("model", "options"),
    [(EEG_MODEL, {}), (EMG_MODEL, {"start": 3})],
)
def test_decode_gives_the_commands_columns_and_values(file, tmp_path, model, options):
    if options:
        (config := tmp_path / "c.toml").write_text('[controller]\nmode = "trigger"')
        options = options | {"config": config}
    flags = [it for key, value in options.items() for it in (f"--{key}", value)]
    said = command("decode", model, file, "--out", tmp_path / "a.csv", *flags)
    table, decoded = (
        read_table(tmp_path / "a.csv"),
        bmui.load(model).decode(bmui.read(file, **options)),
    )
    assert list(decoded) == list(table)
    assert ("trigger" in decoded) == bool(options)
    for name, column in table.items():
        if column.dtype.kind == "f":
            np.testing.assert_allclose(decoded[name], column, 1e-6, 1e-6)
        else:
            assert list(decoded[name]) == list(column)
    assert all(it in said for it in decoded.warnings)
    assert bool(decoded.warnings) == (model == EEG_MODEL)


def test_evaluate_gives_the_commands_scores_and_shows_as_the_report(file, tmp_path):
    result = bmui.evaluate(bmui.load(EMG_MODEL), [bmui.read(file)])
    printed = json.loads(command("evaluate", EMG_MODEL, file, "--json", only_output=True))
    assert result.to_dict()["people"][0]["scores"] == printed["people"][0]["scores"]
    assert json.loads(json.dumps(result.scores))["balanced accuracy"]["value"] > 0.9
    result.save(tmp_path / "a.html")
    shown = unescape(
        re.fullmatch(r'(?s)<iframe sandbox .* srcdoc="([^"]*)"></iframe>', result._repr_html_())[1]
    )
    assert "<img" in shown
    assert shown.count("<table") == (tmp_path / "a.html").read_text().count("<table")
    assert "Usable" in bmui.load(EMG_MODEL).validation._repr_html_()


def test_arrays_and_a_raw_decode_as_their_file_does(file):
    stored, model = bmui.read(file), bmui.load(EMG_MODEL)
    emg = stored._signals.signal(Kind.EMG)
    values, labels, rate_hz = emg.chunk().values, list(emg.layout.labels), emg.layout.rate_hz
    raw = mne.io.RawArray(values.T * 1e-6, mne.create_info(labels, rate_hz, "emg"), verbose=False)
    arrays = bmui.Recording.from_arrays(emg=values / 1000, rate=rate_hz, labels=labels, unit="mV")
    for recording in arrays, bmui.Recording.from_mne(raw):
        assert list(model.decode(recording)["direction"]) == list(model.decode(stored)["direction"])


def test_each_recording_keeps_its_own_words_for_its_markers(file):
    swapped = bmui.read(file, cue={"flex": "extend", "extend": "flex"})
    assert bmui.evaluate(EMG_MODEL, swapped).scores["balanced accuracy"]["value"] < 0.4
    assert bmui.evaluate(EMG_MODEL, swapped, start=5).scores["balanced accuracy"]["value"] < 0.4


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda it: bmui.read("none.xdf"), ["inspect", "none.xdf"]),
        (lambda it: bmui.read(it, emg=[99]), ["inspect", None, "--emg", 99]),
        (lambda it: bmui.read(it, unit="feet"), ["inspect", None, "--unit", "feet"]),
        (lambda it: bmui.train(it, decoder="x"), ["train", None, "--decoder", "x", "--out", "m"]),
        (lambda it: bmui.train(it, ica=True), ["train", None, "--ica", "--out", "m"]),
        (lambda it: bmui.load(it), ["decode", None, None, "--out", "m"]),
    ],
)
def test_a_mistake_raises_what_the_command_prints(file, tmp_path, monkeypatch, call, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(bmui.BmuiError) as raised:
        call(file)
    assert f"Error: {raised.value}" in command(*(it or file for it in words), fails=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bmui.Recording.from_arrays(emg=np.ones((4, 900)), rate=200), "Transpose"),
        (lambda: bmui.Recording.from_arrays(emg=np.ones(900), rate={"eeg": 1}), "needs a rate"),
        (lambda: bmui.Recording.from_arrays(emg=[1, 2], rate=9, labels=["a", "b"]), "2 labels"),
        (lambda: bmui.Recording.from_arrays(emg=[1], rate=9, cues=[(900, "a")]), "in seconds"),
        (lambda: bmui.Recording.from_arrays(emg=[1], rate=9, cues=["flex"]), "pairs"),
        (lambda: bmui.Recording.from_arrays(rate=9), "eeg= or emg="),
        (lambda: bmui.Recording.from_mne(np.ones(3)), "MNE Raw"),
        (lambda: NOISE.windows(0.2, step_s=0.25), "^step_s must be from"),
        (lambda: NOISE.windows(99), "^window_s must be from"),
        (lambda: NOISE.windows(0.2, signal="ecg"), "signal eeg, emg"),
        (lambda: NOISE.windows(0.2, band=(30, 20)), "^band"),
        (lambda: NOISE.windows(0.2, muscles=["TA"]), "^muscles takes some of"),
        (lambda: NOISE.windows(0.2, muscles=3), "^muscles takes some of"),
        (lambda: NOISE.part("5"), "^start must be a number"),
        (lambda: bmui.read("a.xdf", rate="fast"), "^--rate must be a number"),
        (lambda: bmui.evaluate(None, NOISE, folds=2.5), "^folds must be a whole number"),
        (lambda: bmui.from_onnx(b"", NOISE, classes=3), "classes takes a different word"),
        (lambda: bmui.csp_to_onnx(None, 100), "fitted pipeline"),
        (lambda: bmui.train([]), "at least one"),
        (lambda: bmui.train(np.ones((9, 2))), "a recording or its path"),
        (lambda: bmui.evaluate(EMG_MODEL, "a.xdf", fold=3), "no option 'fold'"),
    ],
)
def test_a_mistake_that_only_python_allows_is_named(call, message):
    with pytest.raises(bmui.BmuiError, match=message):
        call()
