"""A participant whose armband is turned, or whose cap has slid."""

import math

import numpy as np
import pytest
from scipy import signal

import bmui
from bmui.drivers.simulator.participant import Participant
from bmui.drivers.simulator.scalp import shifted
from rig import DEMO_MODEL
from rig import bmui as command

EEG, EMG = range(2)


def rows(stream, seconds=1, **settings):
    participant = Participant(**settings)
    participant.intend("flex")
    return np.concatenate([it.rows for it in participant.advance(seconds) if it.stream == stream])


def test_each_option_changes_its_own_signal_only():
    np.testing.assert_array_equal(rows(EMG, turn_armband=-2), np.roll(rows(EMG), -2, axis=1))
    np.testing.assert_array_equal(rows(EEG, turn_armband=-2), rows(EEG))
    np.testing.assert_array_equal(rows(EMG, shift_cap_cm=2), rows(EMG))


def test_the_cap_turns_about_the_line_from_nose_to_nape():
    places = shifted([(0, 0), (-45, 0), (0, 90)], 9 * math.radians(10))
    np.testing.assert_allclose(places, [(10, 0), (-35, 0), (0, 90)], atol=1e-6)


def test_an_electrode_that_slides_onto_anothers_place_sees_what_that_one_saw():
    def rhythms(label, **settings):
        column = list(Participant(rig="reach").rig.sites).index(label)
        eeg = rows(EEG, 4, rig="reach", **settings)[:, column].astype(float)
        return signal.sosfiltfilt(signal.butter(4, (8, 25), "band", fs=600, output="sos"), eeg)

    there, slid = rhythms("C3"), rhythms("C1", shift_cap_cm=-9 * math.radians(22.5))
    assert np.std(slid - there) < 0.2 * np.std(rhythms("C1") - there)


@pytest.fixture
def recorded(tmp_path):
    def record(seconds, seed, *options):
        path = tmp_path / f"{seed}.xdf"
        common = "--rig", "arm", "--out", path, "--seconds", seconds, "--seed", seed
        command("simulate", *common, *options)
        return bmui.read(path)

    return record


def test_a_turned_armband_fails_the_check_until_the_model_is_recalibrated(recorded):
    model = bmui.train([recorded(100, 0)], decoder="muscle")
    assert not model.check(recorded(50, 1))
    assert model.check(turned := recorded(50, 2, "--turn-armband", 3))
    assert not bmui.recalibrate(model, turned).check(recorded(50, 3, "--turn-armband", 3))


def test_a_shifted_cap_fails_the_check_of_the_demos_model(recorded):
    model = bmui.load(DEMO_MODEL)
    assert not model.check(recorded(95, 1))
    assert model.check(recorded(95, 2, "--shift-cap", 2))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--turn-armband 12", "from -11 to 11"),
        ("--turn-armband 1 --imagined", "no EMG"),
        ("--turn-armband 1 --rig fingers", "has a grid"),
        ("--shift-cap 1 --rig fingers", "no EEG"),
        ("--shift-cap -7", "up to 6 cm"),
        ("--shift-cap nan", "up to 6 cm"),
    ],
)
def test_what_cannot_be_worn_is_refused(options, said, tmp_path):
    printed = command("simulate", *options.split(), "--out", tmp_path / "no.xdf", fails=True)
    assert said in " ".join(printed.split())
