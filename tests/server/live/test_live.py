"""From an LSL outlet to a WebSocket client and a hand, with the commands that users type."""

import json
import re
import threading

import numpy as np
import pylsl
import pytest

from bmui.drivers.files import read_recording, xdf
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.hands.protocol import Move
from bmui.drivers.lsl.outlet import open_outlet, push
from bmui.models.model_file import read_model
from bmui.signals.chunk import Kind
from hand_rig import FaultyPort, wait_until
from live_rig import EMG, PATIENT_FILE, Amplifier, command, position, server_command, serving
from rig import DEMO_MODEL, ROOT, bmui, data, read_table

pytestmark = pytest.mark.usefixtures("steady_clock")

ARMED = "--port", 0, "--arm", "--config", PATIENT_FILE


def play_and_serve(keep, model, file, *options):
    """Returns the server, the hand's port, and the finished player's messages."""
    port = keep(FaultyPort())
    api = keep(server_command("serve", "--model", model, *ARMED, "--hand", port.spec))
    player = keep(command("play", file, "--wait", *options))
    assert player.wait(120) == 0, player.lines
    return port, [it for it in api.messages if it["decided"]]


def reach(port, actuator):
    index = port.hand.names.index(actuator)
    return max(it.targets[index].position for it in port.got(Move) if it.targets[index])


def test_real_foot_lifts_move_the_joint(keep, tmp_path):
    file, model, table = data("dorsiflexion.xdf"), tmp_path / "foot.bmui", tmp_path / "foot.csv"
    assert "It beats chance" in bmui("train", file, "--stop", 270, "--out", model)
    bmui("decode", model, file, "--start", 270, "--out", table)
    decoded = read_table(table)
    scored = decoded["time"] > 274
    assert np.corrcoef(decoded["emg.TA"][scored], decoded["measured.TA"][scored])[0, 1] >= 0.78

    port, messages = play_and_serve(keep, model, file, "--start", 270, "--stop", 305)
    times = 305 + np.array([it["sample_time"] - messages[-1]["sample_time"] for it in messages])
    rising = np.array([it["joints"][0]["velocity"] > 0.1 for it in messages])
    lifts = decoded["time"][1:][np.diff(1 * (decoded["measured.TA"] > 200)) > 0]
    lifts = lifts[(lifts > 274) & (lifts < 303)]
    near = np.abs(times[:, None] - lifts) < 1.5
    assert len(lifts) >= 3
    assert (near & rising[:, None]).any(axis=0).all()
    assert near.any(axis=1)[rising].mean() > 0.8
    assert reach(port, "elbow") == pytest.approx(max(map(position, messages)), abs=0.05)


def test_a_real_armband_moves_two_joints(keep, tmp_path):
    model = tmp_path / "armband.bmui"
    bmui("train", data("armband-1-train.xdf"), "--decoder", "muscle", "--out", model)
    port, messages = play_and_serve(keep, model, data("armband-1-test.xdf"), "--stop", 25)
    for joint, actuator in ("elbow", "elbow"), ("grip", "index"):
        path = [position(it, joint) for it in messages]
        assert max(path) > 0.9
        assert path[-1] < 0.3
        assert reach(port, actuator) > 0.9


def test_the_simulated_rig_is_trained_played_and_served_with_force(keep, tmp_path, brief_training):
    file, model = tmp_path / "rig.xdf", tmp_path / "rig.bmui"
    bmui("simulate", "--out", file, "--seconds", 120)
    assert re.search(r"simulated data.*force R²", bmui("train", file, "--out", model), re.DOTALL)
    port, messages = play_and_serve(keep, model, file, "--stop", 20)
    force = read_recording(file).signals[Kind.FORCE]
    times = 20 + np.array([it["sample_time"] - messages[-1]["sample_time"] for it in messages])
    measured = np.interp(times, force.times, force.rows[:, 0])
    assert np.corrcoef(measured, [it["force"] for it in messages])[0, 1] > 0.5
    assert reach(port, "elbow") > 0.3


