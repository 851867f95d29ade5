"""From the samples to the hand's commands: nothing moves unless it was asked for."""

from contextlib import suppress
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from armband import RATE_HZ, calibrated, sitting
from bmui.drivers.hands.hand import Drive
from bmui.drivers.hands.telemetry import Telemetry
from bmui.models.model_file import read_model
from bmui.server.control.adjustments import Adapt, Ignore, Rebaseline, Tune
from bmui.server.control.config import Config, Tuning
from bmui.server.control.pipeline import Pipeline
from bmui.server.live.dispatcher import Dispatcher
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from forearm import gloved
from rig import FIXTURES

HOP_S = 0.02
CONFIG = Config.model_validate(
    {
        "joints": {it: {"speed_per_s": 0.1, "start": 0.5} for it in ("elbow", "grip")}
        | {"knee": {"up": "kick", "start": 0.5}},
        "poses": {"flex": {"elbow": 1}, "extend": {"elbow": 0}, "close": {"grip": 1}},
    }
)
MODES = "proportional", "goal", "trigger"


@cache
def model_of(name):
    return calibrated()._stored if name == "band" else read_model(FIXTURES / "muscle-joints-1.bmui")


@cache
def emg_of(name, word, turn):
    """Some seconds of that movement, which can be repeated."""
    if name == "band":
        signal = sitting(words=[word], turn=turn, seed=1)._signals.signals[Kind.EMG]
        return signal.layout, signal.rows[700:1200]
    trial = "" if word == "rest" else "index"
    signal = gloved([trial], 1, True, turn)._signals.signals[Kind.EMG]
    return signal.layout, signal.rows[700:900]


class Rig:
    """Every output is checked against the one before it."""

    def __init__(self, name="band", mode=None):
        self.now, self.outputs, self.commands, self.sent = 0.0, [], [], 0
        hand = SimpleNamespace(
            send=self.commands.append, has_pose=False, telemetry=Telemetry("hand")
        )
        self.dispatcher = Dispatcher(CONFIG, lambda: self.now, [self.outputs.append], [hand])
        self.last = self.dispatcher.output
        self.load(name)
        self.tune(mode)
        self.act("rest", 1.6)
        self.dispatcher.arm()

    def load(self, name):
        self.name, self.pipeline = name, Pipeline(model_of(name), CONFIG)
        self.layout = self.pipeline.fit(emg_of(name, "rest", 0)[0])
        self.pipeline.start({Kind.EMG: self.layout})
        self.dispatcher.use_joints(self.pipeline.config.joints)
        self.dispatcher.fault("the model has changed", lasting=True)
        self.check()

    def tune(self, mode):
        Tune(controller=Tuning(mode=mode, refractory_s=0)).apply(self.pipeline)

    def act(self, word, seconds, turn=0, factor=1.0):
        """The joints' positions afterwards."""
        rows = emg_of(self.name, word, turn)[1]
        for _ in range(round(seconds / HOP_S)):
            samples = np.arange(self.sent, self.sent + 4)
            self.sent, self.now = self.sent + 4, self.now + HOP_S
            chunk = self.layout.pick(factor * rows[samples % len(rows)], samples / RATE_HZ)
            for decision in self.pipeline.push(Kind.EMG, chunk):
                self.dispatcher.decide(decision, HOP_S)
            self.check()
        return {it.name: it.position for it in self.last.joints}

    def check(self):
        is_own = {"elbow", "grip"}.__contains__
        if self.name == "fingers":
            is_own = {it.name for it in self.pipeline.model.manifest.joints}.__contains__
        for output, command in zip(self.outputs, self.commands, strict=True):
            before = {it.name: it.position for it in self.last.joints}
            moved = [
                it.name for it in output.joints if before.get(it.name, it.position) != it.position
            ]
            if output.state != "armed" or output.reason:
                assert (moved, output.trigger) == ([], ""), output.reason
                assert command.drive is not Drive.MOVE
                assert not any(it.velocity for it in output.joints)
            assert all(map(is_own, moved))
            self.last = output
        self.outputs.clear()
        self.commands.clear()

    def turn_until_it_holds(self):
        while not self.last.reason:
            self.act("close", 0.1, turn=4)
            assert self.now < 30
        assert "holds still" in self.last.reason
        return self.act("close", HOP_S, turn=4)


