"""What every kind of hand must do, behind the real link and on a pseudo-terminal."""

import os
import time
from contextlib import closing, suppress

import pytest

from bmui.drivers.hands.hand import Drive, HandCommand, JointLimits, NoAnswerError, Target
from bmui.drivers.hands.link import open_link
from bmui.drivers.hands.registry import KINDS, opener
from hand_rig import wait_until
from live_rig import EMG, Amplifier, serving

from .kinds import EMULATORS, EmulatedPort, settings

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
every_kind = pytest.mark.parametrize("name", EMULATORS)

GRIP = JointLimits(0.1, 0.8, 2.0, 0.4)


class Rig:
    """Stands in for the server: adopts each pose, and steps towards a goal."""

    def __init__(self, keep, name, silent=False, **options):
        self.port = keep(EmulatedPort(name, **options))
        self.port.silent, self.device = silent, self.port.hand
        link = open_link(self.port.spec, {"grip": GRIP}, {}, settings=settings(name))
        self.link = keep(closing(link))
        self.commanded = 0.0

    def run(self, drive, until, goal=None, adopts=True):
        def tick():
            if adopts and (pose := self.link.take_pose()):
                self.commanded = pose["grip"]
            if goal is not None and self.link.status.connected:
                self.commanded += min(max(goal - self.commanded, -0.02), 0.02)
            self.link.send(HandCommand(drive, {"grip": self.commanded}, {}))
            return until()

        wait_until(tick)

    def move_to(self, goal, ends_at=None):
        def arrived():
            measured = self.link.status.positions.get("grip", -1)
            return abs(measured - (ends_at or goal)) < 0.004

        self.run(Drive.MOVE, arrived, goal)

    def stay(self, drive, **options):
        """Until the hand has answered eight more times."""
        seen = {}  # every answer makes a new status

        def answered():
            if (status := self.link.status).connected:
                seen[id(status)] = status
            return len(seen) > 8

        self.run(drive, answered, **options)

    def says(self, text):
        return lambda: text in self.link.status.message


def test_every_kind_has_an_emulator():
    assert set(KINDS) <= set(EMULATORS)


@every_kind
def test_limits_come_before_motion_and_connecting_moves_nothing(keep, name):
    rig = Rig(keep, name, start=0.5)
    rig.stay(Drive.MOVE)
    assert rig.device.path == pytest.approx([0.5] * len(rig.device.path), abs=0.002)
    rig.move_to(1.0, ends_at=GRIP.high)
    rig.stay(Drive.MOVE, goal=1.0)
    rig.move_to(0.0, ends_at=GRIP.low)
    rig.stay(Drive.MOVE, goal=0.0)
    assert GRIP.low - 0.004 < min(rig.device.path) < max(rig.device.path) < GRIP.high + 0.004
    assert rig.device.caps or name == "bmui"
    for speed, force in rig.device.caps:
        assert speed <= GRIP.speed_per_s * 1.01 or name == "ability"
        assert force <= GRIP.force or name in ("ability", "feetech-scs")


@every_kind
def test_hold_and_stop_ignore_commands_and_a_fault_is_named(keep, name):
    rig = Rig(keep, name)
    rig.move_to(0.4)
    rig.stay(Drive.HOLD)
    held_at = rig.device.position
    for drive in (Drive.HOLD, Drive.STOP):
        rig.stay(drive, goal=0.8)
        assert rig.device.position == held_at
    rig.move_to(0.3)
    assert not getattr(rig.device, "went_limp", False)
    rig.device.overheat()
    words = {"bmui": "fault", "ability": "power of index", "inspire": "index is overheated"}
    rig.run(Drive.HOLD, rig.says(words.get(name, "servo 1 (index) is overheated")))


@every_kind
def test_a_stop_is_latched_until_reset(keep, name):
    port = keep(EmulatedPort(name))
    hand = keep(closing(opener(port.spec, settings(name))()))

    def ask(request):
        """As the link would, connect again if a loaded machine has made the hand time out."""

        def attempt():
            try:
                hand.set_limits([GRIP] * count, 2.0)
                return (state := request()).has_limits and state
            except NoAnswerError:
                return None

        return wait_until(attempt)

    def count_actuators():
        with suppress(NoAnswerError):
            return hand.stop().stopped and len(hand.greet())

    count = wait_until(count_actuators)
    targets = [Target(0.7, 0.4)] * count
    for _ in range(5):
        assert ask(lambda: hand.move(targets)).stopped
    assert not ask(hand.reset).stopped
    assert port.hand.position == pytest.approx(0.2, abs=0.002)
    wait_until(lambda: ask(lambda: hand.move(targets)) and port.hand.position > 0.21)


@every_kind
def test_a_grasp_outlasts_hold_stop_and_close(keep, name):
    rig = Rig(keep, name, obstacle=0.3)
    rig.run(Drive.MOVE, lambda: rig.device.force > 0.3, goal=0.8)
    for drive in (Drive.HOLD, Drive.STOP, Drive.HOLD):
        rig.stay(drive)
        rig.run(drive, lambda: rig.device.force > 0.3)
    rig.link.close()
    wait_until(rig.says("closed"))
    assert rig.device.position == pytest.approx(0.3)
    assert rig.device.force > 0.3 or name == "ability"  # which leaves API mode


@every_kind
def test_silence_is_reported_and_outlived(keep, name):
    rig = Rig(keep, name, silent=True)
    rig.run(Drive.MOVE, rig.says("not responding"))
    rig.port.silent = False
    rig.move_to(0.3)
    rig.port.mute = True
    rig.run(Drive.MOVE, rig.says("not responding"), goal=0.8)
    assert rig.device.position < 0.55  # the move under way, and the one unanswered
    rig.port.mute = False
    rig.move_to(0.15)


@every_kind
def test_after_a_restart_or_a_replug_it_resumes_from_where_the_hand_is(keep, name):
    rig = Rig(keep, name)
    rig.move_to(0.3)
    rig.port.unplug()
    rig.run(Drive.MOVE, lambda: not rig.link.status.connected)
    rig.device.reboot(0.7)
    rig.device.path.clear()
    rig.port.replug()
    rig.run(Drive.MOVE, rig.says("holds grip"), adopts=False)
    rig.stay(Drive.MOVE, adopts=False)
    assert rig.device.path == pytest.approx([0.7] * len(rig.device.path), abs=0.002)
    rig.move_to(0.6)

    rig.port.silent = True  # a loss of power that leaves the port open
    rig.run(Drive.MOVE, rig.says("not responding"))
    time.sleep(0.35)  # no device restarts faster than the Ability Hand leaves its API mode
    rig.device.reboot(0.4)
    rig.port.silent = False
    rig.stay(Drive.MOVE)
    assert rig.device.position == pytest.approx(0.4, abs=0.004)
    rig.move_to(0.5)


def test_one_server_drives_several_kinds_at_once(keep, emg_model):
    ports = [keep(EmulatedPort(it)) for it in ("inspire", "ability", "dynamixel", "feetech")]
    hand = {it: getattr(settings(it), it) for it in ("dynamixel", "feetech")}
    config = {"joints": {"grip": {"high": 0.6}}, "hand": hand}
    keep(Amplifier(EMG, intend="close"))
    keep(serving(emg_model, config, arm=True, hands=[it.spec for it in ports]))
    wait_until(lambda: all(abs(it.hand.position - 0.6) < 0.01 for it in ports), 60)