def test_the_live_output_equals_decode_for_an_uneven_cut(keep, tmp_path, simulated):
    eeg = as_streams(simulated.crop(2, 10))[0]
    xdf.write(tmp_path / "eeg.xdf", [eeg])
    bmui("decode", DEMO_MODEL, tmp_path / "eeg.xdf", "--out", tmp_path / "eeg.csv")
    decoded = read_table(tmp_path / "eeg.csv")

    api, outlet = (
        keep(serving(read_model(DEMO_MODEL), {"safety": {"timeout_s": 2}})),
        open_outlet(eeg.description),
    )
    wait_until(outlet.have_consumers)
    stamps = eeg.times - eeg.times[0] + pylsl.local_clock()
    ends = np.cumsum(np.random.default_rng(0).integers(1, 50, 400))
    for rows in filter(len, np.split(np.arange(len(stamps)), ends)):
        threading.Event().wait(stamps[rows[-1]] - pylsl.local_clock())
        push(outlet, eeg.rows[rows], stamps[rows])
    wait_until(lambda: sum(it["decided"] for it in api.messages) == len(decoded["time"]))
    live = [it for it in api.messages if it["decided"]]
    assert [it["direction"] for it in live] == list(decoded["direction"])
    assert decoded["level"].max() > 0
    np.testing.assert_allclose([it["level"] for it in live], decoded["level"], rtol=1e-6)
    np.testing.assert_allclose(
        [it["force"] for it in live][100:], decoded["force"][100:], rtol=1e-6
    )


def test_the_simulator_closes_the_loop_over_the_wire(keep):
    api = keep(server_command("serve", "--model", DEMO_MODEL, *ARMED))
    simulator = keep(command("simulate", "--rig", "arm", "--watch", api.url))
    wait_until(lambda: "extension reached" in "".join(simulator.lines), 90)
    assert all(it["measured"] > 0 for it in api.status()["muscles"])
    listing = bmui("streams", "--seconds", 1)
    assert re.search(r"bmui-sim-eeg +EEG .* 500 +\d{3}\.\d.* Fp1, Fp2", listing)
    assert "bmui-control" in listing


def test_the_routes_lead_through_the_states(keep, emg_model):
    api = keep(serving(emg_model))
    api.until("waiting", "no EMG stream found.*--lsl-network.*--lsl-peer")
    refusal = api.post("arm")
    assert (refusal.status_code, "no EMG stream" in refusal.json()["reason"]) == (409, True)
    keep(Amplifier(EMG, intend="flex"))
    seen = api.until("ready", where=lambda it: it["level"] > 0.3)
    assert (seen["direction"], position(seen)) == ("flex", 0)
    assert api.post("arm").json()["state"] == "armed"
    api.until("armed", where=lambda it: position(it) > 0.1)
    assert api.post("stop").json()["state"] == "stopped"
    assert [api.post(it).status_code for it in ("arm", "disarm")] == [409, 409]
    api.until("stopped")
    assert len({position(it) for it in api.during(0.3)}) == 1
    assert api.post("reset").json()["state"] == "ready"
    api.post("arm")
    assert api.post("disarm").json()["state"] == api.status()["state"] == "ready"


def test_messages_come_without_data_in_the_documented_shape(keep):
    messages = keep(serving(None)).during(1.0)
    assert [it["seq"] for it in messages] == list(
        range(messages[0]["seq"], messages[-1]["seq"] + 1)
    )
    assert len(messages) > 2
    assert "no model" in messages[-1]["reason"]
    manual = (ROOT / "docs" / "protocol.md").read_text()
    example = json.loads(re.search(r"```json\n(.*?)```", manual, re.DOTALL).group(1))
    for ours, theirs in (messages[0], example), (messages[0]["joints"][0], example["joints"][0]):
        assert {k: type(v) for k, v in ours.items()} == {k: type(v) for k, v in theirs.items()}
