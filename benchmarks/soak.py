"""Steadiness over a long run. The EEG's clock runs 200 ppm fast, and the EMG's as slow.

Run: python benchmarks/soak.py live [MINUTES]     with faults throughout, and the console open
     python benchmarks/soak.py fast [HOURS]       the loop on a made-up clock, at full speed
     python benchmarks/soak.py muscle [HOURS]     the same with a model of EMG
Each model adapts, as with --adapt.
"""

import mmap
import signal
import sys
import tempfile
import time
from bisect import bisect
from collections import Counter
from contextlib import ExitStack
from itertools import cycle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import probe  # noqa: F401
import psutil
import pylsl

from bmui.drivers import stream_xml
from bmui.drivers.files import read_contents, xdf_format
from bmui.drivers.files.assembly import as_streams
from bmui.drivers.lsl.discovery import Feed, Sources
from bmui.drivers.lsl.drift import Drift
from bmui.drivers.lsl.inlet import Block
from bmui.models.model_file import read_model
from bmui.server.control.config import Config
from bmui.server.control.pipeline import Pipeline
from bmui.server.live.control_stream import ControlStream
from bmui.server.live.dispatcher import Dispatcher
from bmui.server.live.journal import Journal
from bmui.server.live.loop import Loop
from bmui.signals.channel_typing import Choices, layout_of
from bmui.signals.chunk import Kind
from console_rig import browsing, go
from hand_rig import FaultyPort
from live_rig import EEG, EMG, Amplifier, server_command
from rig import FIXTURES, simulate

DRIFTS = {EEG: 200e-6, EMG: -200e-6}
REPORTS = 6
EEG_MODEL = FIXTURES / "brain-muscle-student-1.bmui"


class Sender:
    """An ``alter`` that drifts, applies the present fault, and notes the true times and values."""

    def __init__(self, stream):
        self.fault, self.times, self.values = None, [], []
        self._drift, self._first = DRIFTS[stream], pylsl.local_clock()

    def __call__(self, rows, stamps):
        if self.fault == "silence":
            return []
        if self.fault == "radio":
            rows[:, -1] = 0
        elif self.fault:
            rows[:, 6] += self.fault
        self.times.append(stamps)
        self.values.append(rows[:, 0].copy())
        return [(rows, stamps + self._drift * (stamps - self._first))]


def live(minutes=30):
    senders = {it: Sender(it) for it in DRIFTS}
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        port, keep = stack.enter_context(FaultyPort()), stack.enter_context
        for stream, sender in senders.items():
            keep(Amplifier(stream, intend="flex", alter=sender))
        api = keep(
            server_command(
                "serve",
                "--model",
                EEG_MODEL,
                "--port",
                0,
                "--record",
                folder,
                "--hand",
                port.spec,
                "--adapt",
            )
        )
        page, server = keep(browsing(api.url)), psutil.Process(api.process.pid)
        api.close_socket()

        def spoil(fault, seconds):
            senders[EEG].fault = fault
            time.sleep(seconds)
            senders[EEG].fault = None

        def stall():
            server.suspend()
            time.sleep(1)
            server.resume()

        def deaf_clients():
            with ExitStack() as clients:
                for _ in range(5):
                    clients.enter_context(api.connect(max_queue=1))
                time.sleep(5)

        def unplug():
            port.unplug()
            time.sleep(2)
            port.replug()

        spoilers = [
            lambda it=it: spoil(*it)
            for it in (("silence", 3), ("radio", 1), (np.nan, 0.2), (4000, 0.3))
        ]
        faults, steps = (
            cycle([*spoilers, stall, deaf_clients, unplug]),
            cycle(("connect", "control")),
        )
        began = time.monotonic()
        for report in range(1, REPORTS + 1):
            medians = []
            while time.monotonic() - began < 60 * minutes * report / REPORTS:
                page.wait_for_timeout(5000)
                api.post("arm")
                go(page, next(steps))
                page.wait_for_timeout(5000)
                medians.append((status := api.status())["latency_ms"]["p50"])
                next(faults)()
            print(
                f"{minutes * report / REPORTS:4.1f} min: {server.memory_info().rss / 1e6:.1f} MB,",
                end=" ",
            )
            print(
                f"median {np.median(medians):.2f} ms, {status['state']}, {status['holds']} holds",
                flush=True,
            )
        for sender in senders.values():
            sender.fault = "silence"
        time.sleep(1)
        errors = list(page.errors)
        api.process.send_signal(signal.SIGTERM)
        api.process.wait()
        recorded = {
            it.description.type: it
            for it in read_contents(next(Path(folder).glob("*.xdf"))).streams
        }
    print("errors in the browser:", errors)
    for name, sender in zip(("EEG", "EMG"), senders.values(), strict=True):
        times, values = recorded[name].times, recorded[name].rows[:, 0]
        true, sent = (np.concatenate(it)[-len(times) :] for it in (sender.times, sender.values))
        print(
            f"{name}: {len(times)} recorded, {np.count_nonzero(values != sent)} unlike the last",
            f"{len(sent)} sent, times within {1000 * np.abs(times - true).max():.0f} ms",
        )


