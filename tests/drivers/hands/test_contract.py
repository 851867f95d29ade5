"""What every kind of hand must do, behind the real link and on a pseudo-terminal."""

import json
import os
import time
from contextlib import closing, suppress

import numpy as np
import pytest
from jsonschema import Draft202012Validator

import bmui
from bmui.drivers.files import read_contents, read_recording
from bmui.drivers.hands.hand import Drive, HandCommand, JointLimits, NoAnswerError, Target
from bmui.drivers.hands.link import open_link
from bmui.drivers.hands.registry import KINDS, opener
from bmui.signals.channel_typing import Choice, Choices
from bmui.signals.chunk import Kind
from bmui.signals.layout import Channel
from hand_rig import wait_until
from live_rig import EMG, Amplifier, serving
from rig import ROOT

from .kinds import EMULATORS, EmulatedPort, settings

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
every_kind = pytest.mark.parametrize("name", EMULATORS)

GRIP = JointLimits(0.1, 0.8, 2.0, 0.4)
GAUGES = {  # with the value of the emulator's full force
    "bmui": ("force", "%", 100),
    "inspire": ("force", "g", 1000),
    "ability": ("current", "mA", 1000),
    "dynamixel": ("current", "mA", 2690),
    "feetech": ("duty", "%", 100),
    "feetech-scs": ("duty", "%", 100),
}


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
    path = list(rig.device.path)  # the emulator goes on adding to it
    assert path == pytest.approx([0.5] * len(path), abs=0.002)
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
def test_a_grasp_is_felt_and_outlasts_hold_stop_and_close(keep, name):
    rig = Rig(keep, name, obstacle=0.3)
    sensor, unit, full = GAUGES[name]

    def felt(load):
        def index():
            hand = rig.link.telemetry
            rows = [it for it in hand.actuators if it.name == "index"]
            return rows and abs(rows[0].load - load()) < 0.003 and (hand, rows[0])

        return wait_until(index)

    assert felt(lambda: 0)[0].sensor == ("none" if name == "bmui" else sensor)
    rig.run(Drive.MOVE, lambda: rig.device.force > 0.3, goal=0.8)
    for drive in (Drive.HOLD, Drive.STOP, Drive.HOLD):
        rig.stay(drive)
        rig.run(drive, lambda: rig.device.force > 0.3)
    hand, index = felt(lambda: max(rig.device.force, 0.3))
    assert (hand.sensor, hand.unit, index.joint) == (sensor, unit, "grip")
    assert (index.position, index.value / full) == pytest.approx((0.3, index.load), abs=0.003)
    rig.link.close()
    wait_until(lambda: rig.says("closed")() and not rig.link.telemetry.actuators)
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
    path = list(rig.device.path)
    assert path == pytest.approx([0.7] * len(path), abs=0.002)
    rig.move_to(0.6)

    rig.port.silent = True  # a loss of power that leaves the port open
    rig.run(Drive.MOVE, rig.says("not responding"))
    time.sleep(0.35)  # no device restarts faster than the Ability Hand leaves its API mode
    rig.device.reboot(0.4)
    rig.port.silent = False
    rig.stay(Drive.MOVE)
    assert rig.device.position == pytest.approx(0.4, abs=0.004)
    rig.move_to(0.5)


def test_one_server_drives_and_reports_several_kinds_at_once(keep, emg_model, tmp_path):
    ports = [keep(EmulatedPort(it)) for it in ("inspire", "ability", "dynamixel", "feetech")]
    hand = {it: getattr(settings(it), it) for it in ("dynamixel", "feetech")}
    config = {"joints": {"grip": {"high": 0.6}}, "hand": hand}
    keep(Amplifier(EMG, intend="close"))
    specs = [*(it.spec for it in ports), "virtual"]
    with (
        serving(emg_model, config, arm=True, hands=specs, record=tmp_path) as api,
        bmui.Client(api.url) as client,
    ):
        commands = iter(client)

        def hands_when(fits):
            return wait_until(lambda: fits(hands := next(commands).hands) and hands, 60)

        hands = hands_when(lambda them: all(it.positions.get("index", 0) > 0.595 for it in them))
        assert all(abs(it.hand.position - 0.6) < 0.01 for it in ports)
        assert [it.name for it in hands] == specs
        assert (hands[0].values["index"], hands[0].unit, hands[-1].loads) == (0, "g", {})
        assert hands[0].joints["thumb_rotation"] == ""
        wait_until(lambda: api.status()["hands"][0]["actuators"])
        ports[0].unplug()
        wait_until(lambda: not api.status()["hands"][0]["connected"])
        gone = hands_when(lambda them: them[1].fresh and not them[0].fresh)[0]
        assert (gone.positions, gone.loads) == ({}, {})
    schema = json.loads((ROOT / "docs" / "wire" / "schema.json").read_text(encoding="utf-8"))
    for message in api.messages[::20]:
        Draft202012Validator(schema).validate(message)
        assert all(message["sent_time"] - it["time"] >= 0 for it in message["hands"])

    file = next(tmp_path.glob("*.xdf"))
    streams = {it.description.name: it for it in read_contents(file).streams}
    for spec in specs:
        stream = streams[f"bmui-hand {spec}"]
        sent = {
            it["time"]: it
            for one in api.messages
            for it in one["hands"]
            if it["name"] == spec and it["fresh"]
        }
        assert np.diff(stream.times).min() > 0
        for at, hand in sent.items():
            (row,) = stream.rows[stream.times == at]
            numbers = [[it["position"], it["load"], it["value"]] for it in hand["actuators"]]
            wanted = np.where([False, *[spec == "virtual"] * 2], np.nan, numbers)
            np.testing.assert_allclose(row, wanted.ravel(), rtol=1e-6)
    assert streams[f"bmui-hand {specs[0]}"].description.channels[11] == Channel(
        "value.index", "RobotHand", "g"
    )
    for choices in Choices(), Choices(force=Choice(name=f"bmui-hand {specs[0]}")):
        assert set(read_recording(file, choices).signals) == {Kind.EMG}
