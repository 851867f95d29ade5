from types import SimpleNamespace

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from bmui.drivers.hands.hand import Drive
from bmui.drivers.hands.telemetry import Telemetry
from bmui.server.control.config import Config
from bmui.server.control.controller import Demand
from bmui.server.control.gate import Gate, RefusedError
from bmui.server.control.pipeline import Decision
from bmui.server.live.dispatcher import Dispatcher

HOP_S = 0.02
anything = st.floats(-2, 2) | st.floats()
demands = st.builds(
    Demand,
    st.none() | st.sampled_from([0.0, 1.0]) | anything,
    st.just(1.0) | anything,
    st.none() | anything,
)


class AnyHistory(RuleBasedStateMachine):
    """Every output is checked against the one before it."""

    has_connected = False

    @initialize(
        low=st.floats(0, 0.4),
        high=st.floats(0.45, 1),
        speed=st.floats(0.1, 5),
        acceleration=st.floats(0.5, 100),
        arm_once=st.booleans(),
    )
    def start(self, low, high, speed, acceleration, arm_once):
        limits = {
            "low": low,
            "high": high,
            "speed_per_s": speed,
            "acceleration_per_s2": acceleration,
        }
        config = Config.model_validate({"joints": {"elbow": limits}})
        self.now, self.joint, self.poses, self.commands, self.outputs = (
            0.0,
            config.joints["elbow"],
            [],
            [],
            [],
        )
        hand = SimpleNamespace(
            send=self.commands.append,
            has_pose=True,
            telemetry=Telemetry("hand"),
            take_pose=lambda _: self.poses and self.poses.pop(),
        )
        self.dispatcher = Dispatcher(config, lambda: self.now, [self.outputs.append], [hand])
        self.dispatcher.arm_once = self.may_arm = arm_once
        self.last, self.was_armed, self.good_hops = self.dispatcher.output, False, 0

    def check(self, *, resetting=False, faulty=False):
        for output, command in zip(self.outputs, self.commands, strict=True):
            (now,), (before,), joint = output.joints, self.last.joints, self.joint
            output.to_json()  # no NaN
            assert joint.low <= now.position <= joint.high
            assert 0 <= now.force_limit <= joint.force_limit
            assert (command.drive is Drive.MOVE) == (output.state == "armed")
            assert (command.drive is Drive.STOP) == (output.state == "stopped")
            is_meeting = not command.positions and self.has_connected
            assert is_meeting or command.positions == {"elbow": now.position}
            if output.state == "armed" == self.last.state:
                assert abs(now.position - before.position) <= joint.speed_per_s * HOP_S + 1e-9
                assert (
                    abs(now.velocity - before.velocity) <= joint.acceleration_per_s2 * HOP_S + 1e-6
                )
            else:
                assert (now.velocity, now.force_limit) == (0, before.force_limit)
                # Until the first arming, a position only tells where the hand was found.
                assert now.position == before.position or not self.was_armed
            if output.state == "armed" != self.last.state:
                assert self.good_hops * HOP_S >= 1 - 1e-9
                assert self.last.state == "holding" or self.may_arm
                self.was_armed, self.may_arm = True, False
            assert self.last.state != "stopped" or output.state == "stopped" or resetting
            self.last = output
        assert not faulty or self.last.state in ("waiting", "holding", "stopped")
        self.outputs.clear()
        self.commands.clear()

    @rule(demand=demands, hops=st.sampled_from([1, 7, 55]))
    def good_signal(self, demand, hops):
        for _ in range(hops):
            self.now, self.good_hops = self.now + HOP_S, self.good_hops + 1
            self.dispatcher.decide(Decision(self.now, [demand]), HOP_S)
            self.check()

    @rule(demand=demands, hops=st.sampled_from([1, 110]), time=st.floats())
    def bad_signal(self, demand, hops, time):
        for _ in range(hops):
            self.now, self.good_hops = self.now + HOP_S, 0
            self.dispatcher.decide(Decision(time, [demand], "bad"), HOP_S)
            self.check(faulty=True)

    @rule(seconds=st.sampled_from([0.3, 5.0]), watched=st.booleans(), demand=demands)
    def silence(self, seconds, watched, demand):
        self.now, self.good_hops = self.now + seconds, int(not watched)
        if watched:
            self.dispatcher.watch("silent", HOP_S)
        else:
            self.dispatcher.decide(Decision(self.now, [demand]), HOP_S)
        self.check(faulty=True)

    @rule(position=anything)
    def a_hand_connects(self, position):
        self.poses.append({"elbow": position})
        self.has_connected = True

    @rule(order=st.sampled_from(["arm", "arm", "arm", "disarm", "reset", "reset"]))
    def order(self, order):
        pending, self.may_arm = self.may_arm, order == "arm"
        try:
            getattr(self.dispatcher, order)()
        except RefusedError:
            assert not self.outputs
            self.may_arm = pending
            return
        self.check(resetting=order == "reset")
        self.may_arm = False

    @rule()
    def stop(self):
        self.dispatcher.stop("stop")
        self.may_arm = False
        self.check()
        assert self.last.state == "stopped"


TestAnyHistory = AnyHistory.TestCase
TestAnyHistory.settings = settings(max_examples=200, stateful_step_count=40)


@pytest.mark.parametrize(
    ("history", "state"),
    [
        ([-1.9, 0.9], "holding"),
        ([-1.9, 1.0], "armed"),
        ([-2.1, 1.0], "ready"),
        ([-0.1, 0.9, -0.1, 0.9, -0.1, 1.0], "ready"),
        ([-1.5, 1.0, -1.5, 1.0], "armed"),
    ],
)
def test_only_a_brief_fault_ends_by_itself(history, state):
    """Negative entries are seconds of fault, and positive ones seconds of good signal."""
    gate = Gate(Config().joints)
    gate.step((), 1.0)
    gate.arm()
    for seconds in history:
        gate.fault("bad", -seconds) if seconds < 0 else gate.step((), seconds)
    assert gate.state == state
