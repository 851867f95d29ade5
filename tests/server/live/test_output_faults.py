"""Clients, hands and disks that misbehave must not touch the loop."""

import asyncio
import json
import resource
import signal
import socket
import time
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from urllib.parse import urlsplit

import numpy as np
import pytest
import pyxdf
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

from bmui.drivers.files import read_contents, recorder
from bmui.drivers.hands.protocol import Limits, Move
from bmui.drivers.hands.virtual import VirtualHand
from bmui.server.control.config import Config
from bmui.server.live.broadcast import Broadcast
from bmui.server.live.dispatcher import Dispatcher
from bmui.server.live.hands import open_hand
from hand_rig import FaultyPort, wait_until
from live_rig import EMG, PATIENT_FILE, Amplifier, position, server_command, serving

pytestmark = pytest.mark.usefixtures("steady_clock")


def keeps_deciding(api, seconds=1.5):
    """Every sample is decided on, and this client gets every decision."""
    times = [it["sample_time"] for it in api.during(seconds) if it["decided"]]
    return len(times) > 10 and np.allclose(np.diff(times), 0.02, atol=0.005)


def deaf_client(api):
    """A raw socket that shakes hands and never reads."""
    address, protocol = urlsplit(api.url), ClientProtocol(parse_uri(api.socket_url))
    raw = socket.socket()
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    raw.connect((address.hostname, address.port))
    protocol.send_request(protocol.connect())
    raw.sendall(b"".join(protocol.data_to_send()))
    return raw, protocol


def test_clients_that_stop_reading_or_vanish_hold_nobody_up(keep, emg_file):
    keep(Amplifier(EMG))
    api = keep(server_command("serve", "--model", emg_file, "--port", 0, "--config", PATIENT_FILE))
    api.until("ready")
    clients = [deaf_client(api) for _ in range(50)]
    wait_until(lambda: api.status()["clients"] == 51)
    assert keeps_deciding(api, 4.0)

    (raw, protocol), newest, seqs = clients[0], api.until()["seq"], [0]
    while seqs[-1] < newest:
        protocol.receive_data(raw.recv(65536))
        frames = (it for it in protocol.events_received() if isinstance(it, Frame))
        seqs += [json.loads(it.data)["seq"] for it in frames if it.opcode is Opcode.TEXT]
    assert max(np.diff(seqs[1:])) > 50  # what it missed was dropped, not kept for it

    for raw, _ in clients:
        raw.close()
    wait_until(lambda: api.status()["clients"] == 1)
    api.post("stop")
    with api.connect() as client:
        assert json.loads(client.recv(20))["state"] == "stopped"


def test_a_client_that_pauses_finds_little_that_is_old(keep, emg_model):
    keep(Amplifier(EMG))
    api = keep(serving(emg_model))
    api.until("ready")
    with api.connect(max_queue=1) as client:
        for _ in range(30):
            client.recv(20)
        newest = api.during(4.0)[-1]["seq"]
        seqs = [0]
        while seqs[-1] < newest:
            seqs.append(json.loads(client.recv(20))["seq"])
        assert len(seqs) < 100  # of 200; about 30 on a machine that does not stall
        assert json.loads(client.recv(20))["seq"] > newest


def test_idle_connections_cannot_keep_a_stop_out(keep, emg_model, monkeypatch):
    monkeypatch.setattr("bmui.server.web.uvicorn_hooks.MAX_CONNECTIONS", 20)
    api = keep(serving(emg_model))
    address = urlsplit(api.url)
    idle = [keep(socket.create_connection((address.hostname, address.port), 20)) for _ in range(30)]
    assert api.post("stop").json()["state"] == "stopped"
    assert idle[0].recv(1) == b""
    api.until("stopped")


def test_a_client_that_fell_behind_gets_the_newest_command():
    async def late_reader():
        broadcast, output = Broadcast(lambda: 1000.0), Dispatcher(Config(), lambda: 0.0).output
        with broadcast.subscribe() as subscription:
            for seq in range(500):
                broadcast.publish(replace(output, seq=seq))
                await asyncio.sleep(0)
            return json.loads(await subscription.get())["seq"]

    assert asyncio.run(late_reader()) == 499


def test_a_reading_grows_stale_although_the_hand_counts_as_connected(keep):
    link = keep(closing(open_hand("virtual", Config(), stamp=lambda: 100.0)))

    def reading(now):
        return Dispatcher(Config(), lambda: now, hands=[link]).output.fields()["hands"][0]

    fresh = wait_until(lambda: (it := reading(100.2))["actuators"] and it)
    assert (fresh["fresh"], fresh["time"]) == (True, 100.0)
    assert reading(100.3) == fresh | {"fresh": False, "actuators": []}


