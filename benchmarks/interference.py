"""Stimulation and heartbeat in resting EMG, false faults on clean EMG, and what the check costs.

Run: python benchmarks/interference.py rest|clean|cost [--people 1-17] [--models FOLDER] [--seed N]
Models that are in the --models folder are not trained again.
"""

import argparse
import os
import sys
import time
from collections import Counter
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import numpy as np

import bmui
from artefacts import BEATS, PULSES, gains, heartbeat, pulses
from bmui.models.training.channels import amplitude_of
from bmui.signals.chunk import Kind
from bmui.signals.design import detect_mains
from bmui.signals.envelopes import levels_of
from bmui.signals.quality import Monitor
from bmui.signals.recording import hops_of
from rig import DATA, simulate

VISITS = DATA / "visits"
read = partial(bmui.read, config=VISITS / "wrist.toml")
HOP_S, TIMEOUT_S = 0.02, 0.25
RATE_HZ, RAILS = 200, (-128, 127)
LEAD_S, TRIAL_S, DRAWS = 2, 8, 3
PEAKS = 10, 30, 60, 120  # counts


def model_of(person, folder):
    """Of the first visit, recalibrated with one round of the later one."""
    if not (path := folder / f"{person}.bmui").exists():
        earlier = bmui.train(read(VISITS / person / "first.xdf"), decoder="muscle")
        bmui.recalibrate(earlier, read(VISITS / person / "later-short.xdf")).save(path)
    return bmui.load(path)


def emg_in(path):
    return read(path)._signals.signals[Kind.EMG]


def rests_of(person):
    """From 2 s into each cued rest until 0.5 s before its end, joined; and the labels."""
    recording = read(VISITS / person / "later.xdf")
    emg, cues = recording._signals.signals[Kind.EMG], recording.cues
    pieces = [
        emg.chunk(round((start_s + 2) * RATE_HZ), round((stop_s - 0.5) * RATE_HZ)).values
        for (start_s, word), (stop_s, _) in zip(cues, cues[1:], strict=False)  # noqa: RUF007
        if word == "rest" and stop_s - start_s > 3
    ]
    return np.vstack(pieces), emg.layout.labels


def trials_of(model, person, seed):
    """For each: the artefact, its peak, and the shares of the time moving and warned."""
    rest, labels = rests_of(person)
    rng, lead = np.random.default_rng([seed, int(person[1:])]), LEAD_S * RATE_HZ
    samples = TRIAL_S * RATE_HZ
    for kind, peak, _ in product(("pulses", "heartbeat"), PEAKS, range(DRAWS)):
        if kind == "pulses":
            wave = pulses(samples, RATE_HZ, rng.uniform(20, 35), rng.choice(list(PULSES)))
        else:
            wave = heartbeat(samples, RATE_HZ, rng.uniform(50, 120), rng.choice(list(BEATS)), rng)
        values = rest[(at := rng.integers(len(rest) - lead - samples)) : at + lead + samples].copy()
        values[lead:] += peak * wave * gains(len(labels), rng)
        recording = bmui.Recording.from_arrays(
            emg=values.round().clip(*RAILS), rate=RATE_HZ, labels=labels
        )
        decoded = model.decode(recording, config=VISITS / "wrist.toml")
        during = decoded["time"] >= LEAD_S
        moving, warned = decoded["direction"][during] != "rest", decoded["fault"][during] != ""
        yield kind, peak, moving.mean(), warned.mean()


def rest(people, folder, seed):
    found = {it: list(trials_of(model_of(it, folder), it, seed)) for it in people}
    print(f"{'':24}moving: mean, worst person, worst trial; warned: mean")
    for kind, peaks in product(("pulses", "heartbeat"), (*([it] for it in PEAKS), PEAKS)):
        table = np.array(
            [[it[2:] for it in own if it[0] == kind and it[1] in peaks] for own in found.values()]
        )
        moving, title = table[..., 0].mean(axis=1), peaks[0] if len(peaks) == 1 else "all"
        print(
            f"{kind:10}{title:>4} counts   {moving.mean():.2%}  {moving.max():.2%} "
            f"({people[moving.argmax()]})  {table[..., 0].max():.1%}  {table[..., 1].mean():.0%}"
        )


