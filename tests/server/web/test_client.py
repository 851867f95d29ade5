"""``bmui.Client`` on a real server."""

import signal
import socket
import threading
import time
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlsplit

import pylsl
import pytest
import pyxdf
from websockets.sync.client import ClientConnection

import bmui
from bmui.drivers.files import read_recording
from bmui.server.web.access import Policy
from live_rig import EEG, EMG, PATIENT_FILE, Amplifier, server_command, serving
from rig import EMG_MODEL


def test_it_arms_marks_and_stops_and_a_slow_reader_gets_the_newest(keep, emg_model, tmp_path):
    keep(Amplifier(EMG, intend="flex"))
    with serving(emg_model, record=tmp_path) as api, bmui.Client(api.url) as client:
        commands = iter(client)
        next(it for it in commands if it.state == "ready")
        client.arm()
        client.mark("begun")
        passed = api.during(1.0)
        assert next(commands).seq > passed[len(passed) // 2]["seq"]
        assert next(it for it in commands if it.positions["elbow"] > 0.1).direction == "flex"
        client.stop()
        with pytest.raises(bmui.BmuiError, match="reset"):
            client.arm()
        client.reset()
        with pytest.raises(bmui.BmuiError, match="no route GET /api/nothing"):
            client.get("nothing")
    assert [it.text for it in read_recording(next(tmp_path.glob("*.xdf"))).cues] == ["begun"]


def test_the_prediction_goes_to_who_asks_to_lsl_and_into_the_recording(keep, eeg_model, tmp_path):
    keep(Amplifier(EEG))
    with serving(eeg_model, record=tmp_path) as api, bmui.Client(api.url, detail=True) as client:
        assert not {"probabilities", "muscles"} & set(api.until("ready"))
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "bmui-prediction", timeout=20)[0])
        inlet.pull_sample(timeout=20)
        command = next(it for it in client if it.probabilities)
        rows = iter(lambda: inlet.pull_sample(timeout=20)[0], None)
        sent = next(it for it in rows if it[0] > command.sample_time - 1e-4)
        inlet.close_stream()
    assert tuple(command.muscles) == eeg_model.manifest.muscles
    expected = [command.sample_time, *command.probabilities.values(), *command.muscles.values()]
    assert sent == pytest.approx(expected)
    streams, _ = pyxdf.load_xdf(next(tmp_path.glob("*.xdf")))
    (kept,) = (it for it in streams if it["info"]["name"] == ["bmui-prediction"])
    assert sent in kept["time_series"].tolist()
    assert list(read_recording(next(tmp_path.glob("*.xdf"))).signals) == ["EEG"]


def test_a_subscriber_can_only_listen_and_stop(keep):
    api = keep(serving(None, policy=Policy("127.0.0.1", "o" * 16, "s" * 16)))
    with pytest.raises(bmui.BmuiError, match="give a token"):
        bmui.Client(api.url)
    client = keep(bmui.Client(f"{api.socket_url}?token={'s' * 16}"))
    with pytest.raises(bmui.BmuiError, match="only listen and stop"):
        client.arm()
    client.stop()
    assert next(iter(client)).state == "stopped"


@pytest.mark.posix
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL", "SIGSTOP"])
def test_the_iteration_ends_with_the_server_and_raises_if_it_is_lost(keep, tmp_path, ending):
    api = keep(server_command("serve", "--no-browser", "--port", 0, "--data", tmp_path))
    commands = iter(keep(bmui.Client(api.url)))
    next(commands)
    api.process.send_signal(getattr(signal, ending))
    if ending == "SIGTERM":
        assert list(commands)[-1].state == "stopped"
    else:
        with pytest.raises(bmui.BmuiError, match="is lost"):
            list(commands)


@pytest.mark.posix
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_a_restarted_server_is_armed_only_once_its_commands_are_received(keep, ending):
    keep(Amplifier(EMG))
    options = "serve", "--model", EMG_MODEL, "--config", PATIENT_FILE, "--port"
    with server_command(*options, 0) as first:
        client, only_orders = keep(bmui.Client(first.url)), bmui.Client(first.url)
        commands = iter(client)
        next(commands)
        first.process.send_signal(getattr(signal, ending))
        first.process.wait()
    second = keep(server_command(*options, urlsplit(first.url).port))
    second.until("ready")
    for order in client.arm, lambda: client.post("arm?override=true"):
        with pytest.raises(bmui.BmuiError, match="no longer receives"):
            order()
    assert second.status()["state"] == "ready"
    client.stop()
    with pytest.raises(bmui.BmuiError, match="no longer receives"):
        client.reset()
    assert second.status()["state"] == "stopped"
    only_orders.reset()

    assert any(it.state == "ready" for it in client)
    client.arm()
    assert any(it.state == "armed" for it in client)
    with suppress(bmui.BmuiError):
        assert {it.state for it in commands} == {"stopped"}  # it stays with the first server


def test_a_connection_that_has_gone_silent_arms_nothing_even_before_it_is_missed(keep, monkeypatch):
    api = keep(serving(None))
    client = keep(bmui.Client(api.url))
    next(iter(client))
    client.stop()
    monkeypatch.setattr(ClientConnection, "ping", lambda _: threading.Event())  # never answered
    with pytest.raises(bmui.BmuiError, match="no longer receives"):
        client.reset()
    assert api.status()["state"] == "stopped"


def test_override_arms_a_model_that_is_no_better_than_chance(keep, emg_model):
    validation = emg_model.manifest.validation.model_copy(update={"beats_chance": False})
    manifest = emg_model.manifest.model_copy(update={"validation": validation})
    keep(Amplifier(EMG))
    client = keep(bmui.Client(keep(serving(replace(emg_model, manifest=manifest))).url))
    next(it for it in client if it.state == "ready")
    with pytest.raises(bmui.BmuiError, match="chance"):
        client.arm()
    client.arm(override=True)
    assert client.status()["state"] == "armed"


def test_commands_that_were_held_up_on_the_way_are_dropped(keep):
    api = keep(serving(None))
    commands = iter(keep(bmui.Client(api.url)))
    next(commands)
    dispatcher = api.service.dispatcher
    clock, dispatcher._clock = dispatcher._clock, lambda: clock() - 5
    dispatcher.stop("old")
    dispatcher.reset()
    old = dispatcher.output
    time.sleep(0.5)
    assert next(commands).state == "stopped"
    dispatcher._clock = clock
    assert next(commands).seq > old.seq


def test_no_server_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(bmui.BmuiError, match="No bmui answers at 127"):
            bmui.Client(f"127.0.0.1:{unused.getsockname()[1]}")
