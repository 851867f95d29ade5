"""From the samples to the hand's commands: nothing moves unless it was asked for."""

from contextlib import suppress
from functools import partial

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


def tried(order, *given, **options):
    """Its result, or None if it is refused."""
    with suppress(BmuiError):
        return order(*given, **options)


def lease(rig):
    if key := tried(rig.dispatcher.arm, lease_s=0.3):
        rig.lease = key, rig.now + 0.3
    rig.act("rest", 0.2)
    with suppress(BmuiError):
        rig.dispatcher.renew(key)
        rig.lease = key, rig.now + 0.3
    rig.act("rest", 0.4)


def shift(rig):
    """Until the model notices, if it can."""
    for _ in range(15):
        if not rig.last.reason:
            rig.act("close", 0.2, turn=4)


def load(rig, name):
    rig.load(name)
    rig.act("flex", 1.6)
    assert rig.last.state in ("waiting", "ready", "stopped")


def rebaseline(rig):
    Rebaseline().apply(rig.pipeline)
    rig.pipeline.rest_hops = 25  # so short a rest is refused, which changes no hold


ADJUSTMENTS = {
    "ignore none": lambda rig: tried(Ignore(channels=()).apply, rig.pipeline),
    "ignore one": lambda rig: tried(Ignore(channels=("ch2",)).apply, rig.pipeline),
    "stop adapting": lambda rig: Adapt(on=False).apply(rig.pipeline),
    **{f"{it} mode": partial(Rig.tune, mode=it) for it in MODES},
}
FAULTS = {
    "NaN": lambda rig: rig.act("flex", 0.04, factor=np.nan),
    "artefact": lambda rig: rig.act("flex", 0.04, factor=1e4),
    "long loss": lambda rig: rig.act("flex", 2.2, factor=0.0),
    "silence": lambda rig: rig.dispatcher.fault("no data"),
}
ORDERS = {
    "stop": lambda rig: rig.dispatcher.stop("stop"),
    "disarm": lambda rig: tried(rig.dispatcher.disarm),
    "lease": lease,
}
EVENTS = ADJUSTMENTS | FAULTS | ORDERS
EVENTS |= {
    "shift": shift,
    "re-baseline": rebaseline,
    "adapt": lambda rig: tried(Adapt(on=True).apply, rig.pipeline),
    "a hand is found": lambda rig: rig.dispatcher._gate.adopt({"knee": 0.9}),
    "session": lambda rig: rig.assist(not rig.dispatcher.assistant),
    **{f"{it} model": partial(load, name=it) for it in ("band", "fingers")},
}
events = st.lists(st.sampled_from(list(EVENTS)), min_size=1, max_size=2)


class AnySession(RuleBasedStateMachine):
    """Each step begins a motion, lets events befall it, and arms again to see what goes on.

    `Rig.check` holds the properties.
    """

    @initialize(mode=st.sampled_from(MODES))
    def start(self, mode):
        self.rig = Rig(mode=mode)

    def go_on(self, *, assisted):
        rig = self.rig
        if assisted != bool(rig.dispatcher.assistant):
            rig.assist(assisted)
        rig.dispatcher.reset()
        for _ in range(12):
            if rig.last.state != "armed":
                rig.act("rest", 0.2)
                tried(rig.dispatcher.arm)
        rig.check()

    def befall(self, events):
        for event in events:
            EVENTS[event](self.rig)
            self.rig.act("rest", 0.06)
        if self.rig.last.state != "armed":
            self.rig.act("close", 0.4)
            self.rig.act("rest", 0.2)
        self.go_on(assisted=bool(self.rig.dispatcher.assistant))
        self.rig.act("rest", 0.3)

    @rule(word=st.sampled_from(["flex", "extend", "close", "open"]), then=events)
    def move(self, word, then):
        self.go_on(assisted=False)
        self.rig.act(word, 0.6)
        self.rig.act("rest", 0.4)
        self.befall(then)

    @rule(
        cue=st.sampled_from(["flex", "close"]),
        is_catch=st.booleans(),
        follows=st.booleans(),
        replay=st.sampled_from([None, None, Replay(0.3, [0.5]), Replay(None, [0.5])]),
        then=events,
    )
    def open_a_trial(self, cue, then, **changes):
        self.go_on(assisted=True)
        self.rig.dispatcher.freeze("the next trial")
        tried(self.rig.open, cue, **changes)
        self.rig.act(cue, 0.6)
        self.befall(then)

    @rule(joint=st.sampled_from(["elbow", "knee"]), goal=st.floats(0, 1), then=events)
    def ask_for_a_pose(self, joint, goal, then):
        self.go_on(assisted=True)
        tried(self.rig.move, {joint: goal})
        self.rig.act("flex", 0.2)
        self.befall(then)

    @rule(has_doubt=st.booleans())
    def return_to_rest(self, has_doubt):
        """It arms for that alone."""
        rig, dispatcher = self.rig, self.rig.dispatcher
        rig.assist()
        dispatcher.doubt = "it failed its check" * has_doubt
        here = next(it.position for it in rig.last.joints if it.name == "elbow")
        tried(rig.move, {"elbow": abs(here - 0.01)}, arming=True)
        if has_doubt:
            tried(dispatcher.arm)
        rig.act("flex", 0.3)
        assert rig.last.state != "armed"
        dispatcher.doubt = ""

    @rule(event=st.sampled_from([*ADJUSTMENTS, *FAULTS, *ORDERS]))
    def go_on_with_a_turned_band(self, event):
        rig = self.rig
        rig.load("band")
        self.go_on(assisted=False)
        there = rig.turn_until_it_holds()
        EVENTS[event](rig)
        for seconds in 1.6, 0.4:
            rig.dispatcher.reset()
            tried(rig.dispatcher.arm)
            assert rig.act("close", seconds, turn=4) == there
        rig.load("band")


TestAnySession = AnySession.TestCase
TestAnySession.settings = settings(max_examples=20, stateful_step_count=10)


@pytest.mark.parametrize("mode", ["goal", "trigger"])
def test_a_reach_ends_when_the_model_no_longer_fits(mode):
    rig = Rig(mode=mode)
    rig.act("flex", 0.6)
    assert rig.act("rest", 0.5)["elbow"] < rig.act("rest", 0.5)["elbow"]
    there = rig.turn_until_it_holds()
    assert rig.act("close", 2, turn=4) == there


@pytest.mark.parametrize("mode", ["proportional", "trigger"])
def test_a_reach_ends_with_its_mode(mode):
    rig = Rig(mode="goal")
    rig.act("flex", 0.6)
    there = rig.act("rest", 0.5)["elbow"]
    rig.tune(mode)
    assert rig.act("rest", 0.5)["elbow"] == there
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
