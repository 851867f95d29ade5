import os
import threading
from contextlib import ExitStack, closing
from itertools import pairwise

import pytest

from bmui.drivers.hands import virtual
from bmui.drivers.hands.bmui_hand import BmuiHand
from bmui.drivers.hands.framing import FrameParser
from bmui.drivers.hands.hand import Drive, HandCommand, JointLimits
from bmui.drivers.hands.link import HandLink, open_link
from bmui.drivers.hands.port import MemoryPort
from bmui.drivers.hands.protocol import Hello, Hold, Limits, Move, Reset, Stop, decode, encode
from bmui.drivers.hands.virtual import VirtualHand
from bmui.signals.errors import BmuiError
from hand_rig import FaultyPort, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")

GRIP = JointLimits(0.0, 1.0, 4.0, 0.6)
LIMITS = {"grip": GRIP}


def hand_at(position, **options):
    return VirtualHand(["index"], start={"index": position}, **options)


def command(drive, position=0.0):
    return HandCommand(drive, {"grip": position}, {})


class Loop:
    """Stands in for the server: adopts each pose, and steps towards a goal while moving."""

    def __init__(self, link):
        self.link = link
        self.position = 0.0
        self.poses = []

    def run(self, drive, until, goal=None):
        def tick():
            if pose := self.link.take_pose():
                self.position = pose["grip"]
                self.poses.append(self.position)
            if goal is not None:
                self.position += min(max(goal - self.position, -0.04), 0.04)
            self.link.send(command(drive, self.position))
            return until()

        wait_until(tick)

    def move_to(self, goal):
        def arrived():
            return abs(self.link.status.positions.get("grip", -1) - goal) < 0.002

        self.run(Drive.MOVE, arrived, goal)

    def says(self, text):
        return lambda: text in self.link.status.message


def exchanges(port, count=5):
    """A condition that is true once `count` more requests have reached the hand."""
    total = len(port.frames) + count
    return lambda: len(port.frames) >= total


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def connect(stack):
    return lambda spec: Loop(stack.enter_context(closing(open_link(spec, LIMITS, {}))))


@pytest.fixture
def rig(stack, connect):
    def make(hand=None, **faults):
        port = stack.enter_context(FaultyPort(hand or hand_at(0.2), **faults))
        return port, connect(port.spec)

    return make


def assert_limits_precede_motion(frames):
    has_limits = False
    for frame in frames:
        assert has_limits or not isinstance(frame, Move)
        if isinstance(frame, Hello | Limits):
            has_limits = isinstance(frame, Limits)


def test_the_hand_gets_its_limits_before_any_motion(rig):
    port, loop = rig()
    loop.move_to(0.6)
    assert port.frames[0] == Hello()
    assert port.got(Limits)[0] == Limits(0.25, (GRIP,))
    assert_limits_precede_motion(port.frames)
    assert loop.poses[0] == 0.2
    loop.run(Drive.HOLD, lambda: loop.link.status.connected and not loop.link.status.message)


def test_the_virtual_hand_needs_no_port(connect):
    connect("virtual").move_to(0.3)


def test_a_port_that_never_answers_is_not_responding(rig):
    port, loop = rig(silent=True)
    loop.run(Drive.MOVE, loop.says("not responding"))
    assert not loop.link.status.connected
    assert loop.link.take_pose() is None
    port.silent = False
    loop.move_to(0.4)


def test_a_hand_that_is_deaf_after_each_open_gets_its_limits_each_time(rig):
    port, loop = rig(deaf_s=2.0)
    loop.move_to(0.4)
    port.unplug()
    wait_until(lambda: not loop.link.status.connected)
    first, port.frames = port.frames, []
    port.replug()
    loop.move_to(0.6)
    assert_limits_precede_motion(first)
    assert_limits_precede_motion(port.frames)


