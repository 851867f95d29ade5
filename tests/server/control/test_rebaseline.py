from dataclasses import replace

import numpy as np
import pytest

from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams, assemble
from bmui.drivers.files.raw import Contents
from bmui.drivers.simulator.calibration import record
from bmui.drivers.simulator.participant import Participant
from bmui.models.scoring.classes import balanced_accuracy
from bmui.server.control import pipeline
from bmui.server.control.config import Config
from bmui.server.offline.evaluation.playback import trace_of
from bmui.signals.channel_typing import Choices
from bmui.signals.chunk import Kind
from live_rig import EMG, Amplifier, position, serving
from rig import EMG_MODEL, altered, bmui, read_table


@pytest.fixture(scope="module")
def day():
    """21 s of rest, and then cued movements."""
    person = Participant(seed=5)
    resting, cued = record(person, 21, 5, ["rest"]), record(person, 70, 5)
    streams = [
        replace(b, rows=np.vstack((a.rows, b.rows)), times=np.concatenate((a.times, b.times)))
        for a, b in zip(resting, cued, strict=True)
    ]
    return assemble(Contents("day", streams), Choices())


def accuracy(model, recording, rebaseline):
    trace = trace_of(model, recording, Config(), lead_s=21, rebaseline=rebaseline)
    return balanced_accuracy(trace.truth[trace.scored], trace.directions[trace.scored])


def other_cap(rows, _):
    rows[:, :16] *= 1.5 * np.random.default_rng(0).lognormal(0, 0.25, 16)


def noisy_skin(rows, _):
    rows[:, :2] += np.random.default_rng(0).normal(0, 40, (len(rows), 2))


@pytest.mark.parametrize(
    ("model", "kind", "change"),
    [
        ("eeg_model", Kind.EEG, other_cap),
        ("emg_model", Kind.EMG, noisy_skin),
        ("pattern_model", Kind.EMG, noisy_skin),
    ],
)
def test_a_rest_brings_a_model_back_and_does_no_harm(request, day, model, kind, change):
    model, changed = request.getfixturevalue(model), altered(day, kind, change)
    before = accuracy(model, day, False)
    assert accuracy(model, changed, False) < before - 0.15
    assert accuracy(model, changed, True) > before - 0.08
    assert accuracy(model, day, True) > before - 0.05


def test_movement_during_the_rest_changes_nothing(simulated, tmp_path):
    xdf.write(tmp_path / "a.xdf", as_streams(simulated))
    said = bmui(
        "decode", EMG_MODEL, tmp_path / "a.xdf", "--rebaseline", "--out", tmp_path / "a.csv"
    )
    assert "were not at rest" in said
    table = read_table(tmp_path / "a.csv")
    assert not table["position.elbow"][table["time"] < 20].any()


def test_live_it_is_refused_while_armed_moves_nothing_and_is_replayed(
    emg_model, monkeypatch, tmp_path
):
    monkeypatch.setattr(pipeline, "REST_S", 1.0)
    with Amplifier(EMG) as amplifier, serving(emg_model, record=tmp_path, arm=True) as api:
        api.until("armed")
        assert api.post("rebaseline").status_code == 409
        api.post("disarm")
        assert api.post("rebaseline").status_code == 200
        api.until("waiting", "re-baselining.* 1 s")
        assert api.post("arm").status_code == 409
        api.until("ready")
        assert api.status()["model"]["rebaselined"]
        amplifier.intend("flex")
        assert position(api.until(where=lambda it: it["level"] > 0.3)) == 0
    bmui("decode", EMG_MODEL, next(tmp_path.glob("*.xdf")), "--out", tmp_path / "a.csv")
    live = [it["level"] for it in api.messages if it["decided"] and it["level"]]
    replayed = read_table(tmp_path / "a.csv")["level"]
    np.testing.assert_allclose(live, replayed[replayed > 0][: len(live)], rtol=1e-6)