class AnySession(RuleBasedStateMachine):
    @initialize(mode=st.sampled_from(MODES))
    def start(self, mode):
        self.rig = Rig(mode=mode)

    @rule(
        word=st.sampled_from(["rest", "flex", "extend", "close"]),
        seconds=st.sampled_from([0.06, 0.5, 1.3]),
    )
    def move(self, word, seconds):
        self.rig.act(word, seconds)

    @rule(word=st.sampled_from(["flex", "extend", "cramp"]), turn=st.sampled_from([1, 4]))
    def move_with_shifted_electrodes(self, word, turn):
        self.rig.act(word, 2.5, turn)

    @rule(factor=st.sampled_from([np.nan, 0.0, 1e4]), seconds=st.sampled_from([0.04, 2.2]))
    def fault(self, factor, seconds):
        self.rig.act("flex", seconds, factor=factor)

    @rule(order=st.sampled_from(["arm", "arm", "disarm", "stop", "reset", "reset"]))
    def order(self, order):
        with suppress(BmuiError):
            getattr(self.rig.dispatcher, order)(*["stop"] * (order == "stop"))
        self.rig.check()

    @rule(mode=st.sampled_from(MODES))
    def change_the_mode(self, mode):
        self.rig.tune(mode)

    @rule(
        adjustment=st.sampled_from(
            [
                Rebaseline(),
                *(Ignore(channels=it) for it in ([], ["ch2"])),
                *(Adapt(on=it) for it in (True, False)),
            ]
        )
    )
    def adjust(self, adjustment):
        with suppress(BmuiError):
            adjustment.apply(self.rig.pipeline)

    @rule(name=st.sampled_from(["band", "fingers"]))
    def change_the_model_and_arm(self, name):
        self.rig.load(name)
        self.rig.act("rest", 1.6)
        self.order("arm")


TestAnySession = AnySession.TestCase
TestAnySession.settings = settings(max_examples=40, stateful_step_count=20)


@pytest.mark.parametrize("mode", ["goal", "trigger"])
def test_a_reach_ends_when_the_model_no_longer_fits(mode):
    rig = Rig(mode=mode)
    rig.act("flex", 0.6)
    assert rig.act("rest", 0.5)["elbow"] < rig.act("rest", 0.5)["elbow"]
    there = rig.turn_until_it_holds()
    assert rig.act("close", 2, turn=4) == there


def test_a_reach_ends_with_its_mode():
    rig = Rig(mode="goal")
    rig.act("flex", 0.6)
    there = rig.act("rest", 0.5)["elbow"]
    rig.tune("proportional")
    assert rig.act("extend", 2)["elbow"] < there - 0.1


@pytest.mark.parametrize("adjustment", [Ignore(channels=("ch2",)), Adapt(on=False)], ids=repr)
def test_no_adjustment_ends_the_hold_of_a_turned_band(adjustment):
    rig = Rig()
    there = rig.turn_until_it_holds()
    adjustment.apply(rig.pipeline)
    assert rig.act("close", 6, turn=4) == there
    assert "holds still" in rig.last.reason


def test_a_finger_model_obeys_trigger_mode():
    rig = Rig("fingers", "trigger")
    assert rig.act("rest", 0.1) == rig.act("flex", 2)
    rig.tune("proportional")
    assert rig.act("rest", 1)["index"] < rig.act("flex", 0.8)["index"] - 0.2


def test_a_joint_that_the_model_does_not_drive_is_not_led_to_where_a_hand_was_found():
    rig = Rig("fingers")
    rig.dispatcher._gate.adopt({"grip": 0.9})
    assert rig.act("flex", 1)["grip"] == 0.5
