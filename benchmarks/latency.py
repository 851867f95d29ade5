"""From an LSL push to the command at a WebSocket client and at the serial port, seen from outside.

Run: pip install mne-lsl ezmsg-sigproc ezmsg-lsl; python benchmarks/latency.py [PART...]
BMUI_PEER_PYTHON names another interpreter for the peers, which also needs bmui. LibEMG needs one of
its own, with pylsl: BMUI_LIBEMG_PYTHON. BMUI_RELEASE names a folder that holds another version as
``bmui``, for the part ``decode`` to run in turns with this one. Each contender runs alone.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest import mock

import httpx
import numpy as np
import psutil
from probe import Probe, SerialTap

from bmui.drivers.files import xdf
from bmui.drivers.files.assembly import as_streams, assemble
from bmui.drivers.files.raw import Contents, RawStream
from bmui.signals.channel_typing import Choices
from bmui.signals.layout import Channel
from live_rig import Amplifier, server_command
from rig import DATA, EEG_MODEL, ROOT, simulate

ROUNDS, WARM_S, SECONDS = int(os.environ.get("BMUI_ROUNDS", 3)), 3.5, 6
PEERS = "relay", "script", "mne-lsl", "ezmsg", "relay on one core", "mne-lsl on one core"


def rig(channels=16, rate_hz=500.0, encoder=False):
    """The simulated EEG, and a default model for it. Its training is short; its cost is not.

    The peers have no stage for the encoder.
    """
    eeg, *others = as_streams(simulate(60))
    if (channels, rate_hz) != (16, 500):
        times = np.arange(0, 60, 1 / rate_hz)
        rows = eeg.rows[(times * 500).astype(int)][:, np.arange(channels) % 16]
        rows = (rows + np.random.default_rng(0).normal(0, 3, rows.shape)).astype(np.float32)
        labels = tuple(Channel(f"E{i}", "EEG", "uV") for i in range(channels))
        eeg = RawStream(replace(eeg.description, rate_hz=rate_hz, channels=labels), rows, times)
    model = Path(tempfile.gettempdir()) / f"bmui-latency-{channels}-{rate_hz:g}-{encoder}.bmui"
    if not model.exists():
        from bmui.models.decoders import registry
        from bmui.models.training.options import Options

        package = "bmui.models.decoders.brain_muscle"
        with (
            mock.patch(f"{package}.regression._STEPS", 30),
            mock.patch(f"{package}.training._LEAST_GAIN", -2 if encoder else 2),
        ):
            recording = assemble(Contents("a", [eeg, *others]), Choices())
            model.write_bytes(
                registry.train([recording], Options(hop_s=0.01), lambda *_: None).to_bytes()
            )
    return Probe(eeg.description, eeg.rows[: round(20 * rate_hz)]), model


def emg_rig():
    """The simulated EMG, a default model for it, and beside that the same data for LibEMG."""
    import bmui

    recording = simulate(120, words=("flex", "extend", "close", "open"))
    emg = next(it for it in as_streams(recording) if it.description.type == "EMG")
    model = Path(tempfile.gettempdir()) / "bmui-latency-emg.bmui"
    if not model.exists():
        xdf.write(file := model.with_suffix(".xdf"), as_streams(recording))
        bmui.train(file, decoder="muscle", hop_ms=10).save(model)
        file.unlink()
        times, words = zip(*((it.time, it.text) for it in recording.cues), strict=True)
        classes = np.unique(words, return_inverse=True)[1]
        cues = (np.searchsorted(times, emg.times, side="right") - 1).clip(0)
        np.savez(model.with_suffix(".npz"), emg.rows, classes[cues])
    return Probe(emg.description, emg.rows[:20_000]), model


def words_of(name, probe, model, folder, tap):
    if name.startswith("bmui"):
        words = [sys.executable, "-u", "-m", "bmui", "serve", "--model", model, "--port", "0"]
        words += ["--record", folder, "--arm", "--override-chance"]
        return words + (["--hand", tap.spec] if tap else [])
    kind, here = name.split()[0], ROOT / "benchmarks"
    python = os.environ.get(f"BMUI_{'LIBEMG' if kind == 'libemg' else 'PEER'}_PYTHON")
    words = {
        "relay": [here / "relay.py", probe.name],
        "libemg": [here / "libemg_peer.py", model.with_suffix(".npz")],
    }.get(kind, [here / "peers.py", kind, model])
    pinned = ["taskset", "-c", str(max(os.sched_getaffinity(0)))]  # as bmui keeps its own loop
    return [*pinned * ("one core" in name), python or sys.executable, *words]


@contextmanager
def started(name, probe, model, tap):
    with tempfile.TemporaryDirectory() as folder:
        words = words_of(name, probe, model, folder, tap)
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
            url = next(filter(None, (re.search(r"http://\S+", it) for it in process.stdout)))[0]
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children()]
            try:
                yield family, url
            finally:
                for it in family:
                    if "resource_tracker" not in str(it.cmdline()):  # it frees the shared memory
                        it.kill()


def measure(name, probe, model, clients=1):
    tap = SerialTap() if "hand" in name else None
    with started(name, probe, model, tap) as (family, url):
        address = url.replace("http", "ws") + "/ws/control"
        probe.run(address, WARM_S, serial=tap)
        for it in family:
            it.cpu_percent()
        delays_s, at_port_s = probe.run(address, SECONDS, clients, tap)
        load = sum(it.cpu_percent() for it in family)
        megabytes = family[0].memory_info().rss / 1e6
        if name.startswith("bmui"):
            status = httpx.get(f"{url}/api/status", trust_env=False).json()
            assert status["state"] == "armed" and status["probabilities"], status["reason"]
        assert len(delays_s) > 0.8 * SECONDS * 100, name
    found = {name: (delays_s[10:], load, megabytes)}
    return found | ({f"{name}: serial port": (at_port_s[10:], load, megabytes)} if tap else {})


def report(rounds):
    for name in rounds[0]:
        delays_s, loads, sizes = zip(*(it[name] for it in rounds), strict=True)
        p50, p99, most = 1000 * np.quantile(np.concatenate(delays_s), [0.5, 0.99, 1])
        print(f"{name:34} p50 {p50:5.2f}  p99 {p99:5.2f}  max {most:5.1f} ms", end="  ")
        print(f"CPU {np.mean(loads):3.0f} %  {max(sizes):4.0f} MB", flush=True)


def peers(names=(*PEERS, "bmui", "bmui with a hand", "bmui with the encoder"), rig=rig):
    probe, model = rig()
    models = {it: rig(encoder=True)[1] if "encoder" in it else model for it in names}
    report(
        [
            {k: v for name in names for k, v in measure(name, probe, models[name]).items()}
            for _ in range(ROUNDS)
        ]
    )


def muscle():
    peers(("relay", "libemg", "bmui", "bmui with a hand"), emg_rig)


def scale():
    cases = [(16, 500, n) for n in (1, 10, 50)] + [(n, 2048, 1) for n in (16, 64, 256)]
    rounds = [{} for _ in range(ROUNDS)]
    for found, (channels, rate_hz, clients) in product(rounds, cases):
        name = f"bmui, {channels} ch, {rate_hz} Hz, {clients} clients"
        found |= measure(name, *rig(channels, rate_hz), clients)
    report(rounds)


def used(folder, version, *words):
    """A command's processor time, with its start-up, and its peak memory in MB."""
    process = subprocess.Popen(
        [sys.executable, "-m", "bmui", *words],
        cwd=folder,
        env=os.environ | ({"PYTHONPATH": version} if version else {}),
        stdout=subprocess.DEVNULL,
    )
    _, status, use = os.wait4(process.pid, 0)
    assert status == 0
    return use.ru_utime + use.ru_stime, use.ru_maxrss / 1024