def test_a_replugged_hand_resumes_from_where_it_is(rig):
    port, loop = rig()
    loop.move_to(0.1)
    port.unplug()
    loop.run(Drive.MOVE, loop.says("no such port"))
    assert not loop.link.status.connected
    port.frames.clear()
    port.replug(hand_at(0.9))

    wait_until(lambda: loop.link.send(command(Drive.MOVE, 0.1)) or loop.says("holds grip")())
    enough = exchanges(port)
    wait_until(lambda: loop.link.send(command(Drive.MOVE, 0.1)) or enough())
    assert port.hand.positions == {"index": 0.9}

    loop.move_to(0.0)
    assert 0.9 in loop.poses
    path = [0.9] + [move.targets[0].position for move in port.got(Move) if move.targets[0]]
    assert max(abs(b - a) for a, b in pairwise(path)) < 0.26  # 50 ms of travel, with slack


def test_a_hand_that_restarts_gets_its_limits_again(rig):
    port, loop = rig()
    loop.move_to(0.3)
    port.hand = hand_at(0.7)
    loop.run(Drive.MOVE, lambda: 0.7 in loop.poses)
    loop.move_to(0.5)


def test_a_noisy_line_still_moves_the_hand_only_where_it_is_sent(rig):
    port, loop = rig(noise=0.01)
    loop.move_to(0.8)
    assert all(0.2 <= m.targets[0].position <= 0.8 for m in port.got(Move) if m.targets[0])


@pytest.mark.parametrize(("fault", "value"), [("mute", True), ("delay_s", 1.0)])
def test_motion_does_not_pile_up_behind_missing_answers(rig, fault, value):
    port, loop = rig()
    loop.move_to(0.3)
    setattr(port, fault, value)
    before = len(port.got(Move))
    loop.run(Drive.MOVE, loop.says("not responding"), goal=1.0)
    loop.run(Drive.MOVE, lambda: port.frames[-1] == Hello(), goal=1.0)
    assert len(port.got(Move)) - before <= 2  # the one under way, and the one unanswered
    setattr(port, fault, 0)
    loop.move_to(0.1)


def test_send_returns_while_the_port_hangs_and_only_the_newest_command_is_kept(stack):
    hand, heard = hand_at(0.5), []
    flowing, hanging = threading.Event(), threading.Event()

    def device(data):
        if not flowing.is_set():
            hanging.set()
            flowing.wait()
        heard.extend(decode(frame) for frame in FrameParser().feed(data))
        return hand.receive(data)

    flowing.set()
    link = HandLink("test", lambda: BmuiHand(MemoryPort(device)), LIMITS, {}, timeout_s=60.0)
    stack.callback(link.close)
    stack.callback(flowing.set)
    wait_until(link.take_pose)
    flowing.clear()
    wait_until(hanging.is_set)
    for step in range(500):
        link.send(command(Drive.MOVE, 0.5 + step / 1000))
    link.send(command(Drive.MOVE, 0.4))
    flowing.set()
    wait_until(lambda: hand.positions["index"] == pytest.approx(0.4))
    assert all(each.targets[0].position <= 0.5 for each in heard if isinstance(each, Move))


def test_a_stop_is_latched_until_the_server_leaves_it(rig):
    port, loop = rig()
    loop.move_to(0.4)
    loop.run(Drive.STOP, lambda: port.hand.stopped)
    stopped_at = port.hand.positions
    loop.run(Drive.STOP, exchanges(port), goal=0.6)
    port.reboot()
    loop.run(Drive.STOP, lambda: port.hand.stopped)
    assert not port.got(Reset)
    loop.run(Drive.HOLD, lambda: not port.hand.stopped)
    assert port.hand.positions == stopped_at
    loop.move_to(0.1)


@pytest.mark.parametrize("silent", [False, True])
def test_a_stop_that_is_replaced_at_once_still_arrives(rig, silent):
    port, loop = rig()
    loop.move_to(0.3)
    port.silent = silent
    loop.link.send(command(Drive.STOP))
    loop.link.send(command(Drive.HOLD))
    if silent:
        wait_until(loop.says("not responding"))
        port.silent = False
    wait_until(lambda: port.got(Reset))
    assert port.frames.index(Stop()) < port.frames.index(Reset())


def test_a_stop_reaches_a_hand_whose_answers_are_lost(rig):
    port, loop = rig(mute=True)
    loop.run(Drive.STOP, lambda: port.hand.stopped)


