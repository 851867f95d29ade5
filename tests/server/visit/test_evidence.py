"""What "checked" means, on a running server. web/test_returning.py runs whole checks."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import bmui
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents
from console_rig import QUICK, add_protocol, first_visit
from hand_rig import wait_until
from live_rig import EMG, Amplifier, serving
from rig import EMG_MODEL, FIXTURES, simulate

pytestmark = pytest.mark.usefixtures("steady_clock")


@pytest.fixture
def api(keep, tmp_path):
    api = keep(serving(None, data=tmp_path))
    api.post("participant", {"code": "a"})
    (tmp_path / "a" / "m.bmui").write_bytes(first_visit().to_bytes())
    assert api.post("model", {"name": "m.bmui"}).status_code == 200
    return api


def trained(api):
    wait_until(lambda: api.status()["training"]["state"] != "running", 120)
    status = api.status()
    assert status["training"]["state"] == "done"
    return status


def grant_a_pass(api):
    """As a check does, but at once."""
    api.until("ready")
    seat = api.visit._seat
    seat.evidence.passed(seat.model.sha256, [seat.source])
    assert api.status()["model"]["checked"]


def at_chance(model):
    validation = model.manifest.validation.model_copy(update={"beats_chance": False})
    return replace(model, manifest=model.manifest.model_copy(update={"validation": validation}))


def test_an_unchecked_model_arms_with_a_warning(keep, api):
    keep(Amplifier(EMG))
    api.until("ready")
    assert api.post("arm").status_code == 200
    assert "not checked" in "".join(api.status()["warnings"])


def test_a_pass_holds_only_for_its_roles_and_its_sender(keep, api):
    with Amplifier(EMG):
        grant_a_pass(api)
        labels = api.status()["model"]["channels"]
        api.post("streams", {"emg": {"columns": [*range(1, 12), 0], "labels": labels}})
        assert not api.status()["model"]["checked"]
        api.post("streams", {})
        wait_until(lambda: api.status()["model"]["checked"])
    keep(Amplifier(EMG, source_id="another"))
    wait_until(lambda: "another" in [it["source_id"] for it in api.status()["streams"]])
    assert not api.status()["model"]["checked"]


def test_a_model_that_no_longer_fits_is_not_checked_even_when_it_is_loaded_again(keep, api):
    amplifier = keep(Amplifier(EMG, intend="flex"))
    grant_a_pass(api)
    amplifier.alter = lambda rows, stamps: [(np.roll(rows, 3, axis=1), stamps)]
    assert not wait_until(lambda: (it := api.status()["model"])["misfit"] and it)["checked"]
    amplifier.paused = True
    api.post("model", {"name": "m.bmui"})
    model = api.status()["model"]
    assert (model["misfit"], model["checked"]) == ("", False)


def test_a_pass_ends_with_the_day_and_with_it_the_leave_to_arm_a_model_at_chance(
    keep, api, tmp_path, monkeypatch
):
    (tmp_path / "a" / "poor.bmui").write_bytes(at_chance(first_visit()).to_bytes())
    api.post("model", {"name": "poor.bmui"})
    keep(Amplifier(EMG))
    grant_a_pass(api)
    wait_until(lambda: not api.status()["model"]["needs_override"])
    monkeypatch.setattr("bmui.server.visit.evidence.VISIT_S", 0.0)
    assert not api.status()["model"]["checked"]
    assert "--" not in api.until("ready", "no better than chance")["reason"]
    assert api.post("arm").status_code == 409


def test_a_model_trained_today_on_an_old_recording_is_not_checked(api, tmp_path):
    xdf.write(tmp_path / "a" / "old.xdf", as_streams(simulate(80)))
    api.post("training", {"recordings": ["old.xdf"], "decoder": "muscle"})
    api.post("model", {"name": trained(api)["training"]["model"]})
    model = api.status()["model"]
    assert (model["verdict"], model["checked"]) == ("usable", False)


def test_a_model_that_knows_no_prompts_takes_the_labs_own(keep, api, tmp_path):
    add_protocol(tmp_path, QUICK.replace('"Bend"', '"Lower your hand"'))
    shutil.copy(EMG_MODEL, tmp_path / "a" / "old.bmui")
    api.post("model", {"name": "old.bmui"})
    assert not api.status()["model"]["can_recalibrate"]
    keep(Amplifier(EMG))
    api.until("ready")
    api.post("check")
    wait_until(lambda: api.status()["task"]["cue"] == "flex", 60)
    assert api.status()["task"]["prompt"] == "Lower your hand"


def test_no_check_runs_without_the_models_channels(keep, api):
    keep(Amplifier(EMG))
    api.post("streams", {"emg": {"columns": [1, 2], "labels": ["x", "y"]}})
    wait_until(lambda: api.status()["streams"])
    answer = api.post("check")
    assert (answer.status_code, api.status()["task"]) == (409, None)
    assert "lacks" in answer.json()["reason"]


def test_a_model_at_chance_is_not_offered_over_a_good_one(api, tmp_path):
    (tmp_path / "a" / "newer.bmui").write_bytes(at_chance(first_visit()).to_bytes())
    files = api.http.get("/api/participants/a").json()
    assert [it["name"] for it in files if it.get("offered")] == ["m.bmui"]


@pytest.mark.parametrize(("seconds", "advice"), [(40, "too short"), (120, "")])
def test_an_eeg_model_recalibrated_on_no_task_is_not_usable(seconds, advice):
    old = bmui.load(FIXTURES / "brain-muscle-elbow-1.bmui")
    idle = as_streams(simulate(seconds, 3, task_signal=0))
    today = bmui.recalibrate(old, bmui.Recording(Contents("idle", idle)))
    assert today.validation.verdict != "usable"
    assert today.validation.scores["balanced accuracy"]["value"] == pytest.approx(1 / 3, abs=0.2)
    assert advice in today.notes[-1]
    assert np.sum(today._stored.manifest.validation.confusion) < 50 * seconds
