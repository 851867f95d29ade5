import pytest

from bmui.drivers.hands.framing import FrameParser
from bmui.drivers.hands.hand import JointLimits, Target
from bmui.drivers.hands.protocol import Hello, Hold, Limits, Move, Reset, Stop, decode, encode
from bmui.drivers.hands.virtual import VirtualHand

GRIP = JointLimits(0.0, 0.8, 1.0, 0.5)
LIMITS = Limits(2.0, (GRIP,))
CLOSE = Move((Target(1.0, 1.0),))


class Bench:
    def __init__(self, **options):
        self.now = 0.0
        self.hand = VirtualHand(["grip"], clock=lambda: self.now, **options)

    def ask(self, *requests, after_s=0.0):
        """The answer to the last request."""
        self.now += after_s
        wire = self.hand.receive(b"".join(encode(request, 0) for request in requests))
        return decode(FrameParser().feed(wire)[-1])


@pytest.mark.parametrize(
    "before",
    [
        [],
        [LIMITS, Hello()],
        [LIMITS, Limits(0.0, (GRIP,))],
        [LIMITS, Limits(2.0, (GRIP, GRIP))],
        [LIMITS, Limits(2.0, (JointLimits(0.9, 0.1, 1.0, 1.0),))],
    ],
)
def test_nothing_moves_without_valid_limits(before):
    bench = Bench()
    assert not bench.ask(*before, CLOSE).has_limits
    assert bench.ask(Hold(), after_s=1.0).positions == (0.0,)


def test_speed_and_travel_are_limited():
    bench = Bench()
    bench.ask(LIMITS, CLOSE)
    assert bench.ask(CLOSE, after_s=0.25).positions == (0.25,)
    assert bench.ask(CLOSE, after_s=1.0).positions == (0.8,)


def test_the_watchdog_ends_the_motion():
    bench = Bench()
    bench.ask(Limits(0.25, (GRIP,)), CLOSE)
    state = bench.ask(Hold(), after_s=5.0)
    assert (state.positions, state.watchdog_tripped) == ((0.25,), True)
    assert not bench.ask(Hold()).watchdog_tripped


@pytest.mark.parametrize("requests", [[Hold()], [Stop()], [Move((None,))], [Hello(), LIMITS]])
def test_a_grasp_is_kept_at_the_limited_force(requests):
    bench = Bench(obstacles={"grip": 0.3})
    bench.ask(LIMITS, CLOSE)
    bench.ask(*requests, after_s=0.5)
    state = bench.ask(Hold(), after_s=60.0)
    assert (state.positions, state.forces) == ((0.3,), (0.5,))


def test_only_reset_releases_a_stop_and_it_moves_nothing():
    bench = Bench()
    assert bench.ask(Stop(), Hello(), LIMITS, CLOSE).stopped
    assert not bench.ask(Reset(), after_s=1.0).stopped
    assert bench.ask(CLOSE, after_s=1.0).positions == (0.0,)
    assert bench.ask(Hold(), after_s=0.5).positions == (0.5,)
