import numpy as np
import pytest

from bmui.drivers.lsl.drift import Drift


def errors_s(stamp_of, seconds, block_s=0.032):
    """How far corrected stamps lie from the true times, with up to 15 ms of delivery delay."""
    drift, times = Drift(), np.arange(0, seconds, block_s)
    arrivals = times + np.random.default_rng(0).uniform(0.001, 0.015, len(times))
    found = []
    for time, arrival in zip(times, arrivals, strict=True):
        drift.observe(stamp_of(time), arrival)
        found.append(stamp_of(time) + drift.offset_s - time)
    return np.array(found)


def test_counted_stamps_that_run_100_ppm_fast_stay_aligned_for_an_hour():
    eeg, emg = errors_s(lambda t: t * (1 + 1e-4), 3600), errors_s(lambda t: t, 3600)
    assert np.abs(eeg - emg).max() < 0.025  # uncorrected, they would be 360 ms apart
    assert not emg.any()


def test_stamps_on_a_foreign_clock_are_brought_home():
    assert np.abs(errors_s(lambda t: t + 1.8e9, 10)).max() < 0.02


@pytest.mark.parametrize("wild_s", [-1e6, 1e6])
def test_a_few_wild_stamps_move_nothing(wild_s):
    assert not errors_s(lambda t: t + wild_s * (5.2 < t < 5.5), 10)[200:].any()


def test_a_lasting_step_is_followed():
    assert np.abs(errors_s(lambda t: t - 3 * (t > 5), 12)[-50:]).max() < 0.02
