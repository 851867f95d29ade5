"""Detecting an attempt, its threshold, catch trials, and ``bmui trials``."""

import csv
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmui
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents
from bmui.models.inference.detection import WINDOWS_S, Detector, drift_of, peaks_of, threshold_of
from bmui.models.manifest import Detection
from bmui.server.offline.options import configured
from bmui.signals.recording import Cue
from rig import EEG_MODEL, simulate
from rig import bmui as command

pytestmark = pytest.mark.usefixtures("brief_training")


@given(st.integers(0, 2**32), st.floats(0, 2.5))
def test_training_sums_as_the_loop_does(eeg_model, seed, drift):
    detection = Detection(peaks=[[0] * len(WINDOWS_S)], are_catches=False, drift=drift)
    manifest = eeg_model.manifest.model_copy(update={"detection": detection})
    resting = np.random.default_rng(seed).beta(0.3, 0.3, 50).repeat(10)
    detector, sums = Detector(manifest, "flex", np.inf), []
    for it in resting:
        detector.step(SimpleNamespace(probabilities=[it, 0.2 * (1 - it), 0.8 * (1 - it)]))
        sums.append(detector.sum)
    expected = [max(sums[: round(it / 0.02)]) for it in WINDOWS_S]
    np.testing.assert_allclose(peaks_of(resting, 0.02, False, drift), expected, atol=0.15)


def test_a_decoder_that_is_never_sure_can_still_fire():
    least = threshold_of(Detection(peaks=[[0] * len(WINDOWS_S)], are_catches=False), 4, 0.1)
    for resting in 0.3, 0.001:
        attempt = np.full(250, resting)
        drift = drift_of(attempt, False)
        assert peaks_of(attempt, 0.02, False, drift)[3] > least
    assert not peaks_of(np.full(250, 0.3), 0.02, False, drift).any()


@pytest.mark.parametrize("share", [0.05, 0.1, 0.3])
def test_new_rests_fire_as_often_as_stated(share):
    fired = []
    for *known, new in 1 + np.random.default_rng(0).exponential(size=(1500, 31)):
        detection = Detection(peaks=[[it] * len(WINDOWS_S) for it in known], are_catches=False)
        fired.append(new >= threshold_of(detection, 4, share))
    assert np.mean(fired) == pytest.approx(share, abs=0.025)


def test_catch_trials_teach_a_model_that_the_cue_is_no_attempt():
    def day(seconds, seed, words):
        person = {"task_signal": 3, "moves": False, "cue_response": 1.2}
        return bmui.Recording(Contents("day", as_streams(simulate(seconds, seed, words, **person))))

    later = day(200, 1, ("flex", "catch"))
    is_catch = np.array([it == "catch" for _, it in later.cues if it != "rest"])
    blind = bmui.Recording(later._contents, configured(cue="catch=flex"))
    rates = []
    for words in ("flex",), ("flex", "catch"):
        model = bmui.train(day(220, 0, words))
        detected = model.trials(blind)["detected"]
        rates.append((detected[~is_catch].mean(), detected[is_catch].mean()))
        assert model._stored.manifest.detection.are_catches == ("catch" in words)
        assert model.classes == ("rest", "flex")
    (_, cue_alone), (hits, false) = rates
    assert cue_alone > 0.6 and false < 0.2 and hits > 0.5


def test_the_command_has_a_row_for_each_cue_of_a_direction(tmp_path):
    day = simulate(50, 3)
    moves = [it for it in day.cues if it.text != "rest"]
    again = Cue(moves[0].time + 1.5, moves[0].text)
    twice = replace(day, cues=tuple(sorted((*day.cues, again), key=lambda it: it.time)))
    xdf.write(file := tmp_path / "a.xdf", as_streams(twice))
    command("train", file, "--decoder", "muscle", "--out", tmp_path / "m")
    swapped = "--cue", "flex=extend", "--cue", "extend=flex"
    for options, detected in ((), "1"), (swapped, "0"):
        command("trials", tmp_path / "m", file, "--out", out := tmp_path / "t.csv", *options)
        rows = list(csv.DictReader(out.read_text(encoding="utf-8").splitlines()))
        assert list(rows[0]) == ["time", "cue", "detected", "latency_s"]
        assert [float(it["time"]) for it in rows] == pytest.approx(
            sorted(it.time for it in (*moves, again))
        )
        assert {(it["detected"], bool(it["latency_s"])) for it in rows} == {
            (detected, detected == "1")
        }
    assert "no scores on rests" in command("trials", EEG_MODEL, file, "--out", out)
    assert "has no trials" in command(
        "trials", EEG_MODEL, file, "--stop", 1.5, "--out", out, fails=True
    )
