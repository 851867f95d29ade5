"""The page on research, on real recordings."""

import csv
import hashlib
import json
import re
import shutil
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from scipy import stats

import bmui
from bmui.drivers.files import read_recording, xdf
from bmui.drivers.files.assembly import as_streams
from bmui.signals.chunk import Kind
from live_rig import command as process
from live_rig import position, serving
from manual_rig import commands_in
from rig import EEG_MODEL, ROOT, altered, data, shared
from rig import bmui as command

PAGE = ROOT / "docs" / "research.md"
PAPER, REGRESSOR, CSP = re.findall(r"(?s)```python\n(.*?)```", PAGE.read_text(encoding="utf-8"))
COMPARE, IMPORT, SERVE = commands_in(PAGE)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_foot(**spans):
    whole = read_recording(data("dorsiflexion.xdf"))
    for name, span in spans.items():
        (path := Path(f"{name}.xdf")).parent.mkdir(parents=True, exist_ok=True)
        xdf.write(path, as_streams(whole.crop(*span)))


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


@shared
def own_files():
    write_foot(**{"calibration": (0, 270), "next-day": (270, 385)})
    with warnings.catch_warnings(action="ignore"):  # those of PyTorch's exporter
        exec(REGRESSOR, {"bmui": bmui})
    return {it.name: it.read_bytes() for it in Path().iterdir()}


@pytest.fixture
def own(brief_training, keep):
    """With `keep`, all who use it are in one half of the suite, so it is trained once."""
    for name, content in own_files().items():
        Path(name).write_bytes(content)
    return bmui.load("own.bmui")


def test_the_papers_analysis_gives_a_table_and_figures_with_their_numbers(
    monkeypatch, brief_training
):
    write_foot(**{"lab/a/1": (105, 245), "lab/b/1": (245, 385)})
    monkeypatch.setattr(bmui, "evaluate", partial(bmui.evaluate, folds=2, hop_ms=100))
    exec(PAPER, names := {})
    rows = [it for it in rows_of("scores.csv") if it["score"] == "TA Spearman"]
    values = [float(it["value"]) for it in rows]
    assert names["paper"].scores["TA Spearman"]["p"] == pytest.approx(
        stats.ttest_1samp(values, 0).pvalue
    )
    assert (rows[0]["decoder"], rows[0]["seed"]) == ("brain-muscle", "0")
    assert json.loads(rows[0]["options"])["recipe"] == "paper"
    assert hashlib.sha256(Path("lab/a/1.xdf").read_bytes()).hexdigest() in rows[0]["files"]
    drawn = rows_of("figure-numbers.csv")
    assert all(Path(it).read_bytes()[:4] == b"%PDF" for it in {it["figure"] for it in drawn})
    points = [float(it["y"]) for it in drawn if it["x"] == "TA" and it["series"] in "ab"]
    assert points[:2] == pytest.approx(values, abs=1e-5)


def test_a_regressors_envelope_is_its_graphs_on_the_windows(own):
    assert own.validation.scores["TA Pearson"]["value"] > 0.6
    later = bmui.read("next-day.xdf")
    windows, envelopes, times = later.windows(2.0, muscles="TA", signal="eeg", band=(0.05, 8))
    session = onnxruntime.InferenceSession("network.onnx")
    theirs = [session.run(None, {"window": it[None]})[0].item() for it in windows]
    decoded = own.decode(later)
    rows = np.searchsorted(decoded["time"], times - 1e-4)
    assert decoded["time"][rows] == pytest.approx(times, abs=1e-4)
    assert decoded["emg.TA"][rows] == pytest.approx(theirs, abs=1e-3 * np.ptp(theirs))
    assert decoded["measured.TA"][rows] == pytest.approx(envelopes[:, 0], rel=1e-3)

    assert "honest only if the graph was not trained on" in command(*IMPORT)
    assert bmui.load("own.bmui")._stored.graphs == own._stored.graphs


