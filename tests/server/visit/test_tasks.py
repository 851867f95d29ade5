"""Calibrations and tests of control, on a made-up clock."""

import math
import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmui.drivers.files.own_streams import protocol_cues
from bmui.server.control.config import Joint
from bmui.server.control.gate import RefusedError, State
from bmui.server.control.messages import JointOutput, Output, Target
from bmui.server.visit.calibration import Calibration
from bmui.server.visit.protocol import Protocol, protocols
from bmui.server.visit.reaching import Plan, Reach, Reaching, summary_of
from bmui.server.visit.task import Moment

PROTOCOL = Protocol(
    title="t", cues={"flex": "Bend", "wave": "Wave"}, repetitions=3, hold_s=(1, 1), rest_s=(1, 1)
)


def moment(time, position=0.0, state=State.ARMED, **more):
    joints = (JointOutput("elbow", position, 0.0, 0.5),)
    return Moment(time, Output(0, 0, 0, state, "", "rest", 0, 0, joints, True), **more)


def test_the_shipped_protocols_are_balanced_and_in_random_order(tmp_path):
    found = protocols(tmp_path)
    sizes = {name: (len(it.cues), it.repetitions) for name, it in found.items()}
    assert sizes.items() >= {"elbow-60": (2, 60), "six-movements": (6, 10)}.items()
    trials, others = (found["hand-graded"].trials(random.Random(seed)) for seed in (1, 2))
    assert set(Counter((it.cue, it.effort) for it in trials[2:]).values()) == {3}
    assert [it.cue for it in trials] != [it.cue for it in others]


def test_a_protocols_decoder_must_exist_in_any_letter_case(tmp_path):
    for name in ("Muscle", "muscles"):
        text = f'title = "t"\nrepetitions = 1\ndecoder = "{name}"\ncues.flex = "Bend"'
        (tmp_path / f"{name}.toml").write_text(text)
    found = protocols(tmp_path)
    assert found["Muscle"].decoder == "muscle"
    assert "decoder must be one of" in str(found["muscles"])


class Session:
    def __init__(self):
        self.time, self.marks = 0.0, []
        trials = PROTOCOL.trials(random.Random(0))
        self.task = Calibration(
            PROTOCOL, trials, lambda cue: self.marks.append((self.time, cue.text))
        )

    def wait(self, seconds, **more):
        for _ in range(round(seconds / 0.02)):
            self.time += 0.02
            if not self.task.is_done:
                self.task.step(moment(self.time, **more))
        return self.task.fields()


@given(
    st.lists(st.tuples(st.floats(0, 2), st.sampled_from(["pause", "resume", "reject"])), max_size=8)
)
def test_whatever_the_operator_does_each_trial_is_recorded_whole_and_once(orders):
    session = Session()
    for seconds, order in orders:
        session.wait(seconds)
        try:
            session.task.is_done or getattr(session.task, order)()
        except RefusedError:
            assert order == "reject"
    session.task.resume()
    session.wait(30)
    cues = protocol_cues(session.marks)
    held = [(a.text, b.time - a.time) for a, b in pairwise(cues) if a.is_direction]
    assert session.task.is_done
    assert Counter(text for text, _ in held) == {"flex": 4, "wave": 4}
    assert min(seconds for _, seconds in held) > 0.99


def test_a_lost_signal_or_a_stop_pauses_and_takes_the_trial_back():
    for trouble, why in ({"trouble": "no EMG"}, "EMG"), ({"state": State.STOPPED}, "stop"):
        session = Session()
        assert session.wait(1.5)["cue"] == "flex"
        fields = session.wait(5, **trouble)
        assert (why in fields["paused"], fields["rejected"], fields["done"]) == (True, 1, 0)


def test_effort_is_a_share_of_the_maximum_above_rest():
    session = Session()
    for activity in 10, 110, 10, 110, 10:
        session.wait(1.02, activity=activity)
    assert session.wait(0.9, activity=60)["effort"] == pytest.approx(0.5, abs=0.02)


def test_the_measures_of_a_reach():
    reach = Reach.of([0.1, 0.5, 0.7, 0.4, 0.5], Target("elbow", 0.5, 0.1), True, 2.0)
    assert (reach.overshoots, reach.efficiency) == (1, 0.4)
    assert summary_of("targets", [reach, replace(reach, reached=False, overshoots=0)]) == {
        "trials": 2,
        "success_rate": 0.5,
        "time_s": 2.0,
        "overshoots": 0.5,
        "path_efficiency": 0.4,
        "throughput_bits_per_s": round(math.log2(5) / 2, 3),
    }


def run(plan, speed, state_at=lambda _: State.ARMED, position=0.0):
    """An arm that goes straight for each target."""
    shown = []
    task = Reaching(plan, "elbow", Joint(up="flex"), random.Random(0), shown.append)
    for step in range(10_000):
        if shown and shown[-1].active:
            position += max(-speed / 100, min(shown[-1].position - position, speed / 100))
        task.step(moment(step / 100, position, state_at(step / 100)))
        if task.is_done:
            return task.fields(), shown
    raise AssertionError


def test_full_movements_are_timed():
    summary = run(Plan(test="timed", trials=2), 0.5)[0]["summary"]
    assert (summary["flexion_s"], summary["extension_s"]) == pytest.approx((1.9, 1.8), abs=0.03)


def test_the_dwell_does_not_count_as_time_and_a_still_arm_fails():
    for it in run(Plan(test="targets", trials=4), 0.25)[0]["reaches"]:
        distance = abs(it["target"] - it["start"]) - it["width"] / 2
        assert (it["seconds"], it["efficiency"]) == pytest.approx((distance / 0.25, 1), abs=0.02)
    assert run(Plan(test="targets", trials=2), 0.0)[0]["summary"]["success_rate"] == 0


def test_a_timed_movement_counts_only_from_end_to_end():
    """The arm starts halfway, and a fault catches it halfway again."""
    fields, _ = run(
        Plan(test="timed", trials=2),
        0.5,
        lambda s: State.HOLDING if 4 < s < 6 else State.ARMED,
        position=0.4,
    )
    assert [it["seconds"] for it in fields["reaches"]] == pytest.approx([1.8, 1.8], abs=0.11)
