import hashlib
import json
import time

import numpy as np
import pylsl
import pytest
import pyxdf

from bmui.drivers.files import read_contents, read_recording
from bmui.drivers.files.recorder import Recorder
from bmui.server.control.adjustments import Rebaseline
from bmui.signals.chunk import Kind
from hand_rig import wait_until
from live_rig import EMG, STRICT, Amplifier, let_pass, server_command, serving
from rig import EMG_MODEL, FIXTURES, bmui, read_table

pytestmark = pytest.mark.usefixtures("steady_clock")


def by_name(path):
    return {it["info"]["name"][0]: it for it in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]}


def decodes_as_it_ran(model, file, folder):
    """Returns the table, having compared it with the decisions that the file holds."""
    bmui("decode", model, file, "--out", folder / "again.csv")
    again = read_table(folder / "again.csv")
    control = next(it for it in read_contents(file).streams if it.description.type == "Control")
    channels = {it.label: (i, it.unit) for i, it in enumerate(control.description.channels)}
    live = control.rows[control.rows[:, channels["decided"][0]] == 1]
    column, classes = channels["direction"]
    assert list(again["direction"]) == [classes.split(",")[int(it)] for it in live[:, column]]
    np.testing.assert_allclose(again["level"], live[:, channels["level"][0]], rtol=1e-5, atol=1e-5)
    assert again["level"].max() > 0
    return again


def test_decode_repeats_a_live_run_through_faults_restarts_and_adjustments(
    keep, eeg_file, eeg_model, tmp_path
):
    def decoding():
        api.until(where=lambda it: it["level"] > 0)
        api.during(0.3)

    keep(Amplifier(EMG))
    with serving(eeg_model, STRICT | {"controller": {"gain": 0.7}}, record=tmp_path) as api:
        with Amplifier(intend="flex") as amplifier:
            decoding()
            api.post("controller", {"dead_zone": 0.2, "smoothing_s": 0.3})
            decoding()
            api.post("ignore", {"channels": ["Oz"]})
            decoding()
            amplifier.paused = True
            api.until("waiting")
            amplifier.paused = False
            decoding()
            api.service.loop.adjust(
                type("Stall", (Rebaseline,), {"apply": lambda *_: let_pass(0.6) or 1 / 0})()
            )
            wait_until(lambda: api.status()["skipped_samples"])
            decoding()
        keep(Amplifier(intend="flex", rate_hz=250.0, every=2))
        api.until("waiting")
        decoding()
    file = next(tmp_path.glob("*.xdf"))
    decodes_as_it_ran(eeg_file, file, tmp_path)
    assert "changed its rate" in bmui("inspect", file)


def test_a_recording_of_the_first_format_still_decodes_as_it_ran(tmp_path):
    decodes_as_it_ran(EMG_MODEL, FIXTURES / "recording-1.xdf", tmp_path)


def test_pyxdf_reads_all_that_happened(keep, emg_file, emg_model, tmp_path):
    keep(Amplifier(EMG, intend="flex"))
    with serving(emg_model, {"controller": {"gain": 2}}, arm=True, record=tmp_path) as api:
        api.until("armed")
        with api.connect() as client:
            sent = pylsl.local_clock()
            client.send(json.dumps({"type": "marker", "text": "<flex>", "client_time": -200.5}))
            api.during(0.3)
    streams = by_name(file := next(tmp_path.glob("*.xdf")))
    assert streams["bmui-sim-emg"]["time_series"].shape[1] == 12
    assert streams["bmui-sim-emg"]["clock_times"]
    assert streams["bmui-markers"]["time_series"] == [["<flex>", "-200.5"]]
    assert sent <= streams["bmui-markers"]["time_stamps"][0] <= api.messages[-1]["sent_time"]
    assert [cue.text for cue in read_recording(file).cues] == ["<flex>"]
    session, *events = (json.loads(text) for (text,) in streams["bmui-events"]["time_series"])
    assert session["model_sha256"] == hashlib.sha256(emg_file.read_bytes()).hexdigest()
    assert session["config"]["controller"]["gain"] == 2
    assert [it["state"] for it in events if it["event"] == "state"] == [
        "waiting",
        "armed",
        "stopped",
    ]
    rows = {int(row[0]): row for row in streams["bmui-control"]["time_series"]}
    for message in api.messages:
        assert rows[message["seq"]][8] == message["joints"][0]["position"]


def test_the_control_output_is_an_lsl_stream_too(keep, emg_model):
    keep(Amplifier(EMG, intend="flex"))
    api = keep(serving(emg_model, arm=True))
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "bmui-control", timeout=20)[0])
    labels = inlet.info(20).get_channel_labels()
    row = wait_until(
        lambda: (
            (it := dict(zip(labels, inlet.pull_sample(20)[0], strict=True)))["position.elbow"]
            and it
        )
    )
    message = wait_until(lambda: next((it for it in api.messages if it["seq"] == row["seq"]), None))
    assert (message["level"], message["joints"][0]["position"]) == (
        row["level"],
        row["position.elbow"],
    )


def test_kill_9_loses_at_most_the_last_second(keep, emg_file, tmp_path):
    keep(Amplifier(EMG))
    api = keep(server_command("serve", "--model", emg_file, "--port", 0, "--record", tmp_path))
    api.until("ready")
    last = api.during(1.5)[-1]
    api.process.kill()
    api.process.wait()
    recording = read_recording(next(tmp_path.glob("*.xdf")))
    assert recording.signals[Kind.EMG].times[-1] > last["sample_time"] - 1


def test_a_recording_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "strftime", lambda _: "same")
    (tmp_path / "same.xdf").write_text("precious")
    recorders = [Recorder(tmp_path) for _ in range(2)]
    for it in recorders:
        it.close()
    assert (tmp_path / "same.xdf").read_text() == "precious"
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("lost", [1, 700, 5001])
def test_repair_makes_a_cut_file_readable_for_pyxdf(tmp_path, lost):
    whole = FIXTURES / "recording-1.xdf"
    (tmp_path / "cut.xdf").write_bytes(whole.read_bytes()[:-lost])
    assert "bmui repair" in bmui("inspect", tmp_path / "cut.xdf")
    bmui("repair", tmp_path / "cut.xdf")
    ours, theirs = (
        by_name(it)["bmui-sim-emg"]["time_series"] for it in (tmp_path / "cut-repaired.xdf", whole)
    )
    np.testing.assert_array_equal(ours, theirs[: len(ours)])
    assert len(ours) >= len(theirs) - 300
    assert "exists already" in bmui("repair", tmp_path / "cut.xdf", fails=True)