def decode():
    """Each version with its own default model of the foot lifts."""
    other = os.environ.get("BMUI_RELEASE")
    versions = {"this": ""} | ({"other": other} if other else {})
    file, seconds = DATA / "dorsiflexion.xdf", defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for command in "train", *("decode", "evaluate") * ROUNDS:
            for name, version in versions.items():
                words = {
                    "train": (file, "--stop", "270", "--out", f"{name}.bmui"),
                    "decode": (f"{name}.bmui", file, "--out", "a.csv"),
                    "evaluate": (f"{name}.bmui", file, "--out", "a.html"),
                }[command]
                seconds[command, name].append(used(folder, version, command, *words)[0])
    for (command, name), each in seconds.items():
        print(f"{command:9}{name:6}{np.median(each):6.1f} s of processor", np.round(each, 1))


def ready():
    """From the moment that the amplifier's stream appears."""
    times_s = []
    with server_command("serve", "--model", EEG_MODEL, "--port", 0) as api:
        for _ in range(4):
            api.until("waiting", "no EEG stream")
            with Amplifier():
                began = time.monotonic()
                api.until("ready")
                times_s.append(round(time.monotonic() - began, 1))
    print("ready after", times_s, "s")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("peers", "muscle", "scale", "decode", "ready"):
        {it.__name__: it for it in (peers, muscle, scale, decode, ready)}[part]()
