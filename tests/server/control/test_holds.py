"""From the samples to the hand's commands: nothing moves unless it was asked for."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from bmui.server.control.adjustments import Adapt, Ignore, Rebaseline
from bmui.server.control.assistance import Replay
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from gate_rig import MODES, Rig


class AnySession(RuleBasedStateMachine):
    @initialize(mode=st.sampled_from(MODES), assists=st.booleans())
    def start(self, mode, assists):
        self.rig = Rig(mode=mode)
        self.begin_or_end_a_session(assists)

    @rule(is_on=st.booleans())
    def begin_or_end_a_session(self, is_on):
        self.rig.assist(is_on)
        self.order("arm")

    @rule(
        cue=st.sampled_from(["flex", "close"]),
        is_catch=st.booleans(),
        follows=st.booleans(),
        replay=st.sampled_from([None, None, Replay(0.3, [0.5]), Replay(None, [0.5])]),
    )
    def open_a_trial(self, cue, **changes):
        with suppress(BmuiError):
            self.rig.open(cue, **changes)
        self.rig.act(cue, 0.8)

    @rule(joint=st.sampled_from(["elbow", "knee"]), goal=st.floats(0, 1), arming=st.booleans())
    def ask_for_a_pose(self, joint, goal, arming):
        with suppress(BmuiError):
            self.rig.move({joint: goal}, arming)
        self.rig.act("rest", 0.2)

    @rule(renews=st.booleans())
    def lease(self, renews):
        rig, key = self.rig, self.rig.lease[0]
        with suppress(BmuiError):
            if renews:
                rig.dispatcher.renew(key)
            rig.lease = key if renews else rig.dispatcher.arm(lease_s=1.0), rig.now + 1.0
        rig.check()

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
TestAnySession.settings = settings(max_examples=50, stateful_step_count=20)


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


@pytest.mark.parametrize("fault", ["values", "a new start"])
def test_no_fault_ends_the_hold_of_a_turned_band(fault):
    rig = Rig()
    there = rig.turn_until_it_holds()
    if fault == "values":
        rig.act("close", 0.1, turn=4, factor=np.nan)
    else:
        rig.pipeline.start({Kind.EMG: rig.layout})
    assert rig.act("close", 4, turn=4) == there
    assert (rig.last.state, "holds still" in rig.last.reason) == ("armed", True)


def test_a_return_to_rest_is_no_way_round_an_override():
    rig = Rig()
    rig.assist()
    rig.dispatcher.doubt = "it failed its check"
    rig.move({"elbow": 0.4}, arming=True)
    with pytest.raises(BmuiError, match="failed its check"):
        rig.dispatcher.arm()
    assert rig.act("flex", 1.5)["elbow"] == pytest.approx(0.4, abs=1e-3)
    assert rig.last.state == "ready"


def test_a_finger_model_obeys_trigger_mode():
    rig = Rig("fingers", "trigger")
    assert rig.act("rest", 0.1) == rig.act("flex", 2)
    rig.tune("proportional")
    assert rig.act("rest", 1)["index"] < rig.act("flex", 0.8)["index"] - 0.2


def test_a_joint_that_the_model_does_not_drive_is_not_led_to_where_a_hand_was_found():
    rig = Rig("fingers")
    rig.dispatcher._gate.adopt({"grip": 0.9})
    assert rig.act("flex", 1)["grip"] == 0.5
