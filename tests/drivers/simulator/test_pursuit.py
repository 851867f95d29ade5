import numpy as np
import pytest

from bmui.drivers.simulator.participant import Participant
from bmui.drivers.simulator.pursuit import Pursuit
from bmui.signals.errors import BmuiError

STEP_S = 0.05


class Loop:
    """A participant whose intention moves an arm without error, at ``speed`` times the effort."""

    def __init__(self, speed=1.0, position=0.0, **settings):
        self.time_s, self.speed, self.position = 0.0, speed, position
        self.markers, self.efforts = [], []
        self.pursuit = Pursuit(self, **settings)

    def intend(self, word, effort):
        self.efforts.append({"flex": effort, "extend": -effort, "rest": 0}[word])

    def mark(self, word):
        self.markers.append((self.time_s, word))

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.pursuit.see(self.position)
            self.pursuit.step()
            self.position = min(max(self.position + self.speed * self.efforts[-1] * STEP_S, 0), 1)
            self.time_s = round(self.time_s + STEP_S, 6)
        return self


def test_it_rests_until_a_reaction_time_after_the_first_sight():
    participant = Participant()
    pursuit, blocks = Pursuit(participant), []
    for step in range(50):
        if step >= 20:
            pursuit.see(0.0)
        pursuit.step()
        blocks += participant.advance(STEP_S)
    markers = [(block.times[0], block.rows[0, 0]) for block in blocks if block.stream == 3]
    assert markers == [(0, "rest"), (1.25, "flex")]
    force_n = [block.rows[0, 0] for block in blocks if block.stream == 2]
    assert max(force_n[:9]) < 1 < 50 < force_n[-1]


def test_it_alternates_between_the_ends_with_pauses():
    loop = Loop().run(15)
    attempts = list(loop.pursuit.attempts)[:4]
    assert [(it.target, it.reached) for it in attempts] == [(1, True), (0, True)] * 2
    assert all(1 < it.seconds < 1.4 for it in attempts)
    times, words = zip(*loop.markers[1:7], strict=True)
    assert words == ("flex", "rest", "extend", "rest", "flex", "rest")
    assert all(1 <= pause_s <= 2 + STEP_S for pause_s in np.diff(times)[1::2])
    assert times[1] - times[0] == pytest.approx(attempts[0].seconds + 0.25)


def test_it_eases_off_near_the_target():
    efforts = [effort for effort in Loop().run(2).efforts if effort]
    assert efforts == sorted(efforts, reverse=True)
    assert efforts[-1] < 0.75 * efforts[0]


@pytest.mark.parametrize(("position", "targets"), [(0, [1, 1]), (1, [0, 0]), (0.5, [1, 0])])
def test_an_arm_that_never_moves_earns_no_success(position, targets):
    attempts = Loop(speed=0, position=position).run(35).pursuit.attempts
    assert list(attempts) == [(target, pytest.approx(15, abs=0.06), False) for target in targets]


def test_a_target_can_be_set():
    loop = Loop(speed=0.3, position=0.9)
    loop.pursuit.target = 0.4
    loop.run(3)
    assert [(it.target, it.reached) for it in loop.pursuit.attempts] == [(0.4, True)]
    assert loop.position == pytest.approx(0.4, abs=0.05)


def test_only_the_last_thousand_attempts_are_kept():
    assert len(Loop(speed=100, reaction_s=0).run(1800).pursuit.attempts) == 1000


def test_a_position_that_is_no_number_is_not_seen():
    assert not any(Loop(position=np.nan).run(1).efforts)


def test_bad_settings_are_refused():
    with pytest.raises(BmuiError, match="reaction_s"):
        Loop(reaction_s=-1)
    with pytest.raises(BmuiError, match="target"):
        Loop().pursuit.target = 2
