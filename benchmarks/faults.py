"""Time from a fault to the frozen state at a WebSocket client, with the server in its own process.

Run: python benchmarks/faults.py
"""

import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import conftest  # noqa: F401  (keeps LSL on loopback)
import numpy as np

from bmui.models.model_file import read_model
from hand_rig import FaultyPort
from live_rig import Amplifier, radio_loss, server_command, serving
from rig import DEMO_MODEL

REPEATS = 4


def on_c3(change):
    def alter(rows, stamps):
        rows[:, 6] = change(rows[:, 6])
        return [(rows, stamps)]

    return alter


FAULTS = {
    "no data": lambda: lambda *_: [],
    "killed sender": None,
    "repeated row, no flag": lambda: radio_loss(20, flagged=False),
    "validation flag": lambda: radio_loss(20, flagged=True),
    "NaN": lambda: on_c3(lambda _: np.nan),
    "saturation": lambda: on_c3(lambda _: 187_500),
    "gross artefact": lambda: on_c3(lambda it: it + 3000),
    "flat electrode": lambda: on_c3(lambda it, first=[]: (first.append(it[0]), first[0])[1]),
    "timestamps jump": lambda: lambda rows, stamps: [(rows, stamps + 100)],
    "half the samples lost": lambda: lambda rows, stamps: [(rows[:8], stamps[:8])],
}


def arm(api):
    api.during(1.0)
    while api.post("arm").status_code != 200:
        time.sleep(0.1)
    api.during(4.0)
    return api.until("armed")


def until_held(api, since, began):
    while not any(it["state"] == "holding" for it in api.messages[api.messages.index(since) :]):
        time.sleep(0.001)
    return time.monotonic() - began


def signal_fault(api, make):
    with Amplifier() as amplifier:
        since, began = arm(api), time.monotonic()
        if make is None:
            amplifier.kill()
        else:
            amplifier.alter = make()
        return until_held(api, since, began)


def inner_fault(step):
    """These can only be provoked from inside, so this server shares the process."""
    with Amplifier(), serving(read_model(DEMO_MODEL)) as api:
        since, began = arm(api), time.monotonic()
        api.service.pipeline.decoder.step = step
        return until_held(api, since, began)


def shutdown():
    with Amplifier(), FaultyPort(silent=True) as port, tempfile.TemporaryDirectory() as folder:
        options = "--port", 0, "--hand", port.spec, "--record", folder
        with server_command("serve", "--model", DEMO_MODEL, *options) as api:
            api.until("ready")
            began = time.monotonic()
            api.process.send_signal(signal.SIGTERM)
            api.process.wait()
            return time.monotonic() - began


def report(name, measure):
    times_ms = [1000 * measure() for _ in range(REPEATS)]
    print(f"{name:28} median {statistics.median(times_ms):5.0f} ms, worst {max(times_ms):5.0f} ms")


if __name__ == "__main__":
    with server_command("serve", "--model", DEMO_MODEL, "--port", 0) as server:
        for name, make in FAULTS.items():
            report(name, lambda make=make: signal_fault(server, make))
    report("model throws", lambda: inner_fault(lambda _: 1 / 0))
    report("loop hangs", lambda: inner_fault(lambda _: time.sleep(1)))
    report("SIGTERM, with a silent hand", shutdown)
