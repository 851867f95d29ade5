"""A visit's record is whole, whatever goes wrong."""

import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pylsl
import pytest

from bmui.drivers.files import read_recording, recorder
from bmui.models.model_file import read_model
from bmui.server.visit.calibration import Calibration
from bmui.signals.errors import BmuiError
from console_rig import QUICK, add_protocol
from hand_rig import wait_until
from live_rig import EMG, Amplifier, serving
from rig import FIXTURES

pytestmark = pytest.mark.usefixtures("steady_clock")


@pytest.fixture
def api(keep, tmp_path):
    add_protocol(tmp_path)
    api = keep(serving(None, data=tmp_path))
    api.amplifier = keep(Amplifier(EMG))
    api.post("participant", {"code": "a"})
    shutil.copy(FIXTURES / "muscle-patterns-1.bmui", tmp_path / "a" / "m.bmui")
    wait_until(lambda: api.status()["streams"])
    return api


def warnings(api):
    return " ".join(api.status()["warnings"])


def calibrate(api, protocol="quick"):
    assert api.post("calibration", {"protocol": protocol}).status_code == 200


def test_a_full_disk_pauses_a_calibration_and_loses_nothing(api, tmp_path, monkeypatch):
    class Full:
        def __getattr__(self, name):
            return getattr(os, name)

        def write(self, *_):
            raise OSError(errno.ENOSPC, "No space left on device")

    calibrate(api)
    api.during(1)
    monkeypatch.setattr(recorder, "os", Full())
    wait_until(lambda: "No space" in api.status()["task"]["paused"])
    assert api.post("task/resume").status_code == 409
    api.during(2)
    api.post("task/end")
    assert "s are saved in a/calibration-quick" in warnings(api)
    monkeypatch.setattr(recorder, "os", os)
    wait_until(lambda: "No space" not in warnings(api))
    assert read_recording(next(tmp_path.glob("a/calibration-*.xdf"))).duration_s > 2.5


def test_a_check_ends_although_its_folder_takes_no_new_file(api, tmp_path):
    api.post("model", {"name": "m.bmui"})
    api.until("ready")
    api.post("check")
    (tmp_path / "a").rename(tmp_path / "moved")
    (tmp_path / "a").touch()
    api.post("task/end")
    status = api.status()
    assert (status["task"], status["check"], status["model"]["name"]) == (None, None, "m.bmui")
    assert "nothing is being recorded" in warnings(api)


@pytest.mark.parametrize("order", ["calibration", "check"])
def test_an_error_ends_the_cues_and_says_so(api, monkeypatch, order):
    api.post("model", {"name": "m.bmui"})
    api.until("ready")
    body = {"protocol": "quick"} if order == "calibration" else None
    assert api.post(order, body).status_code == 200
    monkeypatch.setattr(Calibration, "step", lambda *_: 1 / 0)
    wait_until(lambda: not api.status()["task"])
    assert "ended with an error" in warnings(api)
    assert api.status()["check"] is None


def test_nothing_is_cued_while_stopped(api):
    calibrate(api)
    api.post("stop")
    wait_until(lambda: api.status()["task"]["paused"])
    assert api.post("task/resume").status_code == 409
    api.post("task/end")
    assert "reset first" in api.post("calibration", {"protocol": "quick"}).json()["reason"]


def test_a_task_refuses_the_orders_of_another_kind(api):
    calibrate(api)
    assert [api.post(f"task/{it}").status_code for it in ("return", "easier")] == [409, 409]
    assert api.post("cue", {"prompt": "Wave"}).status_code == 409
    assert api.post("task/pause").status_code == 200


def test_impossible_roles_are_refused(api):
    answer = api.post("streams", {"emg": {"columns": list(range(16))}})
    assert (answer.status_code, "column" in answer.json()["reason"]) == (422, True)
    assert len(api.status()["streams"][0]["labels"]) == 12


def test_a_test_names_its_model_and_its_replay_shows_targets_and_no_cues(api, tmp_path):
    api.post("model", {"name": "m.bmui"})
    api.until("ready")
    api.post("test", {"test": "timed", "trials": 3})
    api.post("arm")
    with api.connect() as client:
        client.send('{"type": "marker", "text": "close"}')
        wait_until(lambda: api.status()["task"]["target"])
        api.amplifier.intend("flex")
        wait_until(lambda: api.status()["task"]["done"])
    for order in "task/end", "disarm", "model":
        api.post(order)
    files = {it["kind"]: it for it in api.http.get("/api/participants/a").json()}
    assert (files["test"]["model"], files["test"]["trials"]) == ("m.bmui", 3)
    replay = api.http.get(f"/api/participants/a/{files['recording']['name']}/replay").json()
    assert (replay["cues"], replay["targets"][0]["position"]) == ([], 1)


def test_the_control_stream_names_the_joints_of_the_loaded_model(keep, tmp_path):
    api = keep(serving(read_model(FIXTURES / "muscle-joints-1.bmui")))
    first = api.service.pipeline.model
    joints = [it.model_copy(update={"name": f"x{it.name}"}) for it in first.manifest.joints]
    manifest = first.manifest.model_copy(update={"joints": tuple(joints)})
    api.service.run(type(first)(manifest, first.graphs), None)

    def labels():
        found = pylsl.resolve_byprop("name", "bmui-control", timeout=1)
        return [it for one in found for it in pylsl.StreamInlet(one).info(5).get_channel_labels()]

    assert wait_until(lambda: any("xindex" in it for it in labels()))


def test_quick_adjustments_all_hold_and_outlast_loading_the_same_model(api):
    api.post("model", {"name": "m.bmui"})
    changes = {"gain": 2.0, "dead_zone": 0.3, "smoothing_s": 0.4, "sustain_s": 1.0}
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda it: api.post("controller", dict([it])), changes.items()))
    assert api.status()["model"]["controller"].items() >= changes.items()
    api.post("model", {"name": "m.bmui"})
    assert api.status()["model"]["controller"].items() >= changes.items()


def test_the_listing_groups_the_blocks_of_a_calibration_and_marks_an_empty_one(api, tmp_path):
    add_protocol(tmp_path, "maximum = false\nrefit_rounds = 1\n" + QUICK, "blocks")
    calibrate(api, "blocks")
    wait_until(lambda: len(list(tmp_path.glob("a/calibration-*.xdf"))) == 2, 90)
    api.post("task/end")
    last, first = (it for it in api.http.get("/api/participants/a").json() if "calibration" in it)
    assert (first["trials"], last["trials"]) == (True, False)
    assert first["calibration"] == last["calibration"] == first["name"]


def test_a_second_server_on_the_folder_is_refused(api, tmp_path):
    with pytest.raises(BmuiError, match="Another bmui server"), serving(None, data=tmp_path):
        pass


@pytest.mark.posix
def test_names_that_are_no_unicode_break_no_route(api, tmp_path):
    shutil.copy(FIXTURES / "muscle-1.bmui", tmp_path / "a" / os.fsdecode(b"caf\xe9.bmui"))
    names = [it["name"] for it in api.http.get("/api/participants/a").json()]
    assert api.post("model", {"name": min(names)}).status_code == 200
    body, headers = '{"emg": {"name": "\\ud800"}}', {"content-type": "application/json"}
    assert api.http.post("/api/streams", content=body, headers=headers).status_code < 500
    assert {api.http.get(f"/api/{it}").status_code for it in ("status", "setup")} == {200}


def test_a_mistake_in_a_body_is_named_plainly(api):
    assert api.post("test", {"test": "timed", "trials": 0}).json()["reason"].startswith("trials: ")
