"""The pretrained EEG encoder: its graph, any cap, a lab's own people, and real fists."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import bmui
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents
from bmui.models.decoders import registry
from bmui.models.eeg.encoder.blocks import Blocks
from bmui.models.eeg.encoder.fitting import starting_weights
from bmui.models.eeg.encoder.graph import SHIPPED, Weights
from bmui.models.eeg.encoder.montage import SITES, Montage, covariances_of, sites_of
from bmui.models.eeg.encoder.network import Network, Piece
from bmui.models.eeg.encoder.pretraining import pretrained
from bmui.models.inference.selection import select, selected
from bmui.models.training.options import Options
from bmui.server.offline.pretraining import examples_of
from bmui.signals.chunk import Kind
from rig import EMG_MODEL, WITHOUT_TORCH, data, decide, run, shared, simulate

pytestmark = pytest.mark.usefixtures("brief_training")


def attempts(seconds=90, seed=0):
    return simulate(seconds, seed, task_signal=3, moves=False)


def public(recording):
    return bmui.Recording(Contents("day", as_streams(recording)))


@shared
def simulated_examples():
    return examples_of([attempts()])


def test_it_is_small():
    assert SHIPPED.stat().st_size < 1_000_000


def test_the_graph_computes_what_the_network_does():
    examples, weights = simulated_examples(), starting_weights([])
    blocks = Blocks.of(examples)
    montage = Montage.of(covariances_of(blocks.frames), sites_of(examples.inputs[0].labels))
    frames, count = blocks.frames[:80], np.arange(80)
    ours = weights.logits(blocks.hidden(weights.graph(montage, frames.shape[2]), count)[:80])
    waves = frames[:, 0].mean(axis=1)
    waves = np.stack((waves, np.diff(waves, axis=0, prepend=0 * waves[:1])), axis=1)
    with torch.no_grad():
        theirs = Network(weights).eval()([Piece(frames[:, 1:], waves, count, count, montage)])[0]
    assert np.ptp(ours, axis=0).min() > 1
    np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_one_seed_gives_one_encoder():
    first, again, other = (
        pretrained([simulated_examples()], seed, lambda _: None, steps=3) for seed in (0, 0, 1)
    )
    assert first == again != other
    assert Weights.in_graph(first).gates.shape == starting_weights([]).gates.shape


def test_the_trials_that_it_learns_from_have_no_usual_length():
    blocks = Blocks.of(examples_of([data("moved/p01/test.xdf")]))
    walk, _ = blocks.irregular(20_000, np.random.default_rng(0))

    def spread(classes):
        lengths = np.diff(np.flatnonzero(np.diff(classes)))
        return lengths.std() / lengths.mean()

    assert spread(blocks.classes[blocks.classes >= 0]) < 0.1 < 0.25 < spread(blocks.classes[walk])


@pytest.mark.parametrize(
    ("labels", "count"),
    [(SITES, 21), (["c3", "CZ", "C4"], 3), (["C3", "C4"], 0), (["1", "2", "3", "4"], 0)],
)
def test_sites(labels, count):
    assert len(set(sites_of(labels).values())) == count


def test_the_unit_and_the_order_of_the_channels_do_not_matter():
    examples, weights = simulated_examples(), starting_weights([])
    blocks, labels = Blocks.of(examples), examples.inputs[0].labels

    def hidden(blocks, labels):
        montage = Montage.of(covariances_of(blocks.frames), sites_of(labels))
        return blocks.hidden(weights.graph(montage, blocks.frames.shape[2]), np.arange(60))

    other = replace(blocks, frames=1e-3 * blocks.frames[..., ::-1])
    np.testing.assert_allclose(hidden(blocks, labels), hidden(other, labels[::-1]), atol=1e-2)


def test_without_known_sites_it_falls_back_and_says_so():
    eeg = attempts().signals[Kind.EEG]
    cues = [(it.time, it.text) for it in attempts().cues]
    recording = bmui.Recording.from_arrays(eeg=eeg.rows[:, :16], rate=eeg.layout.rate_hz, cues=cues)
    model = bmui.train(recording)
    assert "needs three electrodes with 10–10 names" in " ".join(model.notes)
    assert set(model._stored.graphs) == {"evidence", "pool"}


def test_without_pytorch_only_the_head_is_new(tmp_path):
    xdf.write(tmp_path / "a.xdf", as_streams(attempts()))
    arguments = "train", "a.xdf", "--emg", "none", "--out", "m.bmui"
    said = " ".join(run(sys.executable, "-c", WITHOUT_TORCH, *arguments, cwd=tmp_path).split())
    assert "There is EEG alone" in said and "With PyTorch installed, it would be tuned" in said


def test_a_prior_is_where_the_tuning_starts(tmp_path, monkeypatch):
    monkeypatch.setattr("bmui.models.decoders.brain.training._LEAST_GAIN", -1)
    bmui.train(public(attempts()), decoder="brain").save(earlier := tmp_path / "earlier.bmui")
    then, shipped = starting_weights([earlier]), starting_weights([])
    assert not np.allclose(then.gates, shipped.gates)
    monkeypatch.setattr("bmui.models.decoders.brain.training.can_tune", lambda: False)
    today = bmui.train(public(attempts(60, 1)), prior=earlier)
    np.testing.assert_allclose(Weights.in_graph(today._stored.graphs["encoder"]).gates, then.gates)
    (tmp_path / "bad.onnx").write_bytes(b"no graph")
    for prior, why in (EMG_MODEL, "holds no EEG encoder"), (tmp_path / "bad.onnx", "bad.onnx"):
        with pytest.raises(bmui.BmuiError, match=why):
            bmui.train(public(attempts()), decoder="brain", prior=prior)


def test_a_little_rest_is_enough_for_feedback_on_real_fists():
    """The encoder has seen this person, so that shows the wiring, and is no score."""
    recording = bmui.read(data("moved/p02/test.xdf"))._signals
    eeg, cues = recording.signals[Kind.EEG], recording.cues
    which = np.searchsorted([it.time for it in cues], eeg.times, side="right") - 1
    rows = np.flatnonzero(np.array([it.text == "rest" for it in cues])[which])[: 12 * 160]
    rest = replace(eeg, rows=eeg.rows[rows], times=eeg.times[: len(rows)])
    model = registry.untuned(replace(recording, signals={Kind.EEG: rest}, cues=()), Options())
    assert not model.manifest.validation.beats_chance
    said = {"rest": [], "moves": []}
    for it in decide(model, recording):
        cue = [cue for cue in cues if cue.time <= it.time][-1]
        if it.intent and it.time > cue.time + 1:
            said["rest" if cue.text == "rest" else "moves"].append(it.intent.probabilities[1])
    assert np.mean(said["moves"]) > np.mean(said["rest"]) + 0.1


@given(st.integers(0, 2**32), st.floats(0.3, 0.9), st.floats(0, 0.5))
def test_selecting_a_whole_series_is_selecting_step_by_step(seed, threshold, hysteresis):
    evidence, current, each = np.random.default_rng(seed).dirichlet([0.5] * 3, 60), 0, []
    for row in evidence.tolist():
        each.append(current := select(current, row, threshold, hysteresis))
    assert selected(evidence, threshold, hysteresis).tolist() == each
