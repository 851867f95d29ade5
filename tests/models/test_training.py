from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from bmui.models.decoders import registry
from bmui.models.decoders.brain_muscle import regression
from bmui.models.eeg.csp import csp_filters
from bmui.models.inference.builder import INPUT, Builder
from bmui.models.manifest import Force
from bmui.models.training.export_check import verified
from bmui.models.training.folds import split
from bmui.models.training.force import gated
from bmui.models.training.options import Options
from bmui.models.training.thresholds import choose_selection
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from bmui.signals.recording import Cue
from rig import ROOT, altered, decide, simulate


def train(*recordings, **options):
    return registry.train(recordings, Options(**{"decoder": "muscle", **options}), lambda *_: None)


def test_a_seed_repeats_a_model_and_no_path_gets_into_it(simulated):
    first, again, other = (train(simulated, seed=seed, recipe="paper") for seed in (1, 1, 2))
    assert first.to_bytes() == again.to_bytes()
    assert first.graphs != other.graphs
    assert not any(
        str(ROOT).encode() in graph or b".py" in graph for graph in first.graphs.values()
    )


def test_without_cues_force_gives_rest_and_move_and_a_flat_channel_is_left_out(simulated):
    recording = altered(replace(simulated, cues=()), Kind.EMG, lambda rows, _: rows[:, 7].fill(0))
    manifest = train(recording).manifest
    assert manifest.classes == ("rest", "move")
    assert manifest.validation.beats_chance
    assert "L biceps short" not in manifest.muscles
    assert any("L biceps short: flat" in note for note in manifest.training.notes)


@pytest.mark.parametrize("kinds", [[Kind.EMG], [Kind.EMG, Kind.FORCE]], ids=len)
def test_without_cues_a_noisy_channel_is_named_and_hides_no_movement(simulated, kinds):
    def loosen(rows, _):
        rows[:, 7] += np.random.default_rng(0).normal(0, 5 * rows.std(axis=0).max(), len(rows))

    recording = replace(simulated, cues=(), signals={it: simulated.signals[it] for it in kinds})
    model = train(altered(recording, Kind.EMG, loosen))
    assert any("L biceps short: far noisier" in it for it in model.manifest.training.notes)
    assert np.mean(model.held_out.directions == train(recording).held_out.directions) > 0.9


def test_markers_can_be_renamed_and_files_joined(simulated):
    cues = tuple(
        Cue(it.time, {"flex": "T1", "extend": "T2"}.get(it.text, it.text)) for it in simulated.cues
    )
    renamed = replace(simulated, cues=cues)
    manifest = train(renamed, renamed.crop(5), cues={"t1": "close"}).manifest
    assert manifest.classes == ("rest", "close")
    assert any("not used: 't2'" in note for note in manifest.training.notes)


@pytest.mark.parametrize(("recipe", "hop_s"), [("paper", 0.05), ("default", 0.01)])
def test_recipes_and_hops_run_live(monkeypatch, recipe, hop_s):
    monkeypatch.setattr(regression, "_STEPS", 40)
    recording = simulate(70, task_signal=2)
    model = train(recording, decoder="brain-muscle", recipe=recipe, hop_s=hop_s)
    preprocessing = model.manifest.preprocessing
    assert preprocessing["common_average"] == (preprocessing["slow"] is None) == (recipe == "paper")
    decisions = [it for it in decide(model, recording.crop(0, 30)) if it.intent]
    assert np.median(np.diff([it.time for it in decisions])) == pytest.approx(hop_s)
    pairs = np.array([(it.intent.muscles[0], it.measured[0]) for it in decisions])
    assert np.corrcoef(pairs.T)[0, 1] > 0.4


@pytest.mark.parametrize("kind", [Kind.EEG, Kind.EMG])
def test_a_hybrid_trains_and_runs_on_one_signal(simulated, brief_training, kind):
    model = train(simulated, decoder="fusion", signals=kind.lower(), hop_s=0.05)
    assert [it.kind for it in model.manifest.inputs] == [kind]
    alone = replace(simulated, signals={kind: simulated.signals[kind]}).crop(0, 9)
    assert len({it.intent.probabilities[0] for it in decide(model, alone) if it.intent}) > 100


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda it: it.crop(0, 5), "Too little data.*Record at least"),
        (lambda it: replace(it, cues=(Cue(0, "flex"),)), "No cue means rest"),
        (lambda it: replace(it, signals={Kind.EEG: it.signals[Kind.EEG]}), "has no EMG"),
        (lambda it: altered(it, Kind.EMG, lambda rows, _: rows.fill(np.nan)), "flat or NaN"),
        (lambda _: replace(simulate(30, words=["nothing"]), cues=()), "No movement was found"),
    ],
)
def test_unusable_recordings_get_advice(simulated, change, message):
    with pytest.raises(BmuiError, match=message):
        train(change(simulated))


