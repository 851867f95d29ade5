import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bmui.drivers.hands.framing import Frame, FrameParser
from bmui.drivers.hands.hand import HandState, JointLimits, Target
from bmui.drivers.hands.protocol import (
    VERSION,
    FrameType,
    Greeting,
    Hello,
    Hold,
    Limits,
    Move,
    Reset,
    Stop,
    decode,
    encode,
)
from bmui.drivers.hands.virtual import VirtualHand

MANUAL = Path(__file__).parents[3] / "docs" / "serial-protocol.md"

quick = settings(
    max_examples=100,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


def rows(row):
    return st.lists(row, min_size=1, max_size=16).map(tuple)


fraction = st.integers(0, 10_000).map(lambda word: word / 10_000)
names = st.lists(st.text("abZ_09", min_size=1, max_size=10), min_size=1, max_size=16, unique=True)
messages = st.one_of(
    st.sampled_from([Hello(), Hold(), Stop(), Reset()]),
    st.builds(
        Limits,
        st.integers(0, 65_535).map(lambda ms: ms / 1000),
        rows(st.builds(JointLimits, *[fraction] * 4)),
    ),
    st.builds(Move, rows(st.none() | st.builds(Target, fraction, fraction))),
    st.builds(Greeting, st.just(VERSION), names.map(tuple)),
    rows(fraction).flatmap(
        lambda row: st.builds(HandState, st.just(row), st.just(row[::-1]), *[st.booleans()] * 4)
    ),
)


def through_the_wire(message):
    (frame,) = FrameParser().feed(encode(message, 0))
    return decode(frame)


@quick
@given(messages, st.integers(0, 255))
def test_every_message_makes_the_round_trip(message, seq):
    (frame,) = FrameParser().feed(encode(message, seq))
    assert (decode(frame), frame.seq) == (message, seq)


@quick
@given(messages, st.sampled_from([*FrameType, 0x7F]), st.integers(0, 140), st.binary(max_size=9))
def test_a_damaged_payload_gives_nothing_or_a_clean_message(message, other_type, at, junk):
    (frame,) = FrameParser().feed(encode(message, 0))
    at %= len(frame.payload) + 1
    cut = frame.payload[:at]
    for payload in (cut, cut + junk + frame.payload[at + len(junk) :]):
        for kind in (frame.type, other_type):
            found = decode(Frame(kind, 0, payload))
            if isinstance(found, Greeting) and found.version != VERSION:
                assert found.names == ()
            elif found is not None:
                assert through_the_wire(found) == found  # encoding clamps, so all is in range


@pytest.mark.parametrize(
    ("kind", "payload"),
    [
        (0x7F, b""),
        (FrameType.HELLO, b""),
        (FrameType.MOVE, b"\x00"),
        (FrameType.MOVE, b"\x02" + bytes(7)),
        (FrameType.STATE, b"\x00\x11" + bytes(17 * 4)),
        (FrameType.GREETING, b"\x01\x02\x01a\x01a"),
        (FrameType.GREETING, b"\x01\x01\x02a\n"),
        (FrameType.GREETING, b"\x01\x01\x01\xff"),
    ],
)
def test_a_malformed_frame_is_no_message(kind, payload):
    assert decode(Frame(kind, 0, payload)) is None


def test_values_out_of_range_are_clamped_and_do_not_wrap():
    move = Move((Target(-0.5, 9.0), Target(9.0, -1.0)))
    assert through_the_wire(move) == Move((Target(0.0, 1.0), Target(1.0, 0.0)))
    limits = through_the_wire(Limits(100.0, (JointLimits(0.0, 1.0, 50.0, 1.0),)))
    assert limits == Limits(65.535, (JointLimits(0.0, 1.0, 6.5535, 1.0),))


def test_the_example_in_the_manual_is_what_the_code_sends_and_answers():
    requests = {
        1: Hello(),
        2: Limits(0.25, (JointLimits(0.0, 1.0, 1.5, 0.5),)),
        3: Move((Target(0.26, 0.4),)),
        4: Hold(),
        5: Stop(),
        0xC0: Reset(),
    }
    hand = VirtualHand(["grip"], start={"grip": 0.25}, clock=lambda: 0.0)
    expected = []
    for seq, request in requests.items():
        expected += [encode(request, seq), hand.receive(encode(request, seq))]
    shown = re.findall(r"`(C0 [0-9A-F ]+ C0)`", MANUAL.read_text(encoding="utf-8"))
    assert shown == [wire.hex(" ").upper() for wire in expected]