class Replayed:
    """Stands in for an inlet: a stream round and round in blocks of 32 ms, on the made-up clock."""

    lost, clock_note = False, ""

    def __init__(self, stream, drift, clock):
        self.description, self.xml = (
            stream.description,
            stream_xml.compose(stream.description, "float32"),
        )
        self._rows, self._clock = np.concatenate((stream.rows, stream.rows[::-1])), clock
        self._drift, self._drifting, self.sent, self.error_s = Drift(), drift, 0, 0.0

    def pull(self, timeout_s=0.0, wanted=1):
        self._clock.now += 0.032 * bool(timeout_s)
        rows = np.arange(self.sent, round(self._clock.now * self.description.rate_hz))
        true, self.sent = rows / self.description.rate_hz, self.sent + len(rows)
        stamps = true * (1 + self._drifting)
        late_s = self._drift.observe(stamps[-1], self._clock.now)
        self.error_s = max(self.error_s, abs(stamps[-1] + self._drift.offset_s - true[-1]))
        values = self._rows.take(rows, axis=0, mode="wrap")
        return Block(values, stamps + self._drift.offset_s, 0.0, self._clock.now, late_s)


def fast(hours=8, path=EEG_MODEL):
    clock, model, config = SimpleNamespace(now=0.0), read_model(path), Config()
    recording, said = simulate(60, seed=7, task_signal=3), Counter()
    inlets = [
        Replayed(it, drift, clock)
        for it, drift in zip(as_streams(recording), DRIFTS.values(), strict=False)
    ]
    starts = [it.time for it in recording.cues]

    def score(output):
        """The rows run backwards in every other minute, which is not scored."""
        if (at := clock.now % 120) < 60 and at - starts[cue := bisect(starts, at) - 1] > 1:
            said[output.direction == recording.cues[cue].text, output.direction == "rest"] += 1

    feeds = {
        k: Feed(it, layout_of(k, it.description, Choices()))
        for k, it in zip((Kind.EEG, Kind.EMG), inlets, strict=True)
    }
    with tempfile.TemporaryDirectory() as folder:
        control = ControlStream(list(config.joints), model.manifest.classes, "soak")
        journal = Journal(Path(folder), "soak", config, model, control, lambda: clock.now)
        dispatcher = Dispatcher(config, lambda: clock.now, [journal.output, score])
        loop = Loop(
            SimpleNamespace(sources=Sources(feeds, tuple(inlets))), dispatcher, lambda: clock.now
        )
        pipeline = Pipeline(model, config)
        pipeline.adapt(True)
        loop.replace(pipeline, journal, "")
        dispatcher.arm_once = True
        for report in range(1, REPORTS + 1):
            began, first = time.process_time(), dispatcher.output.seq
            while clock.now < 3600 * hours * report / REPORTS:
                loop._turn()
            scored = said.total() or np.nan
            cost_ms = 1000 * (time.process_time() - began) / (dispatcher.output.seq - first)
            print(
                f"{clock.now / 3600:.1f} h: {psutil.Process().memory_info().rss / 1e6:.1f} MB,",
                end=" ",
            )
            print(
                f"{cost_ms:.2f} ms a decision, {dispatcher.output.state},",
                f"{dispatcher.holds} holds,",
                f"right {(said[True, True] + said[True, False]) / scored:.3f},",
                f"wrong movements {said[False, False] / scored:.3f}; {pipeline.adaptation}",
                flush=True,
            )
            said.reset()
        journal.recorder.close(60)
        with (
            journal.recorder.path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data,
        ):
            counts = Counter()
            for tag, _, content, _ in xdf_format.whole_chunks(data):
                if tag == xdf_format.Tag.SAMPLES:
                    counts[data[content]] += xdf_format.read_varlen(data, content + 4)[0]
    for kind, (number, _) in journal.at({kind: it.inlet for kind, it in feeds.items()}).items():
        inlet = feeds[kind].inlet
        print(
            f"{kind}: {counts[number]} of {inlet.sent} recorded, times within {inlet.error_s:.3f} s"
        )


def muscle(hours=8):
    fast(hours, FIXTURES / "muscle-patterns-1.bmui")


if __name__ == "__main__":
    {"live": live, "fast": fast, "muscle": muscle}[sys.argv[1]](*map(float, sys.argv[2:]))
