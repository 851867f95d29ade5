"""Is it the brain? And someone whose muscles are silent."""

import base64
import re
from dataclasses import replace

import numpy as np
import pytest

import bmui
from bmui.drivers.files import read_recording
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents
from bmui.models.eeg.coherence import coherence_of
from bmui.models.eeg.physiology import physiology_of
from bmui.models.scoring.chance import beats_chance
from bmui.models.scoring.validation import BEFORE_ONSET, NOT_SHOWN, RHYTHMS, WRONG
from bmui.models.training.muscle_activity import envelopes_at
from bmui.models.training.options import Options
from bmui.signals.chunk import Kind
from rig import altered, data, simulate

pytestmark = pytest.mark.usefixtures("brief_training")


def public(recording, name="day"):
    return bmui.Recording(Contents(name, as_streams(recording)))


def silenced(recording, columns=slice(None)):
    def noise(rows, _):
        rows[:, columns] = np.random.default_rng(0).normal(0, 5, rows[:, columns].shape)

    return altered(recording, Kind.EMG, noise)


def test_a_drift_that_follows_the_movement_is_not_taken_for_the_brain():
    foot = read_recording(data("dorsiflexion.xdf")).crop(0, 200)

    def drift(rows, times):
        effort = envelopes_at(foot.signals[Kind.EMG], times)
        rows[:, :9] = rows[::-1, :9] + 25 * effort / np.quantile(effort, 0.99) * np.arange(9) / 8

    model = bmui.train(public(altered(foot, Kind.EEG, drift)))
    assert model.validation.scores["Pearson, mean of the muscles"]["value"] > 0.7
    assert NOT_SHOWN in model._stored.manifest.validation.warnings
    assert model.validation.verdict == "weak"


def test_real_foot_lifts_show_in_the_eeg_before_they_begin():
    found = physiology_of([read_recording(data("dorsiflexion.xdf"))], Options())
    assert beats_chance(next(it for it in found.scores if it.name == BEFORE_ONSET))
    assert found.is_by_emg and found.coherence and min(found.potential) < -3


def test_coherence_passes_its_limit_only_with_a_common_drive():
    day = simulate(60, task_signal=0)
    labels = day.signals[Kind.EEG].layout.labels

    def beat(times):
        return np.sin(2 * np.pi * 20 * times)

    def in_eeg(rows, times):
        rows[:, labels.index("C3")] += 5 * beat(times)

    def in_emg(rows, times):
        rows *= 1 + 0.6 * beat(times)[:, None]

    driven = altered(altered(day, Kind.EEG, in_eeg), Kind.EMG, in_emg)
    alone, both = (coherence_of([it], labels) for it in (day, driven))
    assert max(alone.values[7:16]) < alone.limit < both.values[10]
    assert both.electrode == "C3"


def test_a_silent_muscle_is_named_and_the_cues_are_scored(tmp_path):
    model = bmui.train(public(silenced(simulate(150, task_signal=3))), decoder="brain-muscle")
    assert model.decoder == "brain" and model.validation.verdict != "no better than chance"
    assert re.search("The EMG of R .* holds only noise", model.notes[0])
    assert model.validation.scores[WRONG]["value"] <= 0.15

    model.save(tmp_path / "m.bmui")
    later = public(silenced(simulate(80, 1, task_signal=3)))
    for scored in bmui.load(tmp_path / "m.bmui").validation, bmui.evaluate(model, later):
        assert scored.scores[RHYTHMS]["value"] > 0.6
        assert "firm" not in scored.to_dict()["people"][0]["advice"]
        scored.save(tmp_path / "report.html")
        images = re.findall('base64,([^"]+)', (tmp_path / "report.html").read_text("utf-8"))
        assert any("Mu, 8–13 Hz" in base64.b64decode(it).decode() for it in images)


def test_days_with_and_without_emg_train_one_model():
    first, second = simulate(70, task_signal=3), simulate(50, 1, task_signal=3)
    second = replace(second, signals={Kind.EEG: second.signals[Kind.EEG]})
    model = bmui.train([public(silenced(first, 0)), public(second, "bare")], decoder="brain-muscle")
    assert model.decoder == "brain-muscle" and "There is no EMG in bare" in " ".join(model.notes)
    assert model.validation.scores["Pearson, mean of the muscles"]["value"] > 0.4
