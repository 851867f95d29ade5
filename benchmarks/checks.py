"""How often a check fails a model that works, and passes one that does not. Simulated data.

python benchmarks/checks.py [RUNS]
"""

import os
import sys
from collections import Counter
from dataclasses import fields, replace
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import numpy as np

from bmui.drivers.files.assembly import assemble
from bmui.drivers.files.raw import Contents
from bmui.drivers.simulator.calibration import record
from bmui.drivers.simulator.participant import Participant
from bmui.models.model_file import read_model
from bmui.models.scoring.check import finding_of
from bmui.server.control.config import Config
from bmui.server.offline.evaluation.playback import trace_of
from bmui.signals.channel_typing import Choices

MODEL = read_model(Path(__file__).parents[1] / "server" / "demo.bmui")
RIGS = {"unchanged": {}, "cap shifted by 4 cm": {"shift_cap_cm": 4}, "no task": {"task_signal": 0}}


def check(seed, **rig):
    """The state and the number of trials, with a look after every four as in the console."""
    person = Participant(seed=seed, rig="arm", **rig)
    streams = record(person, 300, seed, MODEL.manifest.classes[1:])
    trace = trace_of(MODEL, assemble(Contents("check", streams), Choices()), Config())
    starts = np.flatnonzero((trace.truth[1:] > 0) & (trace.truth[:-1] == 0))
    arrays = [it.name for it in fields(trace) if isinstance(getattr(trace, it.name), np.ndarray)]
    for trials in range(4, 25, 4):
        so_far = replace(trace, **{it: getattr(trace, it)[: starts[trials]] for it in arrays})
        if (finding := finding_of(so_far, MODEL.manifest, "check")).is_clear:
            break
    return finding.state, trials


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 30
    for name, rig in RIGS.items():
        seeds = range(100, 100 + (runs // 3 if rig else runs))
        states, trials = zip(*(check(seed, **rig) for seed in seeds), strict=True)
        print(f"{name}: {dict(Counter(states))}, after a median of {np.median(trials):.0f} trials")
