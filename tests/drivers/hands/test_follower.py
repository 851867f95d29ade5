import math

import pytest

from bmui.drivers.hands.follower import Follower, Wiring
from bmui.drivers.hands.hand import Drive, HandCommand, JointLimits

LIMITS = {"elbow": JointLimits(0.0, 1.0, 1.0, 1.0), "grip": JointLimits(0.1, 0.9, 2.0, 0.5)}


def targets(found_at, goals, *, pose_taken=False, force=1.0):
    """One finger's target for each goal, 20 ms apart."""
    follower = Follower(Wiring(["index"], LIMITS, {}), [found_at], 0.0)
    result = []
    for step, goal in enumerate(goals, 1):
        command = HandCommand(Drive.MOVE, {"grip": goal}, {"grip": force})
        follower.observe(command, pose_taken=pose_taken)
        result += follower.step(command, step * 0.02)
    return result


def test_an_actuator_follows_its_mapping_or_its_name_or_nothing():
    wiring = Wiring(
        ["elbow", "thumb", "index", "m1", "wrist"], LIMITS, {"thumb": "elbow", "m1": "grip"}
    )
    assert wiring.joints == ("elbow", "elbow", "grip", "grip", None)
    assert wiring.limits[-1].speed_per_s == 0
    assert wiring.by_joint([0.0, 0.5, 0.5, 1.0, 0.3]) == {"elbow": 0.25, "grip": 0.75}
    assert not wiring.mistake


def test_a_wrong_mapping_names_the_actuators():
    assert "(m1, m2)" in Wiring(["m1", "m2"], LIMITS, {}).mistake
    assert "named pinky" in Wiring(["index"], LIMITS, {"pinky": "grip"}).mistake


@pytest.mark.parametrize("pose_taken", [False, True])
def test_a_joint_holds_until_its_command_crosses_the_pose(pose_taken):
    *before, after = targets(0.5, [0.9, 0.8, 0.2], pose_taken=pose_taken)
    assert before == [None, None]
    assert 0.44 < after.position < 0.5


def test_a_fast_joint_that_has_moved_on_from_the_taken_pose_is_followed():
    assert None not in targets(0.5, [0.54, 0.58], pose_taken=True)


def test_a_command_that_stays_at_the_pose_does_not_loosen_a_grasp():
    first, second, away, back = targets(0.5, [0.5, 0.5, 0.52, 0.5])
    assert first is second is None
    assert (away.position, back.position) == pytest.approx((0.52, 0.5))


def test_a_pose_outside_the_limits_can_be_met():
    assert 0 < targets(0.0, [0.1, 0.2])[-1].position < 0.1


def test_position_and_force_stay_within_the_limits():
    last = targets(0.5, [0.5] + [7.0] * 20)[-1]
    assert (last.position, last.force) == pytest.approx((0.9, 0.5))


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_value_that_is_not_finite_holds(bad):
    assert targets(0.5, [0.5, 0.6, bad])[-1] is None
    assert targets(0.5, [0.5, 0.6], force=bad)[-1] is None
