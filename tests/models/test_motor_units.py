import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bmui.drivers.files import read_recording, xdf
from bmui.drivers.files.assembly import as_streams, assemble
from bmui.drivers.files.raw import Contents
from bmui.drivers.simulator.calibration import record
from bmui.drivers.simulator.participant import Participant
from bmui.models.decoders.motor_units import trains, whole_file
from bmui.models.decoders.motor_units.discriminant import Gaussians
from bmui.models.decoders.motor_units.features import Features, membership
from bmui.models.decoders.motor_units.people import Sample, leave_one_out
from bmui.models.model_file import read_model
from bmui.signals.channel_typing import Choices
from bmui.signals.chunk import Kind
from hand_rig import wait_until
from live_rig import command, serving
from manual_rig import evaluation_in
from rig import altered, bmui, data, decide, read_table, reference_agreement, simulate


def test_real_units_agree_with_the_reference_on_unseen_data(tmp_path):
    out, plot = tmp_path / "units.json", tmp_path / "units.png"
    bmui("decompose", data("ramp-otb.mat"), "--fit-seconds", 18, "--out", out, "--plot", plot)
    found = json.loads(out.read_text())
    assert len(found["labels"]) == 64
    assert sum(it["pnr_db"] > 30 for it in found["units"]) >= 9
    worst, third, *_ = sorted(reference_agreement(found["units"]))
    assert (worst >= 0.9, third >= 0.95) == (True, True)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_known_firings_are_found_once_each_despite_bad_channels(brief_training):
    person = Participant(rig="fingers")
    person.pool.firings = [[] for _ in person.pool.fingers]
    recording = assemble(Contents("a", record(person, 16, 0, ["index"])), Choices())

    def spoil(rows, _):
        rows[:, 60] = np.random.default_rng(0).normal(0, 5000, len(rows))
        rows[:, 61] = np.nan

    found = whole_file.units_of(altered(recording, Kind.EMG, spoil), None, 0, lambda _: None)
    assert {"grid 61", "grid 62"} <= set(found["bad_channels"])
    truths = [np.array(it, dtype=int) for it in person.pool.firings]
    shares = np.array(
        [
            [trains.agreement(np.array(it["firings"]), t, 80) for t in truths]
            for it in found["units"]
        ]
    )
    assert len(set(shares.argmax(axis=1))) == len(shares) >= 6
    assert np.median(shares.max(axis=1)) > 0.95


def test_too_few_channels_or_no_unit_get_a_clear_message(simulated, tmp_path, brief_training):
    xdf.write(tmp_path / "few.xdf", as_streams(simulated))
    for words in ("decompose",), ("train", "--decoder", "motor-units"):
        said = bmui(*words, tmp_path / "few.xdf", "--out", tmp_path / "x", fails=True)
        assert "at least 16 good EMG channels" in said
    xdf.write(tmp_path / "noise.xdf", as_streams(simulate(5, rig="fingers")))
    assert "No motor unit" in bmui(
        "decompose", tmp_path / "noise.xdf", "--out", tmp_path / "x", fails=True
    )


def test_the_three_features_of_pooled_firings():
    features = Features(np.array([[1.0, 0, 0], [1, 1, 0]]), 1000)
    row = features(np.array([[950, 0], [962, 0], [970, 1], [986, 0]]), 1000)
    count, spread, interval = row[features.paper].reshape(3, 3)
    assert list(count) == [3, 1, 0]
    assert 30 * spread == pytest.approx([np.std([962, 970, 986]), 0, 0], abs=1e-4)
    assert 30 * interval == pytest.approx([12, 0, 0], abs=1e-4)


def test_quiet_electrodes_have_no_units():
    sizes, rms = np.array([[9.0, 10, 10, 1]]), np.array([[10, 6.9, 1, 8], [1, 1, 2, 1]])
    assert membership(sizes, rms).tolist() == [[1, 0, 1, 0]]


@given(lag=st.integers(-20, 20), missed=st.integers(0, 10))
def test_agreement_ignores_a_constant_lag(lag, missed):
    ours = np.cumsum(np.random.default_rng(0).integers(150, 250, 50))
    assert trains.agreement(ours, ours[missed:] + lag, 20) == (50 - missed) / 50


