from itertools import pairwise

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bmui.drivers.hands.framing import MAX_PAYLOAD_BYTES, Frame, FrameParser, crc16, pack

quick = settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

byte = st.sampled_from([0xC0, 0xDB, 0xDC, 0xDD]) | st.integers(0, 255)
noise = st.lists(byte, max_size=30).map(bytes)
frames = st.builds(Frame, byte, byte, noise)


def test_the_crc_has_the_standard_check_value():
    assert crc16(b"123456789") == 0x29B1


@quick
@given(st.lists(st.tuples(noise, frames), max_size=4), st.lists(st.integers(0, 200), max_size=8))
def test_frames_survive_any_cut_and_any_noise_between_them(parts, cuts):
    wire = b"".join(junk + pack(frame) for junk, frame in parts)
    parser = FrameParser()
    edges = [0, *sorted(cuts), len(wire) + 200]
    found = [frame for a, b in pairwise(edges) for frame in parser.feed(wire[a:b])]
    assert found == [frame for _, frame in parts]


@quick
@given(frames, frames, st.integers(0, 1000), st.integers(1, 255))
def test_a_corrupt_byte_costs_its_own_frame_only(first, second, at, flip):
    wire = bytearray(pack(first))
    wire[at % len(wire)] ^= flip
    assert FrameParser().feed(bytes(wire) + pack(second)) == [second]


@quick
@given(frames, frames, st.integers(0, 1000))
def test_a_half_sent_frame_is_dropped(first, second, at):
    wire = pack(first)
    assert FrameParser().feed(wire[: at % (len(wire) - 1)] + pack(second)) == [second]


def test_the_longest_frame_passes_byte_by_byte_and_a_longer_one_is_refused():
    frame, parser = Frame(0xC0, 0xDB, b"\xc0" * MAX_PAYLOAD_BYTES), FrameParser()
    assert [found for each in pack(frame) for found in parser.feed(bytes([each]))] == [frame]
    with pytest.raises(ValueError, match="payload"):
        pack(Frame(1, 1, bytes(MAX_PAYLOAD_BYTES + 1)))


def test_endless_noise_is_not_kept():
    parser = FrameParser()
    for _ in range(100):
        assert parser.feed(b"x" * 1000) == []
    assert len(parser._pending) < 1000
    assert parser.feed(pack(Frame(1, 2, b""))) == [Frame(1, 2, b"")]
