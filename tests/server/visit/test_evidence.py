"""What "checked" means, on a running server."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import bmui
from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.files.raw import Contents
from bmui.drivers.simulator.participant import Participant
from bmui.models.decoders import registry
from bmui.models.training.options import Options, silent
from bmui.server.visit import check
from console_rig import QUICK, add_protocol, seated
from hand_rig import wait_until
from live_rig import EMG, Amplifier, serving
from rig import EMG_MODEL, FIXTURES, shared, simulate

pytestmark = pytest.mark.usefixtures("steady_clock")


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    times, usual = {"hold_s": (2.0, 2.0), "rest_s": (2.0, 2.0)}, check.protocol_for
    monkeypatch.setattr(check, "protocol_for", lambda *it: usual(*it).model_copy(update=times))


@shared
def first_visit():
    recording = replace(simulate(120), prompts={"flex": "Bend your wrist"})
    return registry.train([recording], Options(decoder="muscle"), silent)


@pytest.fixture
def api(keep, tmp_path):
    api = keep(serving(None, data=tmp_path))
    api.post("participant", {"code": "a"})
    (tmp_path / "a" / "m.bmui").write_bytes(first_visit().to_bytes())
    assert api.post("model", {"name": "m.bmui"}).status_code == 200
    return api


def checked(api):
    api.until("ready")
    assert api.post("check").status_code == 200
    wait_until(lambda: not api.status()["task"], 240)
    return api.status()


def trained(api):
    wait_until(lambda: api.status()["training"]["state"] != "running", 120)
    status = api.status()
    assert status["training"]["state"] == "done"
    return status


def test_a_pass_holds_only_for_its_roles_and_its_sender(keep, api):
    with seated(Participant(seed=5), api.url):
        api.until("ready")
        assert api.post("arm").status_code == 200
        assert "not checked" in "".join(api.status()["warnings"])
        api.post("disarm")
        status = checked(api)
        assert (status["check"]["state"], status["model"]["checked"]) == ("fits", True)
        assert "Bend your wrist" in {it.get("prompt") for it in api.notices}
        labels = status["model"]["channels"]
        api.post("streams", {"emg": {"columns": [*range(1, 12), 0], "labels": labels}})
        assert (api.status()["model"]["checked"], api.status()["check"]) == (False, None)
        api.post("streams", {})
        wait_until(lambda: api.status()["model"]["checked"])
    keep(Amplifier(EMG, source_id="another"))
    wait_until(lambda: "another" in [it["source_id"] for it in api.status()["streams"]])
    assert not api.status()["model"]["checked"]


def test_a_failure_lasts_and_needs_an_override_until_the_model_is_recalibrated(keep, api):
    keep(seated(Participant(seed=5, turn_armband=3), api.url))
    assert checked(api)["check"]["state"] == "misfit"
    for order in "check", "task/end":
        assert api.post(order).status_code == 200
    api.until("ready")
    assert "failed its check" in api.post("arm").json()["reason"]
    assert api.post("arm?override=true").json()["state"] == "armed"
    api.post("disarm")

    assert api.post("recalibration").status_code == 200
    model = trained(api)["model"]
    assert model["name"].startswith("recalibrated-")
    assert (model["failed_check"], model["needs_override"]) == ("", False)
    assert model["checked"] == (model["verdict"] == "usable")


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
    good = first_visit()
    validation = good.manifest.validation.model_copy(update={"beats_chance": False})
    poor = replace(good, manifest=good.manifest.model_copy(update={"validation": validation}))
    (tmp_path / "a" / "newer.bmui").write_bytes(poor.to_bytes())
    files = api.http.get("/api/participants/a").json()
    assert [it["name"] for it in files if it.get("offered")] == ["m.bmui"]


@pytest.mark.parametrize(("seconds", "advice"), [(40, "too short"), (200, "")])
def test_an_eeg_model_recalibrated_on_no_task_is_not_usable(seconds, advice):
    old = bmui.load(FIXTURES / "brain-muscle-elbow-1.bmui")
    idle = as_streams(simulate(seconds, 3, task_signal=0))
    today = bmui.recalibrate(old, bmui.Recording(Contents("idle", idle)))
    assert today.validation.verdict != "usable"
    assert today.validation.scores["balanced accuracy"]["value"] == pytest.approx(1 / 3, abs=0.2)
    assert advice in today.notes[-1]
    assert np.sum(today._stored.manifest.validation.confusion) < 50 * seconds