def chunks_in(signal):
    return [hop.chunks[Kind.EMG] for hop in hops_of({Kind.EMG: signal}, HOP_S)]


def monitor_for(signal):
    """What makes a monitor for a model that was trained on this signal."""
    layout = signal.layout
    levels = levels_of([signal]) if layout.is_envelope else None
    plain = Monitor(layout, TIMEOUT_S, None, levels)
    excursions = np.array([(plain.check(it), plain.excursion)[1] for it in chunks_in(signal)])
    mains_hz = detect_mains(signal.chunk(0, round(60 * layout.rate_hz)).values, layout.rate_hz)
    amplitude = amplitude_of(excursions, Kind.EMG, layout.unit)
    return partial(Monitor, layout, TIMEOUT_S, amplitude, levels, mains_hz)


def simulated(seed, **person):
    return simulate(40, seed, **person).signals[Kind.EMG]


def clean_sets(people, folder):
    """The data set, the person, what makes their monitor, and their signals."""
    for person in people:
        manifest = model_of(person, folder)._stored.manifest
        signals = [emg_in(it) for it in sorted((VISITS / person).glob("*.xdf"))]
        settings = TIMEOUT_S, manifest.inputs[0].amplitude, None, manifest.emg.mains_hz
        yield "visits", person, partial(Monitor, signals[0].layout, *settings), signals
    patterns = "combined/*/train", "armband-*-train", "grid-*-train", "fingers/*/train"
    for pattern in (*patterns, "days/*/day-1", "dorsiflexion"):
        for path in sorted(DATA.glob(f"{pattern}.xdf")):
            other = path.with_name(path.name.replace("train", "test").replace("day-1", "day-8"))
            signals = [emg_in(it) for it in dict.fromkeys((path, other))]
            name = pattern.split("/")[0].split("-")[0]
            yield name, str(path.relative_to(DATA)), monitor_for(signals[0]), signals
    for rig, words in (
        ("elbow", ("flex", "extend")),
        ("arm", ("flex", "extend")),
        ("fingers", ("index", "ring")),
    ):
        signals = [simulated(seed, rig=rig, words=words) for seed in (1, 2)]
        yield "simulated", rig, monitor_for(signals[0]), signals


def clean(people, folder, _):
    hops, faulty = Counter(), Counter()
    for name, person, make, signals in clean_sets(people, folder):
        found = Counter()
        for signal in signals:
            found.update(map(make().check, chunks_in(signal)))
        hops[name] += found.total()
        del found[""]
        faulty[name] += found.total()
        if found:
            print(name, person, dict(found), flush=True)
    for name, count in hops.items():
        print(f"{name:14}{count * HOP_S / 60:6.1f} min, {faulty[name] * HOP_S:.2f} s of faults")


def cost(*_):
    signals = {
        "armband": emg_in(VISITS / "p01" / "later-short.xdf"),
        "simulated": simulated(1),
        "grid": emg_in(DATA / "grid-1-test.xdf"),
    }
    for name, signal in signals.items():
        make, chunks = monitor_for(signal), chunks_in(signal)
        full, without = make(), make()
        without._interference = None
        spent_us = np.empty((len(chunks), 2))
        for (i, chunk), (j, monitor) in product(enumerate(chunks), enumerate((without, full))):
            began = time.thread_time()
            monitor.check(chunk)
            spent_us[i, j] = 1e6 * (time.thread_time() - began)
        added, layout = np.diff(spent_us), signal.layout
        print(
            f"{name}, {len(layout.labels)} channels at {layout.rate_hz:g} Hz: adds "
            f"{added.mean():.0f} µs a hop to {spent_us[:, 0].mean():.0f}; "
            f"{np.quantile(added, 0.99):.0f} at the 99th percentile"
        )


if __name__ == "__main__":
    parts = {it.__name__: it for it in (rest, clean, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--people", default="1-17")
    parser.add_argument("--models", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    low, high = map(int, given.people.split("-"))
    with TemporaryDirectory() as scratch:
        (models := given.models or Path(scratch)).mkdir(parents=True, exist_ok=True)
        parts[given.part]([f"p{it:02}" for it in range(low, high + 1)], models, given.seed)
