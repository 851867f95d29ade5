"""One assisted trial after another, decision by decision."""

import pytest

from bmui.server.control.assistance import Assistant, Replay, pose_for, rest_pose
from bmui.server.control.config import Config
from bmui.signals.errors import BmuiError
from gate_rig import Rig


@pytest.fixture
def rig():
    (rig := Rig()).assist()
    assert rig.last.state == "ready"
    rig.dispatcher.arm()
    return rig


def course(rig, word, seconds):
    return [rig.act(word, 0.1)["elbow"] for _ in range(round(10 * seconds))]


def ended(rig):
    (attempt,) = rig.dispatcher.assistant.finished
    return attempt


def test_outside_a_window_nothing_starts(rig):
    assert set(course(rig, "flex", 2)) == {0.5}
    assert rig.last.direction == "flex"


def test_an_attempt_is_completed_held_and_brought_back(rig):
    rig.open("flex")
    places = course(rig, "flex", 0.6) + course(rig, "rest", 2)
    assert (max(places), places[-1]) == pytest.approx((0.56, 0.5), abs=1e-3)
    it = ended(rig)
    assert (it.outcome, it.travel) == ("hit", pytest.approx(0.06, abs=1e-3))
    assert 0.2 < it.delay_s == it.latency_s < 0.6


@pytest.mark.parametrize(
    ("word", "is_catch", "outcome"),
    [
        ("rest", False, "miss"),
        ("extend", False, "miss"),
        ("rest", True, "quiet"),
        ("flex", True, "false"),
    ],
)
def test_without_the_cued_attempt_or_in_a_catch_trial_nothing_moves(rig, word, is_catch, outcome):
    rig.open("flex", is_catch=is_catch)
    assert set(course(rig, word, 2.2)) == {0.5}
    assert ended(rig).outcome == outcome


def test_assistance_that_follows_the_effort_ends_with_it(rig):
    rig.open("flex", follows=True, hold_s=3.0, pose={"elbow": 1.0})
    tried, *relaxed = course(rig, "flex", 1)[-1], *course(rig, "rest", 1.5)[-5:]
    assert tried > 0.52 and len(set(relaxed)) == 1


@pytest.mark.parametrize(("word", "delay_s"), [("rest", 1.0), ("flex", None)])
def test_a_sham_does_not_follow_the_person_and_shows_nothing_of_them(rig, word, delay_s):
    rig.dispatcher.assist(Assistant(rig.pipeline.model.manifest, is_blind=True))
    rig.dispatcher.arm()
    rig.outputs.clear(), rig.commands.clear()
    rig.open("flex", replay=Replay(delay_s, [0.25]))
    assert set(course(rig, word, 0.9)) == {0.5}
    assert (rig.last.direction, rig.last.level, rig.dispatcher.decision.intent) == ("rest", 0, None)
    assert (max(course(rig, word, 2.5)) > 0.55) == bool(delay_s)
    it = ended(rig)
    assert (it.delay_s, it.latency_s is not None, it.bar[3]) == (delay_s, word == "flex", 0.25)


def test_a_hit_that_is_replayed_from_a_longer_window_comes_at_the_end_of_this_one(rig):
    rig.open("flex", replay=Replay(4.0, [0.25]))
    course(rig, "rest", 4.5)
    assert (ended(rig).outcome, ended(rig).delay_s) == ("hit", 2.0)


@pytest.mark.parametrize("freeze", ["fault", "stop", "pause"])
def test_a_freeze_marks_the_trial_and_only_an_order_brings_the_joint_back(rig, freeze):
    rig.open("flex")
    there = course(rig, "flex", 0.7)[-1]
    if freeze == "fault":
        there = rig.act("flex", 0.04, factor=float("nan"))["elbow"]
    else:
        getattr(rig.dispatcher, {"pause": "freeze"}.get(freeze, freeze))(freeze)
    assert there > 0.51 and set(course(rig, "flex", 2.5)) == {there}
    assert ended(rig).outcome == "interrupted"
    if freeze == "stop":
        with pytest.raises(BmuiError, match="reset first"):
            rig.move({"elbow": 0.5}, arming=True)
        rig.dispatcher.reset()
        rig.check()
    rig.move({"elbow": 0.5}, arming=True)
    assert course(rig, "flex", 1)[-1] == pytest.approx(0.5, abs=1e-3)
    assert rig.last.state == ("ready" if freeze == "stop" else "armed")


def test_a_lease_lapses_and_no_renewal_arms_again(rig):
    lease = rig.dispatcher.arm(lease_s=0.5)
    for _ in range(3):
        rig.act("rest", 0.4)
        rig.dispatcher.renew(lease)
    assert rig.last.state == "armed"
    rig.act("rest", 0.6)
    assert rig.last.state == "ready" and "lease" in rig.last.reason
    with pytest.raises(BmuiError, match="arm again"):
        rig.dispatcher.renew(lease)


@pytest.mark.parametrize(
    ("cues", "rest"),
    [
        (["open"], {"grip": 1}),
        (["flex", "extend"], {"elbow": 0.5}),
        (["flex+close"], {"elbow": 0, "grip": 0}),
    ],
)
def test_rest_lies_opposite_the_poses(cues, rest):
    assert rest_pose(Config(), cues) == rest
    assert pose_for(Config(), cues[0]).keys() == rest.keys()
