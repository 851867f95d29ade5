"""The sketch as built for an Uno, and run on a simulated one. All times are the simulator's."""

from itertools import pairwise

import pytest

from bmui.drivers.hands.framing import FrameParser
from bmui.drivers.hands.hand import JointLimits, Target
from bmui.drivers.hands.protocol import Hello, Hold, Limits, Move, Reset, Stop, decode, encode
from rig import run, tool

FINGERS = "thumb", "index", "middle", "ring", "little"
PINS = range(3, 8)
CLOSE = Move((Target(1.0, 0.5),) * 5)
JITTER_US = 15


def limits(speed_per_s):
    return Limits(0.25, (JointLimits(0.0, 1.0, speed_per_s, 1.0),) * 5)


def ask(uno, *requests, ms=20):
    """The answers, and the pulses meanwhile."""
    sent, pulses = uno.run(ms, b"".join(encode(it, 0) for it in requests))
    answers = [decode(it) for it in FrameParser().feed(sent)]
    assert len(answers) == len(requests)
    return answers, pulses


def steady(width_us):
    """100 ms of pulses at 50 Hz."""
    return pytest.approx([width_us] * 5, abs=JITTER_US)


def test_it_fits_an_uno_and_has_no_heap(sketch):
    text, data, bss = map(int, run(tool("avr-size"), sketch).splitlines()[1].split()[:3])
    assert text + data <= 32_768 - 512  # less the bootloader
    assert data + bss <= 2048 - 512  # less room for the stack
    assert "malloc" not in run(tool("avr-nm"), sketch)


def test_a_servo_gets_no_pulse_until_it_is_told_to_move(uno):
    assert uno.run(100) == (b"", {})
    answers, pulses = ask(uno, Hello(), CLOSE, limits(1.0), Hold(), Stop(), Reset(), ms=100)
    assert (answers[0].names, answers[-1].has_limits, pulses) == (FINGERS, True, {})
    ask(uno, Move((None, Target(0.0, 0.5), None, None, None)))
    assert uno.run(100)[1] == {4: steady(1000)}


def test_each_pin_has_the_pulse_of_its_finger(uno):
    positions = 0.0, 0.25, 0.5, 0.75, 1.0
    ask(uno, limits(6.0), Move(tuple(Target(it, 0.5) for it in positions)), ms=220)
    (state,), pulses = ask(uno, Hold(), ms=100)
    assert (state.positions, state.forces) == (positions, (0.0,) * 5)
    assert pulses == {
        pin: steady(1000 + 1000 * it) for pin, it in zip(PINS, positions, strict=True)
    }


def test_pulses_ramp_and_then_hold_when_the_host_goes_quiet(uno):
    ramp = ask(uno, limits(2.0), CLOSE, ms=300)[1][3]
    assert ramp[0] < 1050
    assert all(-JITTER_US < after - before < 60 for before, after in pairwise(ramp))
    assert uno.run(100)[1] == dict.fromkeys(PINS, steady(1500))
    assert ask(uno, Hold())[0][0].watchdog_tripped


def test_the_button_freezes_the_pulses_until_a_reset(uno):
    ask(uno, limits(2.0), CLOSE, ms=100)
    uno.set_button(pressed=True)
    (state,), _ = ask(uno, Reset(), ms=30)
    assert state.stopped
    assert 0.1 < state.positions[0] < 0.21
    uno.set_button(pressed=False)
    pulses = ask(uno, CLOSE, ms=100)[1]
    assert pulses == dict.fromkeys(PINS, steady(1000 + 1000 * state.positions[0]))
    assert ask(uno, Reset(), CLOSE, ms=100)[1][3][-1] > pulses[3][-1] + 100


def test_it_keeps_up_with_a_line_full_of_noise(uno):
    ask(uno, limits(1.0), CLOSE)
    sent, _ = uno.run(250, bytes(range(256)) * 4 + encode(Stop(), 7))
    (frame,) = FrameParser().feed(sent)
    assert (frame.seq, decode(frame).stopped) == (7, True)