@pytest.mark.parametrize("fault", [{"silent": True}, {"delay_s": 0.4}])
def test_a_hand_that_does_not_answer_is_reported_and_delays_nothing(keep, emg_model, fault):
    port = keep(FaultyPort(**fault))
    keep(Amplifier(EMG, intend="flex"))
    api = keep(serving(emg_model, arm=True, hands=[port.spec]))
    api.until("armed")
    wait_until(lambda: "not responding" in "".join(api.status()["warnings"]))
    assert keeps_deciding(api)


def test_an_arduino_gets_its_limits_first_and_resumes_from_where_it_is(keep, emg_model):
    port = keep(FaultyPort(deaf_s=2.0))
    keep(Amplifier(EMG, intend="flex"))
    joints = {"joints": {"elbow": {"speed_per_s": 0.3, "high": 0.9}}}
    api = keep(serving(emg_model, joints, arm=True, hands=[port.spec]))
    wait_until(lambda: port.hand.positions["elbow"] > 0.3)
    assert next(it for it in port.frames if isinstance(it, Limits | Move)).actuators[0].high == 0.9

    port.unplug()
    api.until("armed", where=lambda it: position(it) > 0.85)
    assert not api.status()["hands"][0]["connected"]
    port.frames.clear()
    port.replug(VirtualHand(start={"elbow": 0.1}))
    wait_until(lambda: port.hand.positions["elbow"] > 0.3, 40)
    targets = [0.1, *(it.targets[0].position for it in port.got(Move) if it.targets[0])]
    assert max(abs(b - a) for a, b in pairwise(targets)) < 0.03


def test_a_restarted_server_moves_nothing(keep, emg_model):
    port = keep(FaultyPort(VirtualHand(start={"elbow": 0.6})))
    keep(Amplifier(EMG))
    api = keep(serving(emg_model, arm=True, hands=[port.spec]))
    api.until("armed")
    wait_until(lambda: api.status()["hands"][0]["connected"])
    assert position(api.during(0.5)[-1]) == port.hand.positions["elbow"] == pytest.approx(0.6)


def test_a_full_disk_is_reported_and_the_recording_goes_on_afterwards(keep, emg_file, tmp_path):
    keep(Amplifier(EMG))
    options = "--port", 0, "--record", tmp_path, "--config", PATIENT_FILE
    api = keep(server_command("serve", "--model", emg_file, *options))
    api.until("ready")
    file, pid = next(tmp_path.glob("*.xdf")), api.process.pid
    resource.prlimit(
        pid, resource.RLIMIT_FSIZE, (file.stat().st_size + 12_345, resource.RLIM_INFINITY)
    )
    wait_until(lambda: "cannot be written" in "".join(api.status()["warnings"]))
    assert keeps_deciding(api)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    wait_until(lambda: not api.status()["warnings"])
    api.process.terminate()
    api.process.wait(20)
    contents = read_contents(file)
    emg = next(it for it in contents.streams if it.description.type == "EMG")
    assert not contents.notes
    assert np.diff(emg.times).max() < 0.005


def test_a_disk_that_takes_nothing_costs_bounded_memory(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(recorder.os, "write", full)
    writer = recorder.Recorder(tmp_path)
    number, rows = writer.add_stream("<info/>"), np.zeros((1000, 256), np.float32)
    for _ in range(100):
        writer.put(number, rows, np.zeros(1000))
        time.sleep(0.005)
    writer.close()
    assert "No space left" in writer.error
    assert (100 - writer.dropped_samples / 1000) * rows.nbytes < 1.2 * recorder.MAX_WAITING_BYTES


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_hand_and_closes_the_recording(keep, emg_file, tmp_path, ending):
    port = keep(FaultyPort())
    keep(Amplifier(EMG, intend="flex"))
    options = "--port", 0, "--arm", "--hand", port.spec, "--record", tmp_path
    api = keep(server_command("serve", "--model", emg_file, *options, "--config", PATIENT_FILE))
    keep(deaf_client(api)[0])
    before = api.until("armed", where=lambda it: position(it) > 0.1)
    api.process.send_signal(ending)
    assert api.process.wait(20) == 0
    assert port.hand.stopped
    api.until("stopped", "shutting down", since=before)
    streams, _ = pyxdf.load_xdf(next(tmp_path.glob("*.xdf")))
    assert all("footer" in it for it in streams)
    assert "Traceback" not in "".join(api.process.lines)
