"""Models that must not be trusted say so."""

import numpy as np
import pytest
from scipy.signal import lfilter

import bmui
from bmui.drivers.files import read_recording
from bmui.models.decoders import registry
from bmui.models.eeg.encoder import fitting
from bmui.models.eeg.encoder.montage import SITES
from bmui.models.training.muscle_activity import silence_in
from bmui.models.training.options import Options
from bmui.signals.chunk import Kind
from live_rig import Amplifier, serving
from rig import altered, data, simulate

pytestmark = pytest.mark.usefixtures("brief_training")
FULL_TUNING = fitting._STEPS


def train(recording):
    return registry.train([recording], Options(), lambda *_: None)


def reverse(rows, _):
    rows[:] = rows[::-1].copy()


def test_real_emg_reversed_in_time_is_at_chance():
    recording = read_recording(data("dorsiflexion.xdf")).crop(0, 200)
    assert not train(altered(recording, Kind.EMG, reverse)).manifest.validation.beats_chance


@pytest.mark.parametrize("seed", [0, 1])
def test_an_encoder_that_is_tuned_on_noise_is_at_chance(seed, monkeypatch):
    """It learns trials by heart, so any hint at a held-out trial's class shows here."""
    monkeypatch.setattr(fitting, "_STEPS", FULL_TUNING)
    random = np.random.default_rng(seed)
    noise = lfilter([5], [1, -0.95], random.normal(size=(240 * 160, len(SITES))), axis=0)
    words = [it for move in random.permutation(["flex", "extend"] * 15) for it in ("rest", move)]
    cues = [(4.0 * i, str(it)) for i, it in enumerate(words)]
    recording = bmui.Recording.from_arrays(eeg=noise, rate=160, labels=SITES, cues=cues, unit="uV")
    assert bmui.train(recording, decoder="brain").validation.verdict == "no better than chance"


def test_emg_that_is_active_in_the_rests_is_out_of_step_and_not_silent():
    recording = read_recording(data("spliced-1-train.xdf"))
    silence = silence_in([altered(recording, Kind.EMG, reverse)], Options())
    assert (silence.directions, silence.is_total) == ((), False)


def test_the_server_refuses_to_arm_a_model_of_reversed_emg(keep):
    model = train(altered(simulate(100, task_signal=2), Kind.EMG, reverse))
    assert not model.manifest.validation.beats_chance
    keep(Amplifier())
    api = keep(serving(model, arm=True))
    api.until("ready", "no better than chance")
    assert api.post("arm").status_code == 409


@pytest.mark.parametrize(
    ("electrode", "waveform", "warning"),
    [
        ("Fp1", lambda n: 80, "largest at Fp1: likely blinks"),
        ("T7", lambda n: np.random.default_rng(0).normal(0, 60, n), "at T7: likely jaw"),
    ],
)
def test_a_model_that_follows_an_artefact_names_it(electrode, waveform, warning):
    recording = simulate(80, task_signal=0)
    force, labels = recording.signals[Kind.FORCE], recording.signals[Kind.EEG].layout.labels

    def contaminate(rows, times):
        effort = np.interp(times, force.times, force.rows[:, 0]) / 100
        rows[:, labels.index(electrode)] += effort * waveform(len(rows))

    validation = train(altered(recording, Kind.EEG, contaminate)).manifest.validation
    assert any(warning in it for it in validation.warnings)
    electrodes = [it for it in validation.leans_on if it.kind == "electrode"]
    assert max(electrodes, key=lambda it: it.share).name == electrode


def test_a_model_of_the_cortex_raises_no_warning(eeg_model):
    assert not eeg_model.manifest.validation.warnings
