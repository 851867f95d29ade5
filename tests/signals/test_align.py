import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmui.signals.align import Aligner
from bmui.signals.chunk import Chunk, Kind
from bmui.signals.errors import BmuiError
from bmui.signals.layout import Layout


def layout(kind, rate_hz):
    return Layout(kind, "test", rate_hz, ("a",), "uV", (0,), (1.0,))


def times_at(rate_hz):
    if rate_hz == 0:
        return np.sort(np.random.default_rng(0).uniform(0, 4, 30))
    return np.arange(round(4 * rate_hz)) / rate_hz


def align(rates, seed):
    """Each stream is cut at random, and they arrive in random turns. A value is its own time."""
    random = np.random.default_rng(seed)
    aligner = Aligner({k: layout(k, hz) for k, hz in rates.items()}, 0.02, awaited=rates)
    pieces = {}
    for kind, rate_hz in rates.items():
        times = times_at(rate_hz)
        pieces[kind] = np.split(times, np.sort(random.integers(0, len(times), 40)))
    turns = [kind for kind in rates for _ in pieces[kind]]
    hops = []
    for i in random.permutation(len(turns)):
        times = pieces[turns[i]].pop(0)
        hops += aligner.push(turns[i], Chunk.of(times[:, None], times))
    return hops


@given(
    st.sampled_from([(500, 1000, 6.6), (160, 1925.926, 0), (1925.926, 200, 6.6)]),
    st.integers(1, 1000),
)
def test_streams_of_unrelated_rates_meet_on_one_clock(rates, seed):
    rates = dict(zip((Kind.EEG, Kind.EMG, Kind.FORCE), rates, strict=True))
    hops = align(rates, seed)
    assert len(hops) > 150
    assert [hop.time for hop in hops] == [hop.time for hop in align(rates, 0)]
    np.testing.assert_allclose(
        [hop.time for hop in hops], 0.02 * np.arange(1, len(hops) + 1), atol=1.01 / rates[Kind.EEG]
    )
    for kind, rate_hz in rates.items():
        taken = np.cumsum([len(hop.chunks[kind]) for hop in hops])
        due = np.searchsorted(times_at(rate_hz), [hop.time for hop in hops], side="right")
        np.testing.assert_array_equal(taken, due)
        values = np.concatenate([hop.chunks[kind].values[:, 0] for hop in hops])
        np.testing.assert_array_equal(values, times_at(rate_hz)[: taken[-1]])


def test_a_stream_that_is_not_awaited_holds_nothing_up():
    aligner = Aligner({Kind.EEG: layout(Kind.EEG, 500), Kind.EMG: layout(Kind.EMG, 1000)}, 0.02)
    times = times_at(500)
    assert len(aligner.push(Kind.EEG, Chunk.of(times[:, None], times))) == 200


def test_a_hop_shorter_than_a_sample_is_refused():
    with pytest.raises(BmuiError, match="--hop-ms"):
        Aligner({Kind.EEG: layout(Kind.EEG, 160)}, 0.005)
