"""Stimulation, heartbeat and a stuck envelope move nothing, and are named."""

import numpy as np
import pytest

import bmui
from armband import RATE_HZ, calibrated, sitting
from artefacts import BEATS, PULSES, gains, heartbeat, pulses
from bmui.signals.chunk import Kind
from forearm import gloved
from rig import FIXTURES

SAMPLES, LEAD = 8 * RATE_HZ, 2 * RATE_HZ


def decoded_with(wave, random):
    emg = 2 * random.normal(size=(LEAD + SAMPLES, 8))
    emg[LEAD:] += 60 * wave * gains(8, random)
    decoded = calibrated().decode(bmui.Recording.from_arrays(emg=emg, rate=RATE_HZ))
    assert np.mean(decoded["direction"] != "rest") <= 0.02
    return " ".join(decoded.warnings)


@pytest.mark.parametrize("shape", PULSES)
@pytest.mark.parametrize("per_s", [20, 27, 35])
def test_stimulation_is_no_movement(shape, per_s):
    wave = pulses(SAMPLES, RATE_HZ, per_s, shape)
    assert "stimulator" in decoded_with(wave, np.random.default_rng(per_s))


@pytest.mark.parametrize("shape", BEATS)
def test_a_heartbeat_is_no_movement(shape):
    random = np.random.default_rng(0)
    assert "heartbeat" in decoded_with(heartbeat(SAMPLES, RATE_HZ, 75, shape, random), random)


@pytest.mark.parametrize("effort", [0.4, 1, 3])
def test_contractions_are_no_interference(effort):
    assert set(calibrated().decode(sitting(2, effort=effort, seed=3))["fault"]) == {""}


def test_an_envelope_that_sticks_at_its_top_is_held_as_soon_as_raw_emg():
    signal = gloved(["index"], 1, True)._signals.signals[Kind.EMG]
    rows, rate_hz = signal.chunk().values.copy(), signal.layout.rate_hz
    rows *= np.random.default_rng(0).normal(1, 0.02, rows.shape)  # or all of it seems frozen
    rows[round(2 * rate_hz) :, 2] = 1.2 * rows.max()
    stuck = bmui.Recording.from_arrays(emg=rows, rate=rate_hz, labels=signal.layout.labels)
    decoded = bmui.load(FIXTURES / "muscle-joints-1.bmui").decode(stuck)
    first = np.flatnonzero(decoded["fault"] != "")[0]
    assert 2 < decoded["time"][first] < 2.2
    assert "flat or saturated" in decoded["fault"][first]
