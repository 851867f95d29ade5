from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from sklearn import metrics

from bmui.models.scoring.chance import Null, beats_chance
from bmui.models.scoring.classes import agreement, confusion
from bmui.models.scoring.movements import Judge
from bmui.models.scoring.trace import Trace, joined
from bmui.models.scoring.validation import validate
from bmui.models.scoring.verdict import verdict_of

HOP_S = 0.1


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), max_size=60))
def test_class_scores_agree_with_scikit_learn(pairs):
    truth, said = np.array([(0, 0), (1, 1), *pairs]).T
    expected = [
        metrics.balanced_accuracy_score(truth, said),
        metrics.accuracy_score(truth, said),
        metrics.f1_score(truth, said, average="macro"),
        metrics.cohen_kappa_score(truth, said),
    ]
    np.testing.assert_allclose(agreement(truth, said), expected, atol=1e-12)
    assert (
        confusion(truth, said, 4) == metrics.confusion_matrix(truth, said, labels=range(4))
    ).all()


def slow(seed, rows=1500):
    return signal.lfilter(
        [1], [1, -0.95], np.random.default_rng(seed).normal(size=(rows, 1)), axis=0
    )


def test_correlations_and_r_squared_agree_with_scipy_and_scikit_learn():
    truth = np.exp(slow(0) / 3)
    said = truth + slow(1)
    pearson, spearman, *_ = Null(HOP_S).correlations(["m"], truth, said)
    assert pearson.value == pytest.approx(stats.pearsonr(truth[:, 0], said[:, 0])[0], abs=1e-4)
    assert spearman.value == pytest.approx(stats.spearmanr(truth, said)[0], abs=1e-4)
    r2 = Null(HOP_S).r_squared("r2", truth[:, 0], said[:, 0])
    assert r2.value == pytest.approx(metrics.r2_score(truth, said), abs=1e-4)


def test_unrelated_slow_signals_fool_a_plain_test_but_not_the_null():
    pairs = [(slow(2 * i), slow(2 * i + 1)) for i in range(30)]
    assert (
        sum(stats.pearsonr(a[:, 0], b[:, 0], alternative="greater")[1] < 0.01 for a, b in pairs) > 4
    )
    assert sum(beats_chance(Null(HOP_S).correlations(["m"], *it)[0]) for it in pairs) <= 1


@pytest.mark.parametrize("classes", [2, 5])
def test_cues_in_a_steady_rhythm_do_not_raise_the_chance_level(classes):
    truth = np.arange(2400) % 100 * classes // 100  # as long a round as the null's blocks
    score = Null(HOP_S).score(["a", "b", "c", "d"], truth, truth, agreement)[0]
    assert score.chance == pytest.approx(1 / classes, abs=0.03)
    assert beats_chance(score)


def series(*holds, seconds=60):
    values = np.zeros(round(seconds / HOP_S), dtype=int)
    for start_s, stop_s, value in holds:
        values[round(start_s / HOP_S) : round(stop_s / HOP_S)] = value
    return values


def test_movements_are_caught_missed_or_false():
    truth = series((10, 12, 1), (20, 22, 1), (30, 32, 2), (40, 42, 1))
    said = series((10.3, 12, 1), (21.6, 22, 1), (30.2, 32, 1), (38, 42, 1), (50, 51, 2))
    found = Judge(truth, np.empty((len(truth), 0)), HOP_S)(said)
    np.testing.assert_allclose(found.delays_s, [0.3, np.nan, np.nan, np.nan])  # late, wrong, early
    assert (found.caught, found.false_starts_per_min) == (0.25, 2)


def test_a_movement_that_ends_as_the_recording_begins_is_no_false_start():
    truth = series((10, 12, 1))
    judge = Judge(truth, np.empty((len(truth), 0)), HOP_S)
    assert judge(series((0.1, 0.5, 1))).false_starts_per_min == 0
    assert judge(series((1.1, 1.5, 1))).false_starts_per_min == 1


def test_delay_counts_from_the_emg_and_not_from_the_cue():
    truth, emg = series((10, 14, 1)), 1 + 50 * series((10.5, 14, 1))[:, None]
    assert Judge(truth, emg, HOP_S)(series((10.7, 14, 1))).delays_s == pytest.approx([0.2])


@pytest.fixture
def trace():
    """A perfect decoder on cues in a steady rhythm."""
    random = np.random.default_rng(0)
    truth = np.repeat(
        np.column_stack((np.zeros(40), random.integers(1, 3, 40))).ravel(), 40
    ).astype(int)
    emg = (1 + 20 * (truth[:, None] == [1, 2])) * random.lognormal(0, 0.2, (len(truth), 2))
    yes, no_force = np.ones(len(truth), dtype=bool), np.full(len(truth), np.nan)
    names = ("rest", "flex", "extend"), ("biceps", "triceps")
    return Trace(HOP_S, *names, yes, truth, yes, truth, truth, emg, emg, no_force, no_force)


def test_the_verdict_follows_the_scores(trace):
    half = np.where(np.arange(len(trace.truth)) // 80 % 2, trace.truth, 0)
    never = np.zeros_like(half)
    for said, word in (trace.truth, "usable"), (half, "weak"), (never, "no better than chance"):
        assert verdict(trace, said)[0] == word


def verdict(trace, said):
    return verdict_of(validate(replace(trace, guesses=said, directions=said), ""), trace.classes)


def test_a_class_that_is_caught_but_then_confused_is_named_with_the_remedy(trace):
    late = np.roll(trace.truth, 12) == 2
    word, advice = verdict(trace, np.where(late & (trace.truth == 2), 1, trace.truth))
    assert word == "weak"
    assert "'extend' is right only" in advice
    assert "moves wrongly" in advice
    assert "make 'extend' and 'flex' more different" in advice


@pytest.mark.parametrize("shift", [0, 40], ids=["out of step", "in step"])
def test_emg_that_only_shares_the_rhythm_of_the_cues_gives_no_hope(trace, shift):
    backwards = np.roll(trace.measured[::-1], shift, axis=0)
    rhythm = backwards.mean(axis=1, keepdims=True).repeat(2, axis=1)
    validation = validate(replace(trace, measured=backwards, predicted=rhythm), "")
    assert beats_chance(validation.scores[0])
    assert not validation.beats_chance
    assert "does not follow the cues" in validation.warnings[0]


def test_traces_are_joined_by_name(trace):
    other = replace(trace, classes=("rest", "extend", "close"), muscles=("triceps", "deltoid"))
    both, rows = joined([trace, other]), len(trace.truth)
    assert (both.classes, both.muscles) == (("rest", "flex", "extend", "close"), ("triceps",))
    assert (both.truth[rows:] == np.array([0, 2, 3])[trace.truth]).all()
    assert (both.measured[:, 0] == trace.measured[:, ::-1].T.ravel()).all()


def test_the_end_of_a_rejected_trial_is_no_false_start():
    truth = np.repeat([0, 1, 0, -1, 0], 250)
    directions = np.repeat([0, 1, 0, 0, 0], 250)
    directions[1005:1030] = 1
    judge = Judge(truth, np.zeros((len(truth), 1)), 0.02)
    assert judge(directions).false_starts_per_min == 0
    directions[1150:1160] = 1
    assert judge(directions).false_starts_per_min > 0
