import asyncio
import json
import os
import re
import socket
import sys
import threading
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.frames import Frame, Opcode
from websockets.streams import StreamReader

from bmui.drivers.hands.hand import Sensor
from bmui.drivers.hands.telemetry import ActuatorReading, Telemetry
from bmui.server.control.gate import State
from bmui.server.control.messages import JointOutput, Output
from bmui.server.live.broadcast import text_frame
from bmui.server.web import health
from bmui.server.web.access import Policy
from bmui.server.web.connection import Connection
from live_rig import EMG, Amplifier, serving
from rig import ROOT, run

pytestmark = pytest.mark.usefixtures("steady_clock")

TOKENS = Policy(operator_token="o" * 16, subscriber_token="s" * 16)


def test_metrics_count_a_fault_and_give_the_latency(keep, emg_model):
    amplifier, api = keep(Amplifier(EMG)), keep(serving(emg_model, arm=True))
    api.until("armed")
    amplifier.paused = True
    api.until("holding")
    lines = api.http.get("/api/metrics").text.splitlines()
    values = {name: float(it) for name, it in (line.split() for line in lines if line[0] != "#")}
    assert values["bmui_faults_total"] >= values["bmui_holds_total"] >= 1
    assert values['bmui_state{state="holding"}'] == 1
    assert (
        0
        < values['bmui_latency_seconds{quantile="0.5"}']
        <= values['bmui_latency_seconds{quantile="1"}']
    )


@given(reason=st.text(), number=st.floats(allow_nan=False, allow_infinity=False))
def test_the_quick_json_is_the_messages_fields(reason, number):
    joints = (JointOutput("a", number, 0.5, 0.5), JointOutput("b", 0.0, number, 0.5))
    output = Output(1, number, 2.0, State.READY, reason, "é", 0.0, number, joints, True)
    actuator = ActuatorReading(reason, "a", number, 0.5, number)
    hands = Telemetry(reason, number, Sensor.DUTY, "%", (actuator, actuator)), Telemetry("b")
    for it in output, replace(output, hands=hands):
        assert it.to_json() == json.dumps(it.fields(), separators=(",", ":"))
    assert "hands" not in output.fields()


@pytest.mark.parametrize("size", [125, 126, 65_535, 65_536])
def test_a_frame_holds_a_message_of_any_size(size):
    assert text_frame("a" * size) == Frame(Opcode.TEXT, b"a" * size).serialize(mask=False)


def test_the_dockerfiles_health_check(keep, monkeypatch):
    command = json.loads(
        re.search(r"HEALTHCHECK.*?CMD (\[.*?\])", (ROOT / "Dockerfile").read_text(), re.S)[1]
    )
    with serving(None, policy=TOKENS) as api:
        monkeypatch.setenv("BMUI_PORT", api.url.rpartition(":")[2])
        assert "give a token" in health.problem()
        run(
            sys.executable,
            *command[1:],
            env=os.environ | {"BMUI_SUBSCRIBER_TOKEN": TOKENS.subscriber_token},
        )
    assert "does not answer" in health.problem()


def test_frames_from_two_threads_never_interleave_on_a_full_socket():
    ours, theirs = socket.socketpair()
    ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    sent, received = [], StreamReader()

    async def write():
        transport, _ = await asyncio.get_running_loop().create_connection(
            asyncio.Protocol, sock=ours
        )
        connection = Connection(transport)

        def offer():
            while len(sent) < 300:
                if connection.offer(text_frame(text := "a" * (len(sent) * 37 % 9000))):
                    sent.append(text)

        offering = asyncio.create_task(asyncio.to_thread(offer))
        while not offering.done():
            connection.write(text_frame("b"))
            await asyncio.sleep(0.001)
        connection.write(b"")
        while transport.get_write_buffer_size():
            await asyncio.sleep(0.001)
        connection.release()
        transport.close()

    reader = threading.Thread(
        target=lambda: [received.feed_data(it) for it in iter(lambda: theirs.recv(500), b"")]
    )
    reader.start()
    asyncio.run(write())
    reader.join()
    theirs.close()
    texts = []
    while received.buffer:
        try:
            next(Frame.parse(received.read_exact, mask=False))
        except StopIteration as parsed:
            texts.append(bytes(parsed.value.data).decode())
    assert [it for it in texts if it != "b"] == sent


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="only Linux has affinity")
def test_a_samples_threads_share_a_core_and_all_others_are_free(keep, emg_model):
    allowed = os.sched_getaffinity(0)
    keep(Amplifier(EMG))
    keep(serving(emg_model, hands=["virtual"])).until("ready")
    cores = {it.name: os.sched_getaffinity(it.native_id) for it in threading.enumerate()}
    assert cores["loop"] == cores["discovery"] == cores["hand virtual"]
    assert len(cores["loop"]) == 1
    assert cores["watchdog"] == cores["visit"] == os.sched_getaffinity(0) == allowed
