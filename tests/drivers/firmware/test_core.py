"""The C core by itself: the manual's bytes, and what the virtual hand cannot show."""

import re

import pytest

from bmui.drivers.hands.framing import Frame, pack
from bmui.drivers.hands.hand import JointLimits, Target
from bmui.drivers.hands.protocol import FrameType, Hello, Hold, Limits, Move, Reset, Stop, encode
from rig import ROOT

CLOSE = Move((Target(1.0, 0.4),))


def limits(speed_per_s=1.0, watchdog_s=0.25):
    return Limits(watchdog_s, (JointLimits(0.0, 1.0, speed_per_s, 0.5),))


def test_it_answers_the_manuals_example_byte_for_byte(core):
    manual = (ROOT / "docs" / "serial-protocol.md").read_text(encoding="utf-8")
    frames = [bytes.fromhex(it) for it in re.findall(r"`(C0 [0-9A-F ]+ C0)`", manual)]
    hand = core(start={"grip": 2500})
    assert len(frames) == 12
    assert [hand.receive(it) for it in frames[::2]] == frames[1::2]


@pytest.mark.parametrize("now_ms", [0, 2**16 - 100, 2**31 - 100, 2**32 - 100])
def test_the_watchdog_holds_the_grasp_wherever_the_clock_stands(core, now_ms):
    hand = core(now_ms=now_ms)
    hand.request(limits())
    hand.request(CLOSE)
    hand.tick(250)
    assert not hand.request(CLOSE).watchdog_tripped
    hand.tick(251)
    assert hand.outputs == [(1, 5000, 4000)]
    for ms in (2**31, 2**31 - 251, 100):  # round to the time of the last MOVE, and on
        hand.tick(ms)
    assert hand.outputs == [(1, 5000, 4000)]
    assert hand.request(CLOSE).watchdog_tripped
    hand.tick(100)
    assert hand.request(Hold()).positions == (0.6,)


def test_slow_motion_is_not_lost_to_rounding(core):
    hand = core()
    hand.request(limits(speed_per_s=0.01))
    hand.request(CLOSE)
    for _ in range(200):
        hand.tick(1)
    assert hand.outputs[0].setpoint == 20


def test_the_button_latches_and_cannot_be_reset_while_pressed(core):
    hand = core()
    hand.request(limits())
    hand.request(CLOSE)
    hand.tick(100, pressed=True)
    assert hand.request(Reset()).stopped
    hand.tick(100)
    assert hand.request(CLOSE).stopped
    hand.tick(100)
    assert not hand.request(Reset()).stopped
    hand.tick(100)
    assert hand.outputs == [(1, 1000, 4000)]


@pytest.mark.parametrize(
    "requests",
    [
        [CLOSE],
        [Hello(), limits(), Hold(), Stop(), Reset()],
        [limits(), Stop(), CLOSE, Reset()],
        [limits(), Move((None,))],
        [limits(speed_per_s=0.0), CLOSE],
    ],
)
def test_only_a_move_that_is_obeyed_engages_an_actuator(host_core, requests):
    hand = host_core()
    for request in requests:
        hand.request(request)
        hand.tick(10)
    assert not hand.outputs[0].engaged
    hand.request(limits())
    hand.request(CLOSE)
    assert hand.outputs[0].engaged


def test_a_frame_is_dropped_even_if_its_sound_part_has_the_right_crc(core):
    hand = core()
    longest = pack(Frame(FrameType.HOLD, 0xDB, bytes(188)))
    assert hand.receive(longest[:-1] + b"\x00\xc0") == b""
    assert hand.receive(longest[:-1] + b"\xdb\xc0") == b""
    assert hand.receive(longest.replace(b"\xdb\xdd", b"\xdb\x00")) == b""
    assert hand.receive(longest) != b""


def test_the_longest_greeting_is_sent(core):
    names = (*(letter * 24 for letter in "abcdefg"), "Z_09" + "h" * 6)
    assert core(names).request(Hello()).names == names


@pytest.mark.parametrize(
    "board",
    [
        {"names": []},
        {"names": [f"m{i}" for i in range(17)]},
        {"names": ["a", "b", "a"]},
        {"names": ["a-b"]},
        {"names": ["a" * 25]},
        {"names": [*(letter * 24 for letter in "abcdefg"), "h" * 11]},
        {"start": {"grip": 10_001}},
    ],
)
def test_a_board_that_breaks_the_rules_is_refused_and_stays_silent(host_core, board):
    hand = host_core(**board)
    hand.tick(10, pressed=True)
    assert not hand.accepted
    assert hand.receive(encode(Hello(), 0)) == b""
    assert not any(it.engaged for it in hand.outputs)
