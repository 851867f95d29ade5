"""Faults of a running stream, through real LSL. benchmarks/faults.py measures how fast they act."""

import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pylsl
import pytest

from bmui.drivers.files import read_recording
from bmui.drivers.hands.protocol import Hold
from bmui.drivers.lsl.outlet import open_outlet
from bmui.drivers.simulator.participant import Participant
from bmui.signals.chunk import Kind
from hand_rig import FaultyPort, wait_until
from live_rig import (
    EEG,
    EMG,
    STRICT,
    Amplifier,
    let_pass,
    position,
    radio_loss,
    server_command,
    serving,
)
from rig import altered, decide, gist

pytestmark = pytest.mark.usefixtures("steady_clock")

SLOW = {"joints": {"elbow": {"speed_per_s": 0.03}}}  # so that it is still moving when a fault comes


def moving(api):
    return api.until("armed", where=lambda it: it["joints"][0]["velocity"] > 0)


def frozen(api, since, reason):
    """Wait for the fault, and check that nothing moves while it is held."""
    held = api.until("holding", reason, since=since)
    later = [it for it in api.during(0.3) if it["state"] != "armed"]
    assert {position(it) for it in later} <= {position(held)}
    return held


@pytest.mark.parametrize("flagged", [False, True])
def test_radio_loss_holds_although_the_stream_goes_on(keep, eeg_model, flagged):
    channels = Participant().streams[EEG].channels[: None if flagged else 16]

    def sound(rows, stamps):
        return [(rows[:, : len(channels)], stamps)]

    amplifier = keep(Amplifier(intend="flex", channels=channels, alter=sound))
    api = keep(serving(eeg_model, SLOW, arm=True))
    before = moving(api)
    amplifier.alter = radio_loss(len(channels), flagged)
    held = frozen(api, before, "radio link lost")
    assert (held["direction"], held["level"]) == ("rest", 0)
    api.during(2.0)
    amplifier.alter = sound
    assert position(api.until("ready", "arm again.*radio link lost")) == position(held)


def test_a_flickering_validation_flag_counts_as_one_long_loss(keep, eeg_model):
    def flicker(rows, stamps):
        rows[:, -1] = stamps % 0.6 > 0.1
        return [(rows, stamps)]

    amplifier, api = keep(Amplifier()), keep(serving(eeg_model, arm=True))
    before = api.until("armed")
    amplifier.alter = flicker
    frozen(api, before, "radio link lost")
    assert {it["state"] for it in api.during(2.5)} == {"holding"}
    amplifier.alter = None
    api.until("ready")


def test_losing_part_of_every_block_is_shown_and_not_trusted(keep, eeg_model):
    amplifier, api = keep(Amplifier()), keep(serving(eeg_model, arm=True))
    before = api.until("armed")
    amplifier.alter = lambda rows, stamps: [(rows[:9], stamps[:9])]
    frozen(api, before, "samples are being lost")
    assert {it["state"] for it in api.during(1.5)} == {"holding"}


def bursts(rows, stamps):
    """Samples pushed singly, stamped as they go."""
    return [(rows[i : i + 1], stamps[-1:] + 1e-5 * i) for i in range(len(rows))]


def overlapping(rows, stamps):
    return [(rows, stamps + np.random.default_rng(int(stamps[0] * 1000)).uniform(-0.02, 0.02))]


@pytest.mark.parametrize(("block", "alter"), [(18, bursts), (10, overlapping), (50, None)])
def test_bursts_jitter_and_long_blocks_raise_no_alarm_and_lose_nothing(
    keep, eeg_model, block, alter
):
    keep(Amplifier(block=block, alter=alter))
    api = keep(serving(eeg_model, arm=True))
    api.until("armed")
    skipped, messages = api.status()["skipped_samples"], api.during(3.0)
    assert {(it["state"], it["reason"]) for it in messages} == {("armed", "")}
    decided = [it["sample_time"] for it in messages if it["decided"]]
    assert len(decided) == pytest.approx((decided[-1] - decided[0]) / 0.02, abs=4)
    assert api.status()["skipped_samples"] == skipped