def test_recalibration_gives_an_imported_graph_the_eeg_that_it_knows(own):
    def louder(rows, _):
        rows[:, :9] *= np.linspace(1.5, 3, 9)

    then = read_recording(Path("next-day.xdf")).crop(0, 60)
    for name, it in {"then": then, "today": altered(then, Kind.EEG, louder)}.items():
        xdf.write(Path(f"{name}.xdf"), as_streams(it))
    today, meant = bmui.recalibrate(own, "today.xdf"), own.decode("then.xdf")["emg.TA"]
    before, after = (np.std(it.decode("today.xdf")["emg.TA"] - meant) for it in (own, today))
    assert after < before / 3
    files = today.validation.to_dict()["people"][0]["files"]
    assert [it["name"] for it in files] == ["next-day.xdf", "today.xdf"]


def test_a_regressor_moves_a_joint_live(own, keep):
    keep(process("play", "next-day.xdf"))
    api = keep(serving(bmui.load(SERVE[-1])._stored))
    start = position(api.until("ready", timeout_s=60))
    assert api.post("arm?override=true").is_success
    api.until("armed", where=lambda it: abs(position(it) - start) > 0.1, timeout_s=60)
    assert api.status()["muscles"][0]["name"] == "TA"


def test_mnes_csp_keeps_its_probabilities():
    write_foot(**{"calibration": (0, 100), "next-day": (340, 385)})
    exec(CSP, names := {"bmui": bmui, "calibration": bmui.read("calibration.xdf")})
    session, windows = onnxruntime.InferenceSession(names["graph"]), names["windows"][::20]
    logits = [session.run(None, {session.get_inputs()[0].name: it[None]})[0][0] for it in windows]
    expected = names["pipeline"].decision_function(windows.astype(float))
    assert np.diff(logits)[:, 0] == pytest.approx(expected, abs=1e-2)
    assert np.isnan(names["csp"].decode("next-day.xdf")["emg.TA"]).all()


def test_two_decoders_are_compared_and_give_the_same_table_again(brief_training):
    for name in "p01", "p02":
        shutil.copytree(data(f"moved/{name}"), f"lab/{name}")
    options = "--stop", 70, "--hop-ms", 100, "--jobs", 1
    found = json.loads(command(*COMPARE, *options, "--json", only_output=True))
    first = Path("scores.csv").read_bytes()
    rows = [it for it in rows_of("scores.csv") if it["score"] == "balanced accuracy"]
    ours, theirs = (
        [float(it["value"]) for it in rows if arm in it["arm"]] for arm in ("brain", "fusion")
    )
    pair = next(it for it in found["paired"] if it["name"] == "balanced accuracy")
    assert (pair["people"], pair["p"]) == pytest.approx((2, stats.ttest_rel(theirs, ours).pvalue))
    assert all("not scores on an unseen" in it["warnings"] for it in rows if it["arm"] == "brain")
    assert "Paired tests" in command(*COMPARE, *options)
    assert Path("scores.csv").read_bytes() == first


def test_a_prior_that_knows_the_held_out_trials_is_refused(brief_training):
    file, quick = data("moved/p01/test.xdf"), ("--hop-ms", 100)
    assert "not scores on an unseen person" in command("train", file, *quick, "--out", "a.bmui")
    for words in ("train", file, "--out", "b.bmui"), ("evaluate", file, "--jobs", 1):
        said = command(*words, "--prior", "a.bmui", fails=True)
        assert "--prior a.bmui was trained on test.xdf" in said


def test_a_figures_times_are_those_of_the_decoded_table_after_start(simulated):
    xdf.write(Path("a.xdf"), as_streams(simulated))
    command("evaluate", EEG_MODEL, "a.xdf", "--start", 10, "--out", "f.svg")
    decoded = bmui.load(EEG_MODEL).decode(bmui.read("a.xdf", start=10))
    rows = [it for it in rows_of("f-numbers.csv") if it["series"] == "decoded"]
    rows = [it for it in rows if it["panel"] == rows[0]["panel"]]
    assert "µV" in rows[0]["panel"]
    times, values = np.array([(it["x"], it["y"]) for it in rows], float).T
    column = decoded[f"emg.{rows[0]['panel'].removesuffix(' (µV)')}"]
    assert values == pytest.approx(np.interp(times, decoded["time"], column), abs=1e-2)
