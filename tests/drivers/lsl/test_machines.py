"""The manual's "Several machines", with clocks that are 5,000 s apart."""

import json
import sys

import pytest

from live_rig import PATIENT_FILE
from machines_rig import Machine, Switch
from rig import FIXTURES

OPERATOR, SUBSCRIBER = "o" * 16, "s" * 16
AMPLIFIERS = """
import threading, pylsl
from bmui.drivers.lsl import network
from bmui.drivers.simulator.live import publish
from bmui.drivers.simulator.participant import Participant

network.configure(network=True)  # as a maker's connector is
person = Participant(seed=3)
print(pylsl.local_clock())
act = lambda: person.intend("flex" if person.time_s % 3 < 1.5 else "extend")
publish(person, act, threading.Event())
"""
CLIENT = """
import dataclasses, json, sys, time, bmui

def until(state, reason="", moving=False):
    end = time.monotonic() + 60
    for it in client:
        if it.state == state and reason in it.reason and (it.velocities["elbow"] or not moving):
            return dataclasses.asdict(it) | {"own_time": time.monotonic()}
        if time.monotonic() > end:
            sys.exit(f"no {state} with {reason!r}, but {it}")

with bmui.Client(sys.argv[1], token=sys.argv[2]) as client:
    for name, options in map(json.loads, sys.stdin):
        try:
            print(json.dumps((until if name == "until" else getattr(client, name))(**options)))
        except bmui.BmuiError as error:
            print(json.dumps({"error": str(error)}))
"""


def client_on(machine, address, token):
    """A function that calls a method of a `bmui.Client` there, or `until`."""
    process = machine.python("-c", CLIENT, address, token)

    def call(name, **options):
        print(json.dumps([name, options]), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    return call


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's namespaces")
def test_a_remote_operator_arms_and_stops_but_only_while_the_link_holds(keep, tmp_path):
    switch = Switch(keep)
    desk, server, amplifiers = (Machine(switch, f"192.0.2.{i + 1}", 5000 * i) for i in range(3))
    sender = amplifiers.python("-c", AMPLIFIERS)
    serving = server.python(
        *("-m", "bmui", "serve", "--lsl-peer", amplifiers.address, "--host", "0.0.0.0"),
        *("--model", FIXTURES / "muscle-patterns-1.bmui"),
        *("--config", PATIENT_FILE, "--data", tmp_path),
        BMUI_OPERATOR_TOKEN=OPERATOR,
        BMUI_SUBSCRIBER_TOKEN=SUBSCRIBER,
    )
    senders_time = float(sender.stdout.readline())
    assert any("bmui is at" in line for line in serving.stdout)
    operator = client_on(desk, server.address, OPERATOR)
    beside = client_on(server, "127.0.0.1", SUBSCRIBER)

    operator("until", state="ready")
    assert operator("arm") is None
    moving = operator("until", state="armed", moving=True)
    assert round(moving["sent_time"] - moving["own_time"], -3) == 5000
    assert round(senders_time - moving["sent_time"], -3) == 5000
    assert round(moving["sent_time"] - moving["sample_time"], -1) == 0  # on the server's clock

    desk.plug(False)
    assert "No bmui answers" in operator("stop")["error"]
    assert "is lost" in operator("until", state="stopped")["error"]
    assert "error" not in beside("until", state="armed", moving=True)

    desk.plug(True)
    operator("until", state="armed", moving=True)
    assert operator("stop") is None
    stopped = beside("until", state="stopped")
    assert (stopped["reason"], stopped["velocities"]["elbow"]) == ("emergency stop", 0)

    assert operator("reset") is None
    operator("until", state="ready")
    assert operator("arm") is None
    amplifiers.plug(False)
    held = operator("until", state="holding", reason="no EMG stream found")
    assert f"looks on this machine and on {amplifiers.address}" in held["reason"]