def test_no_training_row_lies_within_the_gap_of_its_fold():
    classes = np.repeat(np.random.default_rng(0).permutation(60) % 3, 100)
    folds = split(classes, np.ones(len(classes), dtype=bool))
    assert not folds.splits_trials
    assert not np.diff(folds.of_row)[np.diff(classes) == 0].any()
    for training, held_out in zip(folds.training(40), folds.held_out(), strict=True):
        assert np.abs(training[:, None] - held_out).min() == 41
        assert set(classes[training]) == set(classes[held_out]) == {0, 1, 2}


def test_an_export_that_disagrees_is_refused():
    inputs, op = [np.ones(3, dtype=np.float32)], Builder()
    with pytest.raises(RuntimeError, match="differ"):
        verified(op.graph([3], op("Tanh", INPUT)), ["y"], inputs, [np.ones((1, 3))])


def test_many_classes_get_one_spatial_filter_for_each_source():
    random, classes = np.random.default_rng(0), np.arange(20_000) % 5
    sources, mixing = random.normal(size=(len(classes), 10)), np.eye(10) + 0.2
    falls = [[0, 0, 0, 0], [1, 0.5, 0, 0.3], [1, 0, 0.5, 0.3], [1, 0.3, 0.3, 0], [0.6, 0.5, 0, 0]]
    sources[:, :4] *= np.exp(-np.array(falls))[classes]
    gains = (mixing @ csp_filters(sources @ mixing, classes)) ** 2
    assert (gains / gains.sum(axis=0))[:4].max(axis=1).min() > 0.95


@pytest.mark.parametrize(("error_n", "reading_n"), [(27, 0), (1, 1)])
def test_only_a_force_that_misses_rest_is_gated(error_n, reading_n):
    measured = np.array([0.0, 0, 100, 100])
    force, read = gated(
        Force(unit="N", rest=0, full=100), measured + error_n, measured, measured == 0
    )
    assert (force.gated, read[0], read[-1]) == (reading_n == 0, reading_n, 100 + error_n)


def test_the_threshold_keeps_the_verdicts_limits_if_it_can():
    """The lowest thresholds are the most accurate, but take the end of each hold for a movement."""
    phase = np.arange(6000) % 500
    classes, evidence = (phase >= 250).astype(int), np.zeros(len(phase))
    evidence[phase >= 250], evidence[phase >= 310], evidence[phase < 55] = 0.52, 0.9, 0.32
    evidence[phase >= 490] = 0.52
    labels = SimpleNamespace(classes=classes, settled=np.ones(len(phase), bool))
    examples = SimpleNamespace(
        labels=labels, hop_s=0.02, envelopes=1.0 + 9 * classes[:, None], classes=("rest", "flex")
    )
    chances = np.column_stack((1 - evidence, evidence))
    selection, directions, _ = choose_selection(
        chances, examples, labels.settled, 0, False, None, 0.4
    )
    best = max(selection.operating_points, key=lambda it: it.balanced_accuracy)
    assert best.threshold == 0.5 < selection.threshold
    assert not directions[classes == 0].any()


def test_a_weak_model_takes_no_wrong_movements_for_a_sliver_of_accuracy():
    """It misses every other movement. Low thresholds gain 22 right hops for 20 wrong ones."""
    phase = np.arange(6000) % 1000
    classes, evidence = (phase % 500 >= 250).astype(int), np.zeros(len(phase))
    evidence[(phase >= 250) & (phase < 500)] = 0.9
    evidence[(phase >= 100) & (phase < 120)] = evidence[(phase >= 900) & (phase < 922)] = 0.58
    labels = SimpleNamespace(classes=classes, settled=np.ones(len(phase), bool))
    examples = SimpleNamespace(
        labels=labels, hop_s=0.02, envelopes=1.0 + 9 * classes[:, None], classes=("rest", "flex")
    )
    chances = np.column_stack((1 - evidence, evidence))
    selection, directions, _ = choose_selection(
        chances, examples, labels.settled, 0, False, None, 0.05
    )
    best = max(selection.operating_points, key=lambda it: it.balanced_accuracy)
    assert best.threshold < 0.58 < selection.threshold < 0.9
    assert not directions[classes == 0].any()
