import hashlib
import json
import re
import shutil
import socket
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.models.decoders import registry
from bmui.server.offline.evaluation import workers
from bmui.signals.chunk import Kind
from manual_rig import evaluation_in
from rig import EEG_MODEL, EMG_MODEL, bmui, read_table, simulate


def evaluate(*arguments):
    return json.loads(bmui("evaluate", *arguments, "--json", only_output=True))


def values(person):
    return {it["name"]: it["value"] for it in person["scores"]}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Three people, one with a subfolder that also holds a bad file; and a damaged fourth."""
    folder = tmp_path_factory.mktemp("lab")
    (folder / "c").mkdir()
    for seed, name in enumerate(("a.xdf", "<b>$x$.xdf", "c/1.xdf")):
        xdf.write(folder / name, as_streams(simulate(30, seed=20 + seed)))
    for name in "c/2.xdf", "d.xdf":
        (folder / name).write_bytes(b"XDF:nonsense")
    return folder


def test_a_models_scores_are_those_of_its_decoded_table(lab, tmp_path):
    (person,) = evaluate(EEG_MODEL, lab / "a.xdf")["people"]
    bmui("decode", EEG_MODEL, lab / "a.xdf", "--out", tmp_path / "a.csv")
    table, scores = read_table(tmp_path / "a.csv"), values(person)
    pair = [table[f"{it}.R biceps long"][99:] for it in ("emg", "measured")]
    assert scores["R biceps long Pearson"] == pytest.approx(stats.pearsonr(*pair)[0], abs=1e-3)
    assert scores["R biceps long Spearman"] == pytest.approx(stats.spearmanr(*pair)[0], abs=1e-3)
    assert scores["accuracy"] == pytest.approx(
        np.trace(person["confusion"]) / np.sum(person["confusion"]), abs=1e-3
    )
    assert person["simulated"]
    no_chance = [it["name"] for it in person["scores"] if it["chance"] is None]
    assert (no_chance, scores["force R²"] > 0) == (["median delay (s)"], True)


def test_a_folder_gives_the_t_test_and_survives_bad_files(lab, tmp_path):
    found = evaluate("--model", EEG_MODEL, lab, "--jobs", 2, "--out", tmp_path / "r.html")
    *people, broken = found["people"]
    assert (broken["name"], "holds no stream" in broken["error"]) == ("d", True)
    assert "2.xdf was left out" in people[2]["warnings"][-1]
    name = "Spearman, mean of the muscles"
    expected = stats.ttest_1samp([values(it)[name] for it in people], 0)
    row = next(it for it in found["group"] if it["name"] == name)
    assert (row["people"], row["t"], row["p"]) == pytest.approx((3, *expected))

    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x$" in page
    assert "<b>$x$" not in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 17


def test_people_of_one_name_stay_apart_and_a_result_is_no_person(lab, tmp_path):
    for group in "young", "old":
        (tmp_path / group).mkdir()
        shutil.copy(lab / "a.xdf", tmp_path / group)
    words = EMG_MODEL, tmp_path / "young", tmp_path / "old", "--stop", 15, "--jobs", 1
    for _ in range(2):
        people = evaluate(*words, "--out", tmp_path / "old" / "scores.csv")["people"]
        assert [it["name"] for it in people] == ["young/a.xdf", "old/a.xdf"]
    assert "given twice" in bmui("evaluate", EMG_MODEL, lab, lab, fails=True)


def test_a_result_names_its_models_file_and_how_it_was_scored(lab, tmp_path):
    options = "--stop", 15, "--cue", "flex=extend", "--out", tmp_path / "f.svg"
    (person,) = evaluate(EMG_MODEL, lab / "a.xdf", *options)["people"]
    assert person["model_sha256"] == hashlib.sha256(EMG_MODEL.read_bytes()).hexdigest()
    assert person["evaluation"] == {"stop": 15, "cues": {"flex": "extend"}}
    assert f"model {person['model_sha256'][:12]}" in (tmp_path / "f.svg").read_text("utf-8")


def test_out_writes_nothing_under_a_false_suffix_or_over_a_recording(lab, tmp_path):
    (table := tmp_path / "emg.csv").write_text("time,EMG\n0,1\n")
    for out, why in (table, "may be a recording"), (tmp_path / "a.xlsx", "not .xlsx"):
        assert why in bmui("evaluate", EMG_MODEL, lab, "--out", out, fails=True)
    assert [it.read_text() for it in tmp_path.iterdir()] == ["time,EMG\n0,1\n"]


def test_a_file_that_was_trained_on_is_known_by_its_content(lab, tmp_path):
    bmui("train", lab / "a.xdf", "--decoder", "muscle", "--out", model := tmp_path / "m.bmui")
    shutil.copy(lab / "a.xdf", tmp_path / "renamed.xdf")
    shutil.copy(lab / "c" / "1.xdf", tmp_path / "a.xdf")
    said = bmui("evaluate", model, tmp_path / "renamed.xdf", tmp_path / "a.xdf", "--stop", 15)
    assert re.findall(r"The model was trained on (\S+)\.", said) == ["renamed.xdf"]


def test_a_dask_cluster_gives_the_same_results(lab):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        spread = evaluate(EMG_MODEL, lab, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 4
    assert spread == evaluate(EMG_MODEL, lab, "--jobs", 1)


def test_a_scheduler_that_does_not_answer_is_named(lab, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        said = bmui("evaluate", EMG_MODEL, lab, "--scheduler", address, fails=True)
    assert f"No Dask scheduler answers at {address}" in said


def test_cross_validation_scores_every_part_once_and_trains_on_none_of_it(tmp_path, monkeypatch):
    spans, train = [], registry.train

    def watched(recordings, *rest):
        spans.append([(it.start, it.start + it.duration_s) for it in recordings])
        return train(recordings, *rest)

    monkeypatch.setattr(registry, "train", watched)
    xdf.write(tmp_path / "a.xdf", as_streams(simulate(60, seed=3)))
    (person,) = evaluate(tmp_path / "a.xdf", "--decoder", "muscle", "--folds", 2, "--jobs", 1)[
        "people"
    ]
    ((second_half, _),), ((_, first_half),) = spans
    assert second_half - first_half == pytest.approx(6, abs=0.01)
    assert person["scored_s"] == pytest.approx(60, abs=0.2)
    assert (person["verdict"], values(person)["balanced accuracy"] > 0.9) == ("usable", True)
    # The onset is that of the causal envelope, which the decoder can match to the hop.
    assert 0 <= values(person)["median delay (s)"] < 0.3


def test_without_cues_only_rest_and_movement_are_told_apart(simulated, tmp_path):
    xdf.write(tmp_path / "a.xdf", as_streams(replace(simulated, cues=())))
    (person,) = evaluate(EMG_MODEL, tmp_path / "a.xdf")["people"]
    assert (person["classes"], values(person)["movements caught"]) == (["rest", "move"], 1)


def test_eeg_alone_is_scored_by_its_cues_and_refused_without(simulated, tmp_path):
    eeg = replace(simulated, signals={Kind.EEG: simulated.signals[Kind.EEG]})
    xdf.write(tmp_path / "a.xdf", as_streams(eeg))
    assert "Pearson" not in (said := bmui("evaluate", EEG_MODEL, tmp_path / "a.xdf"))
    assert "balanced accuracy" in said
    xdf.write(tmp_path / "b.xdf", as_streams(replace(eeg, cues=())))
    assert "nothing to score" in bmui("evaluate", EEG_MODEL, tmp_path / "b.xdf", fails=True)


def test_a_hybrid_is_tried_on_each_signal_and_on_both(tmp_path, brief_training):
    xdf.write(tmp_path / "a.xdf", as_streams(simulate(56, seed=3, task_signal=0)))
    words = evaluation_in("hybrid-decoders.md", tmp_path / "a.xdf")
    options = "--recipe", "paper", "--hop-ms", 100, "--out", tmp_path / "r.html"
    people = evaluate(*words, *options)["people"]
    assert {it["signals"]: it["beats_chance"] for it in people} == {
        "eeg": False,
        "emg": True,
        "both": True,
    }
    assert people[0]["fatigue"][0]["median_hz"] > 50
    assert all(
        it in (tmp_path / "r.html").read_text("utf-8") for it in ("a, from EEG", "Median Hz")
    )
