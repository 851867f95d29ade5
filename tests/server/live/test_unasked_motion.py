"""Other senders and other hands come and go, and nothing moves for it."""

from itertools import pairwise

import pytest

from bmui.drivers.hands.protocol import Move, Reset
from bmui.drivers.hands.virtual import VirtualHand
from bmui.models.model_file import read_model
from hand_rig import FaultyPort, wait_until
from live_rig import EMG, Amplifier, position, serving
from rig import FIXTURES

pytestmark = pytest.mark.usefixtures("steady_clock")


@pytest.mark.parametrize(("first_id", "second_id"), [("a", "b"), ("a", "a"), ("", "")])
def test_another_sender_never_takes_over_an_armed_robot(keep, emg_model, first_id, second_id):
    first, api = keep(Amplifier(EMG, source_id=first_id)), keep(serving(emg_model, arm=True))
    api.until("armed")
    keep(Amplifier(EMG, intend="flex", source_id=second_id))
    wait_until(lambda: "2 streams could be" in "".join(api.status()["warnings"]))
    before = api.during(0.5)[-1]
    first.kill()
    after = api.until(where=lambda it: it["direction"] == "flex" and it["state"] != "holding")
    assert (after["state"], position(after)) == ("ready", position(before))
    assert "another sender" in after["reason"]


def test_the_same_source_resumes_by_itself(keep, emg_model, monkeypatch):
    monkeypatch.setattr(
        "bmui.server.control.gate.BRIEF_FAULT_S", 30.0
    )  # however slowly it is found
    api = keep(serving(emg_model, arm=True))
    with Amplifier(EMG):
        before = api.until("armed")
    held = api.until("holding", since=before)
    keep(Amplifier(EMG, intend="flex"))
    api.until("armed", where=lambda it: position(it) > 0.1, since=held)


def test_a_calibration_pauses_for_another_sender(keep, tmp_path):
    first, api = keep(Amplifier(EMG)), keep(serving(None, data=tmp_path))
    wait_until(lambda: api.status()["streams"])
    api.post("participant", {"code": "P1"})
    assert api.post("calibration", {"protocol": "elbow-short"}).status_code == 200
    keep(Amplifier(EMG, source_id="other"))
    wait_until(lambda: "2 streams could be" in "".join(api.status()["warnings"]))
    first.kill()
    wait_until(lambda: api.status()["task"]["paused"])


def targets(port):
    return [it.targets[0].position for it in port.got(Move) if it.targets[0]]


@pytest.mark.parametrize("armed", [True, False])
def test_a_second_hand_joins_the_first_and_never_moves_it(keep, emg_model, armed):
    def hand(at):
        return VirtualHand(["elbow"], start={"elbow": at})

    first, second = keep(FaultyPort(hand(0.2))), keep(FaultyPort(hand(0.9), silent=True))
    keep(Amplifier(EMG))
    api = keep(serving(emg_model, hands=[first.spec, second.spec]))
    api.until("ready", where=lambda it: position(it) == pytest.approx(0.2))
    for start in 0.9, 0.7:  # it connects, and then reconnects
        api.until("armed" if armed and start == 0.7 else "ready")
        if armed:
            assert api.post("arm").status_code == 200
        second.unplug()
        wait_until(lambda: not api.status()["hands"][1]["connected"])
        second.frames.clear()
        second.silent = False
        second.replug(hand(start))
        wait_until(lambda: api.status()["hands"][1]["connected"])
        if not armed:
            api.during(0.5)
            assert second.hand.positions["elbow"] == pytest.approx(start)
            assert api.post("arm").status_code == 200
        wait_until(lambda: second.hand.positions["elbow"] == pytest.approx(0.2, abs=0.01))
        assert max(abs(b - a) for a, b in pairwise([start, *targets(second)])) < 0.8 * 0.05
        assert not targets(first)
        assert position(api.until()) == pytest.approx(0.2)
        if not armed:
            api.post("disarm")


def test_a_hands_own_stop_outlasts_a_change_of_joints(keep, emg_model):
    port = keep(FaultyPort())
    keep(Amplifier(EMG))
    api = keep(serving(emg_model, hands=[port.spec]))
    wait_until(lambda: api.status()["hands"][0]["connected"])
    port.hand.press_stop()
    wait_until(lambda: "stopped itself" in api.status()["hands"][0]["message"])
    for model in read_model(FIXTURES / "muscle-joints-1.bmui"), emg_model:
        api.service.run(model, None)
        wait_until(lambda: api.status()["hands"][0]["connected"])
    api.until("ready")
    assert api.post("arm").status_code == 200
    api.during(0.5)
    assert (port.hand.stopped, port.got(Reset)) == (True, [])


def test_resuming_after_a_fault_does_not_release_a_hand_that_was_found_stopped(keep, emg_model):
    port = keep(FaultyPort(silent=True))
    port.hand.press_stop()
    keep(Amplifier(EMG))
    api = keep(serving(emg_model, hands=[port.spec], arm=True))
    armed = api.until("armed")
    port.silent = False
    wait_until(lambda: "disarm and arm again" in api.status()["hands"][0]["message"])
    api.service.dispatcher.fault("a brief fault")
    api.until("armed", since=api.until("holding", since=armed))
    api.during(0.5)
    assert port.hand.stopped
    for order in "disarm", "arm":
        api.post(order)
    wait_until(lambda: not port.hand.stopped)
