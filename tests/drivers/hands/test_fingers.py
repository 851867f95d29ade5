"""The sensors, units and status bits of the Inspire RH56 and the Ability Hand."""

import pytest

from bmui.drivers.hands.hand import NoAnswerError, Sensor

from .bench import GRIP, Bench, driver


def test_an_uncalibrated_inspire_finger_is_named_and_gets_no_more_force(clock):
    bench = Bench("inspire", clock)
    bench.device.unloaded_g = (215, 327)
    bench.connect()
    (problem,) = bench.move(0.8, 20, force=0.1).problems
    assert "index (237 g)" in problem
    assert "--calibrate" in problem
    assert bench.device.position == pytest.approx(0.2)  # stalled in free air
    assert bench.device.index.force_cap == 0.1

    bench.device.calibrated_at = clock()
    assert not bench.move(0.8, 80, force=0.1).problems
    assert bench.device.position == pytest.approx(0.8)


@pytest.mark.parametrize("unloaded_g", [(215, 327), (-215, -327)])
def test_an_inspire_sensors_offset_is_no_touch(unloaded_g, clock):
    bench = Bench("inspire", clock, obstacle=0.9)
    bench.device.unloaded_g = unloaded_g
    bench.connect()
    state = bench.move(0.8, 80)
    assert bench.device.position == pytest.approx(0.8)
    assert (state.gauge.sensor, state.forces) == (Sensor.NONE, (0,) * 6)
    assert f"index ({unloaded_g[0] / 215 * 237:.0f} g)" in state.problems[0]

    bench.device.calibrated_at = clock()
    state = bench.move(1.0, 40)
    assert state.gauge.sensor is Sensor.FORCE
    assert state.forces[3] > 0.3


def test_an_inspire_finger_that_is_pushed_from_behind_feels_no_touch(clock):
    bench = Bench("inspire", clock)
    bench.connect()
    bench.device.unloaded_g = (-400, -400)
    state = bench.move(0.2)
    assert (state.gauge.sensor, state.forces, state.problems) == (Sensor.FORCE, (0,) * 6, ())


def test_an_inspire_grasp_is_not_taken_for_a_sensors_offset(clock):
    bench = Bench("inspire", clock, obstacle=0.3)
    bench.connect()
    state = bench.move(0.8, 40)
    assert state.forces[3] > 0.3
    assert not state.problems
    assert not bench.connect().problems


def test_a_freed_inspire_finger_keeps_to_the_speed_limit(clock):
    bench = Bench("inspire", clock, obstacle=0.3)
    bench.connect()
    bench.move(0.8, 40)
    assert bench.device.position == pytest.approx(0.3)
    bench.device.index.obstacle = 2
    clock.sleep(0.05)
    assert bench.device.position == pytest.approx(0.3 + 0.05 * GRIP.speed_per_s)


@pytest.mark.parametrize(("longest_read", "exchanges"), [(255, 2), (12, 5)])
def test_an_inspire_step_takes_one_read_if_the_hand_allows(longest_read, exchanges, clock):
    bench = Bench("inspire", clock)
    bench.device.longest_read = longest_read
    bench.connect()
    bench.device.requests.clear()
    bench.device.overheat()
    state = bench.move(0.8, 10)
    assert len(bench.device.requests) == 10 * exchanges
    assert state.positions == pytest.approx([0.29] * 6)
    assert "index is overheated" in state.problems[0]


def test_an_inspire_hand_that_pads_a_long_read_with_zeros_is_read_in_pieces(clock):
    def pad(answer):
        if len(answer) < 30:
            return answer
        body = answer[2:19].ljust(len(answer) - 3, b"\0")
        return answer[:2] + body + bytes([sum(body) % 256])

    bench = Bench("inspire", clock)
    bench.alter = pad
    assert bench.connect().positions == pytest.approx([0.2] * 6)


def test_a_firm_grasp_of_the_ability_hand_is_no_fault(clock):
    bench = Bench("ability", clock, obstacle=0.3)
    bench.connect()
    assert not any(bench.move(0.8).problems for _ in range(40))
    assert bench.device.collided
    assert not any(bench.move(0.1).problems for _ in range(40))
    assert not bench.device.collided


def test_an_ability_finger_that_stays_limited_after_a_grasp_is_named(clock):
    bench = Bench("ability", clock, obstacle=0.3)
    bench.connect()
    bench.move(0.8, 40)
    bench.device.overheat()
    (problem,) = bench.move(0.1, 40).problems
    assert "power of index" in problem


def test_a_silent_ability_hand_names_its_faster_modes(clock):
    with pytest.raises(NoAnswerError, match=r"fast UART.*921600.*\(460800\)"):
        driver("ability", lambda _: b"").identify()
