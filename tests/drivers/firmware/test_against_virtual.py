"""The C core and the virtual hand get the same random bytes, and must answer alike."""

import random
import struct
from collections import Counter
from dataclasses import replace

import pytest

from bmui.drivers.hands.framing import Frame, FrameParser, pack
from bmui.drivers.hands.hand import HandState
from bmui.drivers.hands.protocol import FrameType, decode
from bmui.drivers.hands.virtual import VirtualHand

EDGES = 0, 1, 0xC0, 0xDBC0, 9999, 10_000, 10_001, 0x7FFF, 0x8000, 0xFFFF


def word(rng):
    return rng.choice(EDGES) if rng.random() < 0.25 else rng.randrange(10_001)


def random_frame(rng, count):
    kind = rng.choices([*FrameType, rng.randrange(256)], [1, 5, 16, 1, 1, 4, 1, 1, 1])[0]
    if rng.random() < 0.1:
        count = rng.choice([0, 1, count - 1, count + 1, 16, 17])
    payload = rng.randbytes(rng.randrange(3))
    if kind == FrameType.LIMITS:
        rows = [[*sorted([word(rng), word(rng)]), word(rng), word(rng)] for _ in range(count)]
        if rows and rng.random() < 0.15:
            rng.choice(rows)[:2] = rng.choice([(5001, 5000), (0xFFFF, 10_000)])
        # Watchdogs are odd and steps even, since floats cannot judge a tie.
        payload = struct.pack("<HB", rng.choice([0, 1, 101, 251, 251, 999, 40_001, 0xFFFF]), count)
        payload += b"".join(struct.pack("<4H", *row) for row in rows)
    elif kind == FrameType.MOVE:
        payload = struct.pack(f"<B{2 * count}H", count, *(word(rng) for _ in range(2 * count)))
    if rng.random() < 0.1:
        extra = rng.randbytes(rng.choice([1, 188 - len(payload)]))
        payload = rng.choice([payload[:-1], payload[: rng.randrange(4)], payload + extra])
    return pack(Frame(kind, rng.randrange(256), payload))


def damaged(rng, wire):
    at = rng.randrange(len(wire))
    junk = rng.choice([b"", b"\xc0", b"\xdb", b"\xdb\xdc", rng.randbytes(1), bytes(300)])
    return wire[:at] + junk + wire[at + rng.choice([0, 1, 1, len(wire)]) :]


def compare(ours, theirs, seen):
    ours, theirs = FrameParser().feed(ours), FrameParser().feed(theirs)
    assert [(it.type, it.seq) for it in ours] == [(it.type, it.seq) for it in theirs]
    for got, wanted in zip(map(decode, ours), map(decode, theirs), strict=True):
        if isinstance(wanted, HandState):
            assert got.positions == pytest.approx(
                wanted.positions, abs=1.5e-4
            )  # halves round apart
            got = replace(got, positions=wanted.positions)
            seen.update(name for name, value in vars(wanted).items() if value is True)
            seen["pressing"] += any(wanted.forces)
        assert got == wanted


def check(start_core, count, steps):
    rng, seen = random.Random(count), Counter()
    names = [f"m{i}" for i in range(count)]
    start = {name: rng.randrange(3000) for name in names}
    obstacles = {name: rng.randrange(3000, 6000) for name in names[::2]}
    wraps_at_ms = 2**32
    core = start_core(names, start=start, obstacles=obstacles, now_ms=wraps_at_ms - 5000)
    virtual = VirtualHand(
        names,
        start={name: it / 10_000 for name, it in start.items()},
        # The core's sensor is given a rounded setpoint, so it meets the obstacle at the half.
        obstacles={name: (it + 0.4995) / 10_000 for name, it in obstacles.items()},
        clock=lambda: (core.now_ms - wraps_at_ms) / 1000,
    )
    waiting = b""
    for _ in range(steps):
        virtual.fault, pressed = rng.random() < 0.1, rng.random() < 0.02
        core.tick(rng.choices([0, 2, 20, 90, 300, 70_000], [9, 9, 40, 30, 10, 1])[0], pressed)
        core.tick(fault=virtual.fault)
        if pressed:
            virtual.press_stop()
        wire = random_frame(rng, count)
        waiting += damaged(rng, wire) if rng.random() < 0.2 else wire
        cut = rng.randrange(len(waiting) + 1) if rng.random() < 0.2 else len(waiting)
        data, waiting = waiting[:cut], waiting[cut:]
        compare(core.receive(data), virtual.receive(data), seen)
    assert core.now_ms > wraps_at_ms
    assert all(seen[it] > 5 for it in ("stopped", "has_limits", "watchdog_tripped", "pressing")), (
        seen
    )


@pytest.mark.parametrize("count", [1, 5, 16])
def test_on_the_host(host_core, count):
    check(host_core, count, 3000)


def test_with_16_bit_integers(avr_core):
    check(avr_core, 3, 600)