def test_the_discriminant_agrees_with_scikit_learn():
    random, truth = np.random.default_rng(0), np.arange(3000) % 3
    features = random.normal(size=(3000, 5)) + random.normal(size=(3, 5))[truth]
    theirs = LinearDiscriminantAnalysis().fit(features, truth).predict(features)
    assert (
        np.mean(Gaussians.of(features, truth, 3).probabilities(features).argmax(axis=1) == theirs)
        > 0.99
    )


def test_a_little_of_ones_own_data_makes_up_for_being_unlike_the_others():
    random, truth = np.random.default_rng(0), np.arange(1800) % 3

    def person():
        features = random.normal(size=(1800, 8)) + 3 * random.normal(size=(3, 8))[truth]
        return Sample(("rest", "index", "ring"), features, truth, np.arange(1800) < 600)

    none, some, chance = np.mean(
        list(leave_one_out({it: person() for it in "abcde"}).rows.values()), axis=0
    )
    assert none < chance + 0.3
    assert some > 0.9


def test_single_fingers_move_and_a_new_person_starts_from_another(brief_training, tmp_path):
    for name, person, seconds in ("a", 0, 52), ("b", 1, 28):
        recording = simulate(seconds, words=("index", "ring"), rig="fingers", person=person)
        xdf.write(tmp_path / f"{name}.xdf", as_streams(recording))
    options = "--decoder", "motor-units", "--hop-ms", 50
    said = bmui("train", tmp_path / "a.xdf", *options, "--out", tmp_path / "a")
    assert all(
        it in said for it in ("RMS, 150 ms", "OPTIMISTIC", "Finger × phase", "Mutual information")
    )
    bmui("train", tmp_path / "b.xdf", *options, "--prior", tmp_path / "a", "--out", tmp_path / "b")
    later = simulate(28, seed=4, words=("index", "ring"), rig="fingers", person=1)
    xdf.write(tmp_path / "later.xdf", as_streams(later))
    bmui("decode", tmp_path / "b", tmp_path / "later.xdf", "--out", tmp_path / "later.csv")
    table = read_table(tmp_path / "later.csv")
    for cue in (it for it in later.cues if it.text != "rest"):
        at = np.searchsorted(table["time"], cue.time + 6)
        moved = {it: table[f"position.{it}"][at] > 0.5 for it in ("index", "ring", "grip")}
        assert moved == {it: it == cue.text for it in moved}


def test_a_folder_of_people_is_scored_with_each_left_out(brief_training, tmp_path):
    for person in (0, 1):
        recording = simulate(76, words=("index", "ring"), rig="fingers", person=person)
        xdf.write(tmp_path / f"p{person}.xdf", as_streams(recording))
    words = evaluation_in("motor-units.md", tmp_path)
    found = json.loads(bmui("evaluate", *words, "--hop-ms", 100, "--json", only_output=True))
    assert [it["beats_chance"] for it in found["people"]] == [True, True]
    for _, with_own, chance in map(found["transfer"]["rows"].get, ("p0", "p1")):
        assert with_own > chance + 0.3


def test_played_over_lsl_the_real_ramp_gives_the_same_firings_as_offline(
    keep, brief_training, tmp_path
):
    file = data("ramp-otb.mat")
    bmui("train", file, "--decoder", "motor-units", "--stop", 16, "--out", tmp_path / "m")
    model = read_model(tmp_path / "m")
    decisions = decide(model, read_recording(file).crop(20, 24))
    offline = [tuple(pair) for it in decisions if it.intent for pair in it.intent.firings.tolist()]
    api = keep(serving(model, {"safety": {"timeout_s": 2}}))
    assert keep(command("play", file, "--wait", "--start", 20, "--stop", 24)).wait(120) == 0
    wait_until(lambda: sum(it["decided"] for it in api.messages) == len(decisions))
    live = api.http.get("/api/firings").json()["firings"]
    assert [(it["sample"], it["unit"]) for it in live] == offline
    assert len(offline) > 100
