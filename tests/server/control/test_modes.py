"""The controller's goal and trigger modes."""

import json

import jsonschema
import numpy as np
import pytest
from pydantic import ValidationError

from bmui.models.inference.intent import Intent
from bmui.server.control.config import Config
from bmui.server.control.controller import Controller
from bmui.server.control.gate import Gate
from hand_rig import wait_until
from live_rig import EMG, Amplifier, position, serving
from rig import EMG_MODEL, ROOT, bmui, read_table

JOINTS = {"shoulder": {"speed_per_s": 0.5}, "elbow": {"high": 0.8}}
POSES = {"a": {"shoulder": 0.9, "elbow": 0.3}, "b": {"elbow": 1.0}}


class Arm:
    def __init__(self, model, classes=("rest", "a", "b"), **config):
        self.classes, settings = classes, Config.model_validate(config)
        self.controller = Controller(
            model.manifest.model_copy(update={"classes": classes}), settings
        )
        self.gate, self.path, self.fired = Gate(settings.joints), [], []
        self.gate.step((), 1.0)
        self.gate.arm()

    def hold(self, word, seconds):
        for _ in range(round(seconds / 0.02)):
            intent = Intent([float(it == word) for it in self.classes], [1.0] * len(self.classes))
            self.gate.step(self.controller.step(intent)[2], 0.02)
            self.path.append([it.position for it in self.gate.axes])
            self.fired += filter(None, [self.controller.fired])
        return self.path[-1]


def test_a_brief_class_leads_all_the_way_to_its_pose_straight_and_within_the_limits(emg_model):
    arm = Arm(emg_model, joints=JOINTS, poses=POSES)
    arm.hold("a", 0.3)
    assert arm.hold("rest", 3) == pytest.approx([0.9, 0.3], abs=1e-3)
    path = np.array(arm.path)
    assert np.abs(path[:, 1] - path[:, 0] / 3).max() < 0.01
    assert np.abs(np.diff(path[:, 0])).max() <= 0.5 * 0.02 + 1e-9
    assert np.abs(np.diff(path, 2, axis=0)).max() <= 6 * 0.02**2 + 1e-9
    assert arm.hold("b", 2) == pytest.approx([0.9, 0.8], abs=1e-3)


@pytest.mark.parametrize("interrupt", [Gate.disarm, lambda gate: gate.fault("x", 0.02)])
def test_a_goal_does_not_outlast_an_interruption(emg_model, interrupt):
    arm = Arm(emg_model, joints=JOINTS, poses=POSES)
    arm.hold("a", 0.3)
    interrupt(arm.gate)
    there = arm.hold("rest", 1.5)
    arm.gate.arm()
    assert arm.hold("rest", 2) == there


def test_the_compass_needs_no_configuration_and_returns_to_the_centre(emg_model):
    arm = Arm(emg_model, ("rest", "north", "west"))
    for word, place in ("north", [0.9, 0.5]), ("rest", [0.5, 0.5]), ("west", [0.5, 0.1]):
        assert arm.hold(word, 2) == pytest.approx(place, abs=1e-3)


def test_a_pose_of_an_unknown_joint_is_refused():
    with pytest.raises(ValidationError, match="'knee' is not one of the joints"):
        Config(poses={"a": {"knee": 1}})


def test_a_trigger_needs_a_sustained_intention_fires_once_and_then_waits(emg_model):
    tuning = {"mode": "trigger", "smoothing_s": 0, "sustain_s": 0.2, "refractory_s": 3}
    arm = Arm(emg_model, ("rest", "stand", "sit"), controller=tuning)
    for word, seconds in ("sit", 0.1), ("rest", 1), ("stand", 1), ("sit", 4), ("rest", 0.1):
        arm.hold(word, seconds)
    assert (arm.fired, arm.path[-1][0]) == (["stand"], pytest.approx(1, abs=1e-3))
    arm.hold("sit", 9)
    assert arm.fired == ["stand", "sit"]


def test_a_trigger_reaches_the_outputs_only_when_armed(emg_model, tmp_path):
    config = {
        "controller": {"mode": "trigger", "refractory_s": 0},
        "poses": {"extend": {"elbow": 0.6}},
    }
    with (
        Amplifier(EMG, intend="flex") as amplifier,
        serving(emg_model, config, record=tmp_path) as api,
    ):
        api.until("ready", where=lambda it: it["direction"] == "flex")
        api.post("arm")
        amplifier.intend("extend")
        api.until(where=lambda it: position(it) > 0.59)
        amplifier.intend("rest")
        assert wait_until(lambda: api.status()["fatigue"])[0]["median_hz"] > 50
    assert [(it["type"], it["direction"]) for it in api.notices] == [("trigger", "extend")]
    example = json.loads((ROOT / "docs/wire/schema.json").read_text())
    jsonschema.validate(api.notices[0], example)
    bmui("decode", EMG_MODEL, next(tmp_path.glob("*.xdf")), "--out", tmp_path / "a.csv")
    assert list(read_table(tmp_path / "a.csv")["trigger"]).count("extend") == 1
