import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bmui.signals.design import BandSettings, detect_mains, notch
from bmui.signals.errors import BmuiError
from bmui.signals.filters import Envelope, FilterBank, common_average
from bmui.signals.resample import Grid, interpolate
from bmui.signals.ring import RingBuffer

NOISE = np.random.default_rng(0).normal(size=(600, 3))
BANDS = [BandSettings(low_hz=0.1, high_hz=3, order=1), BandSettings(low_hz=8, high_hz=13, order=4)]
cuts = st.lists(st.integers(0, len(NOISE)), max_size=20).map(sorted)


def bank():
    return FilterBank([band.sections(500) for band in BANDS])


@given(cuts)
def test_a_filter_bank_equals_scipy_however_the_input_is_cut(cuts):
    filters = bank()
    ours = np.concatenate([filters(part) for part in np.split(NOISE, cuts)])
    for i, band in enumerate(BANDS):
        theirs = signal.sosfilt(band.sections(500), NOISE - NOISE[0], axis=0)
        np.testing.assert_allclose(ours[:, i], theirs, atol=1e-9)


def test_a_large_offset_causes_no_transient():
    np.testing.assert_allclose(bank()(NOISE - 160_000), bank()(NOISE), atol=1e-8)


@pytest.mark.parametrize("row", [0, 100])
@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_a_value_that_is_not_finite_poisons_nothing(row, poison):
    values = NOISE + 5000
    values[row, 1] = poison
    output = bank()(values)
    assert np.abs(output).max() < 5
    np.testing.assert_allclose(output[..., 0], bank()(NOISE)[..., 0], atol=1e-8)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_is_detected_and_stopped(mains_hz):
    hum = 10 * np.sin(2 * np.pi * mains_hz * np.arange(5000) / 1000)[:, None]
    noise = np.random.default_rng(1).normal(size=(5000, 1))
    assert detect_mains(hum + noise, 1000) == mains_hz
    assert detect_mains(noise, 1000) is None
    assert np.abs(FilterBank([notch(mains_hz, 1000)])(hum)[2000:]).max() < 0.01


def test_a_band_is_cut_to_the_rate_or_refused():
    emg = BandSettings(low_hz=20, high_hz=450, order=4)
    assert emg.at(200).high_hz == 90
    assert emg.at(1925.926) == emg
    with pytest.raises(BmuiError, match="40 Hz cannot carry the 20–450 Hz band"):
        emg.at(40)
    with pytest.raises(BmuiError, match="500 Hz cannot carry"):
        emg.require(500)


@given(cuts)
def test_the_envelope_is_the_trailing_rms(cuts):
    envelope = Envelope(50, (3,))
    *_, last = (envelope(part) for part in np.split(NOISE, cuts))
    np.testing.assert_allclose(last, np.sqrt(np.mean(NOISE[-50:] ** 2, axis=0)))


def test_the_common_average_removes_what_channels_share():
    np.testing.assert_allclose(
        common_average(NOISE + NOISE[:, :1] * 99), common_average(NOISE), atol=1e-9
    )


@given(cuts, st.integers(1, 700))
def test_a_ring_holds_the_newest_rows(cuts, capacity):
    ring, seen = RingBuffer(capacity, (3,)), 0
    for part in np.split(NOISE, cuts):
        ring.extend(part)
        seen += len(part)
        rows = min(seen, capacity)
        np.testing.assert_array_equal(ring.last(rows), NOISE[seen - rows : seen])


@given(cuts, st.sampled_from([6.6, 160, 500, 1925.926]))
def test_resampling_does_not_depend_on_the_cuts(cuts, rate_hz):
    grid, starts = Grid(rate_hz, 0.02), [0, *cuts]
    parts = [grid.resample(it, at) for it, at in zip(np.split(NOISE, cuts), starts, strict=True)]
    whole = grid.resample(NOISE, 0)
    np.testing.assert_array_equal(np.concatenate(parts), whole)
    assert len(whole) == pytest.approx(len(NOISE) / rate_hz / 0.02, abs=1)


def test_ticks_do_not_drift_in_a_day():
    assert Grid(52_000 / 27, 0.02).samples_at(50 * 86_400) == 166_400_000


def test_interpolation_gives_nothing_far_from_any_sample():
    found = interpolate(np.array([1.0, 0.0, 9.0]), np.array([2.0, 0.0, 2.0]), np.array([0.5, 5.0]))
    np.testing.assert_array_equal(found, [1.0, np.nan])
