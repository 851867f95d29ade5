"""Files, recordings and commands that tests share."""

import csv
import hashlib
import io
import os
import pickle
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, redirect_stderr, redirect_stdout, suppress
from dataclasses import replace
from functools import wraps
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.io import loadmat

from bmui.drivers.files import read_recording
from bmui.drivers.files.assembly import assemble
from bmui.drivers.files.raw import Contents
from bmui.drivers.simulator.calibration import record
from bmui.drivers.simulator.participant import Participant
from bmui.server.cli import main
from bmui.server.control.config import Config
from bmui.server.control.pipeline import Pipeline
from bmui.server.offline.replay import decisions_of
from bmui.signals.channel_typing import Choices
from bmui.signals.errors import BmuiError

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
DEMO_MODEL = ROOT / "server" / "demo.bmui"
EEG_MODEL = FIXTURES / "brain-muscle-elbow-1.bmui"
EMG_MODEL = FIXTURES / "muscle-1.bmui"
DATA = Path(os.environ.get("BMUI_DATA", ROOT.parent / "shared" / "data"))


WITHOUT_TORCH = """import sys
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda it, *more: None if it in ("torch", "sklearn") else find(it, *more)
from bmui.server.cli import main
main()"""


def missing(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def data(name=""):
    """A public recording. They are not part of the project; BMUI_DATA says where they are."""
    if not (DATA / name).exists():
        missing(f"the public recording {name} in BMUI_DATA")
    return DATA / name


def tool(name):
    return shutil.which(name) or missing(f"the program {name}")


def shared(make):
    """In a test run, one worker calls it for these arguments, and each caller gets a copy."""

    @wraps(make)
    def recall(*arguments, **options):
        if not (folder := os.environ.get("BMUI_TEST_RESULTS")):
            return make(*arguments, **options)
        call = repr((make.__module__, make.__name__, arguments, sorted(options.items())))
        path = Path(folder, hashlib.sha256(call.encode()).hexdigest())
        with closing(sqlite3.connect(path.with_suffix(".lock"), timeout=600)) as lock:
            lock.execute("BEGIN EXCLUSIVE")  # a lock on every system, which ends with its process
            if not path.exists():
                path.write_bytes(pickle.dumps(make(*arguments, **options)))
        return pickle.loads(path.read_bytes())

    return recall


@shared
def simulate(seconds, seed=0, words=("flex", "extend"), **person):
    streams = record(Participant(seed=seed, **person), seconds, seed, words)
    return assemble(Contents("simulated", streams), Choices())


def altered(recording, kind, change):
    """A copy in which ``change(rows, times)`` has edited one signal in place."""
    signal = recording.signals[kind]
    rows, times = signal.rows.copy(), signal.times.copy()
    change(rows, times)
    return replace(
        recording, signals={**recording.signals, kind: replace(signal, rows=rows, times=times)}
    )


def as_live(pipeline):
    """It takes a file one hop at a time, so that results compare to the last bit."""
    pipeline.run = lambda chunks: (it for chunk in chunks for it in pipeline.push(*chunk))
    return pipeline


def decide(model, recording, **config):
    return list(decisions_of(recording, as_live(Pipeline(model, Config.model_validate(config)))))


def in_chunks(model, recording, seed):
    """Each stream in chunks of random lengths, and either one may be ahead."""
    pipeline, random = Pipeline(model, Config()), np.random.default_rng(seed)
    signals = {k: recording.signals[k].select(it.labels) for k, it in pipeline.inputs.items()}
    pipeline.start({kind: it.layout for kind, it in signals.items()})
    decisions, sent = [], dict.fromkeys(signals, 0)
    while waiting := [kind for kind, it in signals.items() if sent[kind] < len(it.times)]:
        kind = min(waiting, key=lambda it: signals[it].times[sent[it]] + random.uniform(0, 0.5))
        start, sent[kind] = sent[kind], sent[kind] + int(random.integers(0, 300))
        decisions += pipeline.push(kind, signals[kind].chunk(start, sent[kind]))
    return gist(decisions)


def gist(decisions):
    """All that a decision holds, in a form that compares exactly."""
    return [
        (it.fault, it.direction, it.level, list(it.demands))
        + (
            (it.intent.probabilities, it.intent.force, np.array(it.intent.muscles).tolist())
            if it.intent
            else ()
        )
        for it in decisions
    ]


def bmui(*arguments, fails=False, only_output=False):
    """Run a command in this process, and return all that it printed."""
    output, code = io.StringIO(), 0
    argv = mock.patch.object(sys, "argv", ["bmui", *map(str, arguments)])
    with argv, redirect_stdout(output), redirect_stderr(io.StringIO() if only_output else output):
        try:
            main()
        except SystemExit as exit:
            code = exit.code
    assert bool(code) == fails, output.getvalue()
    return output.getvalue()


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def read_table(path):
    """A decoded CSV by column. Numbers are floats, and an empty number is NaN."""
    with Path(path).open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return {
        name: np.array(
            cells
            if name in ("direction", "trigger", "fault")
            else [float(it or "nan") for it in cells]
        )
        for name, cells in zip(header, zip(*rows, strict=True), strict=True)
    }


def _mutation(edits):
    def mutate(original):
        content = bytearray(original)
        for place, removed, inserted in edits:
            at = place % len(content) if content else 0
            content[at : at + (len(inserted) if removed is None else removed)] = inserted
        return bytes(content)

    return mutate


_places = st.integers(0, 2**32).map(lambda it: it * 2_654_435_761)  # spread over the whole file
_bytes = st.binary(min_size=1, max_size=4) | st.sampled_from([b"\xff" * 8, b"\0" * 8, b"9", b"-"])
mutations = st.lists(
    st.tuples(_places, st.sampled_from([None, None, None, 0, 7]), _bytes), min_size=1, max_size=4
).map(_mutation)
"""Functions that overwrite, insert or remove a few bytes."""


def assert_read_or_refused(path, content):
    """A file of this content gives a sound recording, or a clean error."""
    path.write_bytes(content)
    with suppress(BmuiError):
        assert all(len(it.rows) == len(it.times) for it in read_recording(path).signals.values())


def reference_agreement(units, from_s=18):
    """For the public ramp's reference units 1 to 4, the best agreement of any of these units.

    That is common firings over all firings, within a sample, at the best constant lag.
    """
    columns, found = loadmat(data("ramp-otb.mat"), simplify_cells=True)["Data"], []
    ours = [{it for it in unit["firings"] if it > from_s * 2048} for unit in units]
    for column in range(65, 69):
        theirs = [it for it in np.flatnonzero(columns[:, column]) if it > from_s * 2048]
        shares = []
        for unit, lag in product(ours, range(-40, 41)):
            common = sum(not unit.isdisjoint(range(it + lag - 1, it + lag + 2)) for it in theirs)
            shares.append(common / (len(unit) + len(theirs) - common))
        found.append(round(max(shares), 3))
    return found