def test_the_stop_button_outlasts_arming_and_a_restart_and_its_release_moves_nothing(rig):
    port, loop = rig()
    loop.move_to(0.3)
    port.hand.press_stop()
    stopped_at = port.hand.positions
    loop.run(Drive.MOVE, loop.says("stopped itself"))
    port.reboot()
    loop.run(Drive.HOLD, lambda: port.hand.stopped)
    loop.run(Drive.MOVE, exchanges(port, 10))
    loop.run(Drive.MOVE, lambda: loop.position > 0.9, goal=1.0)
    assert not port.got(Reset)

    loop.link.send(command(Drive.STOP, loop.position))
    loop.run(Drive.HOLD, lambda: not port.hand.stopped)
    loop.run(Drive.MOVE, lambda: loop.position < 0.5)
    loop.run(Drive.MOVE, exchanges(port))
    assert port.hand.positions == stopped_at
    loop.move_to(0.5)


def test_a_grasp_is_kept_through_hold_stop_and_reconnection(rig):
    port, loop = rig(hand_at(0.2, obstacles={"index": 0.4}))

    def force():
        (answer,) = FrameParser().feed(port.hand.receive(encode(Hold(), 0)))
        return decode(answer).forces[0]

    loop.run(Drive.MOVE, lambda: loop.link.status.positions.get("grip") == 0.4, goal=0.9)
    loop.run(Drive.MOVE, exchanges(port, 15), goal=0.9)
    for drive in (Drive.HOLD, Drive.STOP, Drive.HOLD):
        loop.run(drive, exchanges(port))
        assert force() == GRIP.force
    port.unplug()
    wait_until(lambda: not loop.link.status.connected)
    loop.poses.clear()
    port.replug()
    loop.run(Drive.MOVE, lambda: loop.poses)
    loop.run(Drive.MOVE, exchanges(port, 15))
    assert force() == GRIP.force


def test_the_hand_holds_when_commands_cease(rig):
    port, loop = rig()
    loop.move_to(0.4)
    wait_until(loop.says("stopped sending"))
    wait_until(lambda: port.frames[-1] == Hold())
    moves, held_at = len(port.got(Move)), port.hand.positions
    wait_until(exchanges(port))
    assert (len(port.got(Move)), port.hand.positions) == (moves, held_at)
    assert not port.hand.stopped
    loop.move_to(0.6)


def test_close_stops_the_hand_and_the_next_run_releases_it_by_arming(rig, connect):
    port, loop = rig()
    loop.move_to(0.4)
    loop.link.close()
    wait_until(lambda: port.hand.stopped)
    wait_until(loop.says("closed"))

    loop = connect(port.spec)
    loop.run(Drive.HOLD, loop.says("earlier run"))
    assert port.hand.stopped
    loop.move_to(0.6)


def test_a_port_in_use_is_reported(rig, connect):
    port, loop = rig()
    loop.move_to(0.3)
    wait_until(connect(port.spec).says("another program"))


def test_a_fault_is_reported(rig):
    port, loop = rig()
    port.hand.fault = True
    wait_until(loop.says("fault"))


def test_another_protocol_version_is_reported(rig, monkeypatch):
    monkeypatch.setattr(virtual, "VERSION", 2)
    port, loop = rig()
    loop.run(Drive.MOVE, loop.says("version 2"), goal=1.0)
    assert not port.got(Limits | Move)


@pytest.mark.parametrize(
    ("spec", "actuators", "cause"),
    [
        ("COM3", {}, "both a kind and a port"),
        ("bmui:", {}, "both a kind and a port"),
        ("claw:COM3", {}, "unknown kind"),
        ("bmui:nonsense://port", {}, "not valid"),
        ("bmui:socket://127.0.0.1", {}, "no TCP port"),
        ("virtual", {"index": "knee"}, "not a joint"),
    ],
)
def test_a_mistake_in_the_options_is_refused_with_its_cause(spec, actuators, cause):
    with pytest.raises(BmuiError, match=cause):
        open_link(spec, LIMITS, actuators)
