from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from sklearn.metrics import mutual_info_score

from bmui.models.decoders import registry
from bmui.models.decoders.connectivity import networks
from bmui.models.decoders.connectivity.classifier import fit_voters
from bmui.models.decoders.connectivity.ica import cleaning_matrix
from bmui.models.scoring.chance import binomial_chance
from bmui.models.scoring.information import BINS
from bmui.models.training.options import Options
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from rig import decide, simulate

RANDOM = np.random.default_rng(0)
WINDOW = RANDOM.normal(size=(375, 5)) @ RANDOM.normal(size=(5, 5))


def test_correlation_agrees_with_numpy():
    np.testing.assert_allclose(networks.correlation(WINDOW), np.corrcoef(WINDOW.T), atol=1e-12)


def test_coherence_agrees_with_scipy():
    hz, expected = signal.coherence(WINDOW.T[:, None], WINDOW.T[None], 250, nperseg=62)
    expected = expected[..., (hz >= 13) & (hz <= 30)].mean(axis=-1)
    np.testing.assert_allclose(networks.coherence(WINDOW, 250), expected, atol=1e-10)


def test_mutual_information_agrees_with_scikit_learn():
    bins = [np.digitize(it, np.histogram_bin_edges(it, BINS)[1:-1]) for it in WINDOW.T]
    expected = [[mutual_info_score(a, b) for a in bins] for b in bins]
    np.testing.assert_allclose(networks.mutual_information(WINDOW), expected, atol=1e-5)


def test_the_papers_chance_level():
    assert binomial_chance(160, 3) == 0.39375


@pytest.mark.parametrize("measure", networks.MEASURES)
def test_the_vote_tells_which_pair_of_channels_is_coupled(measure):
    random, truth = np.random.default_rng(0), np.arange(120) % 3
    windows = random.normal(size=(120, 375, 6))
    for window, it in zip(windows, truth, strict=True):
        window[:, 2 * it] += 2 * window[:, 2 * it + 1]
    found = np.array([networks.network(it, measure, 250) for it in windows])
    assert (fit_voters(found[:60], truth[:60], 3)(found[60:]).argmax(axis=1) == truth[60:]).all()


def test_ica_takes_out_the_blinks_and_leaves_the_rest():
    recording = simulate(60)
    eeg = recording.signals[Kind.EEG]
    matrix, note = cleaning_matrix([recording], eeg.layout.labels, 0)
    values = signal.sosfiltfilt(
        signal.butter(2, (1, 40), "band", fs=500, output="sos"), eeg.chunk().values, 0
    )
    values -= values.mean(axis=1, keepdims=True)
    before, after = (np.quantile(np.abs(it), 0.995, axis=0) for it in (values, values @ matrix))
    assert "eye blink" in note
    assert after[0] < before[0] / 2
    assert after[eeg.layout.labels.index("Pz")] > before[eeg.layout.labels.index("Pz")] / 2
    with pytest.raises(BmuiError, match="where each electrode is, and not x"):
        cleaning_matrix([recording], ["x"], 0)


def test_the_papers_recipe_runs_live_with_ica_on_eeg_alone():
    recording = simulate(60)
    recording = replace(recording, signals={Kind.EEG: recording.signals[Kind.EEG]})
    options = Options(decoder="connectivity", recipe="paper", ica=True, measure="coherence")
    model = registry.train([recording], options, lambda *_: None)
    assert set(model.graphs) == {"ica", "paper", "pool"}
    intents = [it.intent for it in decide(model, recording.crop(0, 10)) if it.intent]
    assert np.ptp([it.probabilities[0] for it in intents]) > 0
