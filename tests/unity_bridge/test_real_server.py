"""The sample under Mono, against the real server."""

import json
from urllib.parse import urlsplit

import pylsl
import pyxdf
from jsonschema import Draft202012Validator

from bmui.models.model_file import parse_model
from bmui.server.web.access import Policy
from console_rig import add_protocol
from hand_rig import wait_until
from live_rig import EMG, Amplifier, server_command, serving
from rig import EMG_MODEL, ROOT
from study_rig import FAST, muscle_model

SCHEMA = json.loads((ROOT / "docs" / "wire" / "schema.json").read_text(encoding="utf-8"))
POLICY = Policy(operator_token="o" * 16, subscriber_token="s" * 16)


def markers(folder):
    streams, _ = pyxdf.load_xdf(next(folder.glob("*.xdf")), synchronize_clocks=False)
    return next(it for it in streams if it["info"]["name"] == ["bmui-markers"])


def test_the_arm_follows_freezes_and_resumes_through_a_restart(keep, play, tmp_path):
    keep(Amplifier(EMG, intend="flex"))
    words = "serve", "--model", EMG_MODEL, "--data", tmp_path, "--port"
    with server_command(*words, 0) as api:
        scene = play(api.socket_url)

        def has_moved():
            api.post("arm")
            return api.until() and any(it["elbow"] > 20 for it in scene.all("frame"))

        wait_until(has_moved, 60)
        api.process.kill()
    frozen = scene.until("frame", lambda it: it["elbow"] > 20, state="offline")["elbow"]
    scene.order("stop", "too late")
    scene.until("log", lambda it: "a marker was dropped" in it["text"])
    assert scene.until("frame")["elbow"] == frozen

    with server_command(*words, urlsplit(api.url).port) as api:
        scene.until("state_change", state="stopped")
        scene.until("frame", elbow=0)
        api.post("reset")
        scene.until("state_change", state="ready")


def test_with_detail_a_scene_gets_the_prediction(keep, play, emg_model):
    keep(Amplifier(EMG))
    scene = play(keep(serving(emg_model)).socket_url)
    scene.order("disable", "detail", "enable")

    def detailed():
        scene.order("newest")
        commands = (it.get("command") or {} for it in scene.all("newest"))
        return next((it for it in commands if it.get("probabilities")), None)

    wait_until(detailed, 60)
    command, manifest = detailed(), emg_model.manifest
    assert tuple(it["name"] for it in command["probabilities"]) == manifest.classes
    assert tuple(it["name"] for it in command["muscles"] if it["decoded"] > 0) == manifest.muscles


def test_cues_arrive_and_markers_are_recorded_with_both_clocks(keep, play, tmp_path):
    keep(Amplifier(EMG))
    add_protocol(tmp_path)
    with serving(None, policy=POLICY, data=tmp_path) as api:
        scene = play(api.socket_url, POLICY.operator_token)
        api.post("participant", {"code": "a"})
        wait_until(lambda: api.post("calibration", {"protocol": "quick"}).is_success, 60)
        cue = scene.until("cue")
        wait_until(lambda: cue | {"version": 1} in api.notices, 60)
        scene.order('Tür "B"', "disable")
        wait_until(lambda: api.status()["clients"] == 1, 60)
        after = pylsl.local_clock()
        api.post("task/end")
    recorded = markers(tmp_path / "a")
    assert recorded["time_series"] == [['Tür "B"', "12.5"]]
    assert cue["sent_time"] <= recorded["time_stamps"][0] <= after


def test_a_subscriber_loses_its_markers_but_not_its_stop(keep, play, monkeypatch):
    api = keep(serving(None, policy=POLICY))
    monkeypatch.setenv("BMUI_TOKEN", POLICY.subscriber_token)
    scene = play(api.socket_url)
    scene.until("state_change", state="waiting")
    scene.order("first")
    scene.until("state_change", lambda it: "can only listen" in it["reason"], state="offline")
    scene.until("state_change", state="waiting")
    scene.order("second", "stop")
    scene.until("log", text="bmui: markers need the operator's token")
    assert scene.until("state_change")["state"] == "stopped"


def test_a_wrong_token_is_suggested_as_the_cause_and_not_logged(keep, play):
    scene = play(keep(serving(None, policy=POLICY)).socket_url, "not-the-right-token")
    text = scene.until("log")["text"]
    assert "token" in text and "not-the-right" not in text
    assert not scene.all("state_change")


def test_a_scene_runs_a_trial_and_its_lease_lapses_when_it_hangs(keep, play):
    api = keep(serving(parse_model(muscle_model(), "m"), FAST, POLICY))
    keep(Amplifier(EMG, intend="flex"))
    scene = play(api.socket_url, POLICY.operator_token)
    scene.until("state_change", state="ready")
    scene.order("trial")
    scene.until("answer", lambda it: "begin one first" in it["refusal"])
    scene.order("begin", "arm", "cue")
    scene.until("cue", prompt='Tür "B"')
    scene.order("trial")
    scene.until("trial", phase="assist", cue="flex", evidence=1)
    scene.until("frame", lambda it: it["elbow"] > 60, evidence=True)
    scene.until("result", outcome="hit", number=1)
    scene.order("pose")
    scene.until("frame", lambda it: it["fingers"][1] > 10, evidence=False, state="armed")
    scene.order("pause")
    api.until("ready", "lease")
    for message in api.notices:
        Draft202012Validator(SCHEMA).validate(message)
