"""Directions from EEG alone, on the first day and on a later one."""

import sys
from dataclasses import replace

import numpy as np
import pytest

import bmui
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents
from bmui.signals.chunk import Kind
from bmui.signals.scalp import sensorimotor
from rig import EEG_MODEL, WITHOUT_TORCH, altered, data, run, shared, simulate
from rig import bmui as command


def sitting(seconds, seed, words=("flex", "extend"), change=lambda *_: None, task_signal=2):
    day = simulate(seconds, seed, words, task_signal=task_signal, moves=False)
    return bmui.Recording(Contents("day", as_streams(altered(day, Kind.EEG, change))))


def other_cap(rows, _):
    rows[:, :16] *= 0.6 * np.random.default_rng(0).lognormal(0, 0.3, 16)


def accuracy(model, recording, **options):
    return bmui.evaluate(model, recording, **options).scores["balanced accuracy"]["value"]


@pytest.fixture(scope="module")
@shared
def model():
    return bmui.train(sitting(240, 0))


@pytest.fixture(scope="module")
def later():
    return sitting(100, 1, change=other_cap)


def test_the_recording_chooses_the_decoder_and_neither_needs_pytorch(tmp_path):
    day = simulate(45, task_signal=2)
    for kind, decoder in (Kind.EEG, "brain"), (Kind.EMG, "muscle"):
        xdf.write(
            tmp_path / f"{kind}.xdf", as_streams(replace(day, signals={kind: day.signals[kind]}))
        )
        said = run(
            sys.executable, "-c", WITHOUT_TORCH, "train", f"{kind}.xdf", "--out", "m", cwd=tmp_path
        )
        assert f"There is {kind} alone, so this is --decoder {decoder}." in said
        assert ("more of 'flex'" in said) == (kind is Kind.EEG)


def test_too_few_movements_are_refused_with_the_number_that_lacks():
    with pytest.raises(bmui.BmuiError, match=r"Too few movements: \d.*1\d more of 'extend'"):
        bmui.train(sitting(28, 0))


def test_strength_follows_the_evidence(model):
    levels = []
    for task_signal in 1.2, 3:
        decoded = model.decode(sitting(40, 1, task_signal=task_signal))
        levels.append(decoded["level"][decoded["direction"] != "rest"].mean())
    assert 0 < levels[0] < levels[1] - 0.05


def test_adapting_and_recalibrating_bring_a_model_back(model, later, tmp_path):
    before = accuracy(model, sitting(100, 1))
    assert before > 0.8
    assert accuracy(model, later) < before - 0.2
    assert accuracy(model, later, adapt=True) > before - 0.15  # its first seconds count too
    bmui.recalibrate(model, sitting(40, 2, change=other_cap)).save(tmp_path / "a.bmui")
    today = bmui.load(tmp_path / "a.bmui")
    assert "as large as then" in today.notes[-1]
    assert accuracy(today, later) > before - 0.1
    assert accuracy(today, later, adapt=True) > before - 0.1


def test_adapting_is_causal_and_makes_no_movement_of_a_long_rest(model, later):
    whole, part = (
        model.decode(it, adapt=True)["level"] for it in (later.part(0, 30), later.part(0, 20))
    )
    assert list(part) == list(whole[: len(part)])
    rests = [sitting(120, seed, ["rest"]) for seed in (3, 4, 5)]  # one alone varies by 0.02
    plain, adapted = (
        np.array([model.decode(rest, adapt=it)["direction"][-3000:] for rest in rests])
        for it in (False, True)
    )
    assert np.mean(adapted != "rest") <= np.mean(plain != "rest") + 0.02


def test_a_model_of_the_first_release_can_be_recalibrated(later):
    old = bmui.load(EEG_MODEL)
    today = bmui.recalibrate(old, sitting(40, 2, change=other_cap))
    assert accuracy(today, later) > accuracy(old, later) + 0.15


def test_a_full_cap_is_read_over_the_motor_areas_and_a_small_one_whole(tmp_path):
    train, test = (data(f"fists/p02/{it}.xdf") for it in ("train", "test"))
    assert "it reads the 21" in command("train", train, "--out", tmp_path / "m")
    labels = bmui.load(tmp_path / "m")._stored.manifest.inputs[0].labels
    assert all(it.upper().startswith(("FC", "C")) for it in labels)
    assert accuracy(tmp_path / "m", test) > 0.55
    assert sensorimotor(["Fp1", "C3", "Oz"]) == [0, 1, 2]
    assert len(sensorimotor([f"A{i}" for i in range(32)])) == 32


def test_three_electrodes_will_do():
    day = simulate(120, task_signal=3, moves=False)
    three = replace(day, signals={Kind.EEG: day.signals[Kind.EEG].select(["C3", "Cz", "C4"])})
    model = bmui.train(bmui.Recording(Contents("three", as_streams(three))))
    assert model.validation.verdict != "no better than chance"