def test_uneven_stamps_give_the_same_output_as_even_ones(eeg_model, simulated):
    def bunch(_, times):
        times[:] = times[np.arange(len(times)) // 18 * 18] + 1e-5 * (np.arange(len(times)) % 18)

    def overlap(_, times):
        times += np.random.default_rng(0).uniform(-0.02, 0.02, len(times)).repeat(10)[: len(times)]

    even = simulated.crop(0, 8)
    expected = gist(decide(eeg_model, even))
    for change in bunch, overlap:
        assert gist(decide(eeg_model, altered(even, Kind.EEG, change))) == expected


def test_wild_stamps_hold_then_recover_and_the_recording_loads(keep, emg_model, tmp_path):
    amplifier = keep(Amplifier(EMG, intend="flex"))
    with serving(emg_model, SLOW, arm=True, record=tmp_path) as api:
        for shift_s in (-1e5, 1e5):
            before = moving(api)
            amplifier.alter = lambda rows, stamps, shift_s=shift_s: [(rows, stamps + shift_s)]
            api.until("holding", "old|timestamps jumped", since=before)
            amplifier.alter = None
        assert abs(moving(api)["sample_time"] - pylsl.local_clock()) < 5
    assert len(read_recording(next(tmp_path.glob("*.xdf"))).signals[Kind.EMG].times) > 3000


def test_a_sender_killed_during_a_grasp_leaves_the_grasp_held(keep, emg_model):
    port, amplifier = keep(FaultyPort()), keep(Amplifier(EMG, intend="close"))
    api = keep(
        serving(emg_model, {"joints": {"grip": {"speed_per_s": 0.2}}}, arm=True, hands=[port.spec])
    )
    before = api.until("armed", where=lambda it: position(it, "grip") > 0.2)
    amplifier.kill()
    grasp = position(api.until("holding", "no data|no EMG stream", since=before), "grip")
    wait_until(lambda: isinstance(port.frames[-1], Hold))
    api.during(0.5)
    assert port.hand.positions["index"] == pytest.approx(grasp, abs=0.03)


@pytest.mark.parametrize(("pause_s", "state"), [(0.4, "armed"), (3, "ready"), (20, "ready")])
def test_data_resumes_after_a_pause(keep, emg_model, pause_s, state):
    amplifier = keep(Amplifier(EMG, intend="flex"))
    api = keep(serving(emg_model, SLOW | STRICT, arm=True))
    before = moving(api)
    amplifier.paused = True
    let_pass(pause_s)
    held = api.until("holding", "no data", since=before)
    amplifier.paused = False
    assert position(api.until(state, since=held)) == position(held)


@pytest.mark.parametrize(
    ("change", "state", "reason"),
    [
        ({"rate_hz": 250.0, "every": 2}, "ready", "at a rate of 250 Hz instead of 500 Hz"),
        ({"channels": Participant().streams[EEG].channels[::-1]}, "holding", ""),
    ],
)
def test_a_sender_that_comes_back_changed_does_not_resume_the_motion(
    keep, eeg_model, change, state, reason
):
    api = keep(serving(eeg_model, arm=True))
    with Amplifier():
        before = api.until("armed")
    keep(Amplifier(**change))
    held = api.until("holding", since=before)
    api.until(state, reason, where=lambda it: it["decided"], since=held)
    api.during(1.5)
    assert "armed" not in {it["state"] for it in api.messages[api.messages.index(held) :]}


def test_twenty_quick_restarts_hang_nothing(keep, emg_file):
    api = keep(server_command("serve", "--model", emg_file, "--port", 0))
    for alive_s in np.random.default_rng(0).uniform(0.02, 0.9, 20):
        outlet = open_outlet(Participant().streams[EMG])
        time.sleep(alive_s)
        del outlet
    with Amplifier(EMG):
        api.until("ready")
    api.process.send_signal(signal.SIGTERM)
    assert api.process.wait(20) == 0


def test_after_a_stall_the_loop_skips_to_the_present(keep, emg_file):
    keep(Amplifier(EMG, intend="flex"))
    api = keep(server_command("serve", "--model", emg_file, "--port", 0, "--arm"))
    before = moving(api)
    api.process.send_signal(signal.SIGSTOP)
    time.sleep(5)
    api.process.send_signal(signal.SIGCONT)
    ready = api.until("ready", since=before)
    # A stall of the machine may have held it briefly before this one did.
    armed = [it for it in api.messages[: api.messages.index(ready)] if it["state"] == "armed"]
    held = api.until("holding", since=armed[-1])
    assert position(ready) == position(held)
    assert api.status()["skipped_samples"] > 4000
    after = [it for it in api.messages[api.messages.index(held) :] if it["decided"]]
    assert sum(it["sent_time"] - it["sample_time"] > 1 for it in after) <= 13  # one pull in hand


def break_decoder(api, step):
    decoder = api.service.pipeline.decoder
    decoder.step = lambda hop, sound=decoder.step: step(sound(hop))
    return lambda: delattr(decoder, "step")


def test_inference_slower_than_real_time_builds_no_backlog(keep, emg_model):
    keep(Amplifier(EMG))
    api = keep(serving(emg_model, STRICT, arm=True))
    api.until("armed")
    break_decoder(api, lambda intent: time.sleep(0.04) or intent)
    messages = [it for it in api.during(5.0) if it["decided"]]
    assert max(it["sent_time"] - it["sample_time"] for it in messages) < 2  # unbounded, it is 2.5
    assert api.status()["skipped_samples"] > 500


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        (lambda _: 1 / 0, "model failed .ZeroDivisionError"),
        (lambda it: it and replace(it, force=np.nan), "model failed .*NaN"),
    ],
)
def test_a_broken_model_holds(keep, emg_model, step, reason):
    keep(Amplifier(EMG, intend="flex"))
    api = keep(serving(emg_model, SLOW, arm=True))
    before = moving(api)
    mend = break_decoder(api, step)
    frozen(api, before, reason)
    mend()
    api.until(where=lambda it: it["direction"] == "flex")


def test_the_watchdog_holds_the_outputs_when_the_loop_hangs_and_stop_still_works(keep, emg_model):
    port, release = keep(FaultyPort()), threading.Event()
    keep(Amplifier(EMG, intend="flex"))
    api = keep(serving(emg_model, SLOW, arm=True, hands=[port.spec]))
    before = moving(api)
    break_decoder(api, lambda intent: release.wait(30) and intent)
    try:
        frozen(api, before, "loop is not responding")
        wait_until(lambda: isinstance(port.frames[-1], Hold))
        assert api.post("stop").json()["state"] == "stopped"
        wait_until(lambda: port.hand.stopped)
    finally:
        release.set()
