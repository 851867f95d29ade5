"""The decoders' scores on the public recordings, with default settings and through the commands.

Run: python benchmarks/decoding.py [PART...]
The scoring of train → test splits is done here, from the decoded CSV, and not by bmui.
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import numpy as np
from latency import used
from scipy import signal, stats

from bmui import BmuiError
from bmui import train as train_in_python
from bmui.drivers.files import read_recording, xdf
from bmui.drivers.files.assembly import as_streams
from bmui.models.model_file import read_model
from bmui.models.scoring.validation import CAUGHT, DELAY, EARLY, FALSE_STARTS
from bmui.signals.chunk import Kind
from rig import DATA, altered, bmui, read_table

FOOT = DATA / "dorsiflexion.xdf"
SEEDS = (0, 1, 2)
SIGNALS = ("eeg", "emg", "both")


def train(folder, *arguments):
    bmui("train", *arguments, "--out", folder / "model.bmui")
    return folder / "model.bmui"


def decode(model, file, *options):
    bmui("decode", model, file, *options, "--out", model.with_suffix(".csv"))
    return read_table(model.with_suffix(".csv"))


def evaluate(*arguments):
    return json.loads(bmui("evaluate", *arguments, "--json", "--jobs", 1, only_output=True))


def written(path, recording):
    xdf.write(path, as_streams(recording))
    return path


def foot_envelope():
    """Times, the trailing 200 ms RMS above 20 Hz, and the onsets."""
    recording = read_recording(FOOT)
    emg = recording.signals[Kind.EMG]
    values, rate_hz = emg.chunk().values[:, 0], emg.layout.rate_hz
    fast = signal.sosfilt(
        signal.butter(4, 20, "high", fs=rate_hz, output="sos"), values - values[0]
    )
    width, times = round(0.2 * rate_hz), emg.times - recording.start
    envelope = np.sqrt(signal.lfilter(np.ones(width) / width, 1, fast**2))
    low, high = np.quantile(envelope, [0.5, 0.99])
    active = times[envelope > low + 0.25 * (high - low)]
    return times, envelope, active[np.diff(active, prepend=-np.inf) > 2]


def foot(folder, recipe, seed):
    model = train(folder, FOOT, "--stop", 270, "--recipe", recipe, "--seed", seed)
    table, (times, envelope, onsets) = decode(model, FOOT, "--start", 270), foot_envelope()
    scored, onsets = table["time"] > 274, onsets[onsets > 274]
    moving = table["direction"] != "rest"
    starts = table["time"][1:][moving[1:] & ~moving[:-1] & scored[1:]]
    after_s = starts[:, None] - onsets
    measured = np.interp(table["time"], times, envelope)
    false = ~((after_s >= -1) & (after_s <= 3)).any(axis=1)
    return {
        "r": np.corrcoef(table["emg.TA"][scored], measured[scored])[0, 1],
        "Spearman": stats.spearmanr(table["emg.TA"][scored], measured[scored]).statistic,
        f"caught of {len(onsets)}": ((after_s >= -1) & (after_s <= 1.5)).any(axis=0).sum(),
        "false starts a minute": false.sum() / (np.ptp(table["time"][scored]) / 60),
        "takes the encoder": "encoder" in read_model(model).graphs,
    }


def foot_folds(_, recipe):
    scores = evaluate(FOOT, "--recipe", recipe)["people"][0]["scores"]
    correlations = (f"{it}, mean of the muscles" for it in ("Pearson", "Spearman"))
    names = *correlations, CAUGHT, FALSE_STARTS
    return {it["name"]: it["value"] for it in scores if it["name"] in names}


def accuracy(table, recording):
    """Balanced, from 1 s into each cue."""
    starts = np.array([cue.time for cue in recording.cues]) - recording.start
    which = np.searchsorted(starts, table["time"], side="right") - 1
    truth = np.array([cue.text for cue in recording.cues])[which]
    scored = (which >= 0) & (table["time"] - starts[which] >= 1)
    return np.mean([np.mean(table["direction"][scored & (truth == it)] == it) for it in set(truth)])


def classes(folder, name, decoder, *options):
    model = train(folder, DATA / f"{name}-train.xdf", "--decoder", decoder, *options)
    file = DATA / f"{name}-test.xdf"
    test = read_recording(file)
    scores = {"accuracy": accuracy(decode(model, file), test)}
    if decoder == "brain-muscle":
        scores["takes the encoder"] = "encoder" in read_model(model).graphs
    if name.startswith("armband"):
        weak = altered(test, Kind.EMG, lambda rows, _: np.divide(rows, 2, out=rows))
        scores["halved"] = accuracy(decode(model, written(folder / "weak.xdf", weak)), test)
    return scores


def grasps(_, person):
    """What comes of a calibration that is too short."""
    try:
        model = train_in_python(sorted((DATA / "grasps" / person).iterdir()))
    except BmuiError as error:
        print(person, error, flush=True)
        return dict.fromkeys(("r", "beats chance", "takes the encoder"), np.nan)
    print(person, model.decoder, model.validation.verdict, flush=True)
    validation = model._stored.manifest.validation
    return {
        "r": validation.scores[0].value,
        "beats chance": validation.beats_chance,
        "takes the encoder": "encoder" in model._stored.graphs,
    }


def runs(_, person, recipe):
    """Each of a person's three runs is held out in turn."""
    files = sorted((DATA / "eegmmidb").glob(f"{person}*.edf"))
    cues = "--cue", "T0=rest", "--cue", "T1=flex", "--cue", "T2=extend"
    (found,) = evaluate(*files, "--decoder", "fusion", "--recipe", recipe, *cues)["people"]
    scores = (it for it in found["scores"] if it["name"].startswith("balanced"))
    return {
        f"{it['name']}{end}": it[key]
        for it in scores
        for key, end in (("value", ""), ("chance", ", chance"))
    }


def before_onset(folder, signals, recipe):
    model = train(
        folder, FOOT, "--decoder", "connectivity", "--signals", signals, "--recipe", recipe
    )
    validation = read_model(model).manifest.validation
    if (signals, recipe) == ("both", "default"):
        for it in validation.comparisons:
            print(it.title, it.columns, *it.rows.items(), sep="\n    ", flush=True)
    found = {"window, 0.2 s before": validation.comparisons[0].rows["this model"][1]}
    scores = {it.name: it.value for it in validation.scores}
    return found | {name: scores.get(name, np.nan) for name in (CAUGHT, EARLY, FALSE_STARTS, DELAY)}


def ramp(folder):
    file = DATA / "ramp-otb.mat"
    recording = read_recording(file)
    half_s, force = recording.duration_s / 2, recording.signals[Kind.FORCE]
    model = train(folder, file, "--decoder", "muscle", "--stop", half_s)
    table = decode(model, file)
    late = table["time"] >= half_s
    truth = np.interp(table["time"], force.times - recording.start, force.chunk().values[:, 0])
    return {"R²": 1 - np.mean((truth - table["force"])[late] ** 2) / np.var(truth[late])}


def reversed_emg(folder, name):
    def reverse(rows, _):
        rows[:] = rows[::-1].copy()

    recording = altered(read_recording(DATA / name), Kind.EMG, reverse)
    validation = read_model(train(folder, written(folder / "r.xdf", recording))).manifest.validation
    return {"beats chance": validation.beats_chance, "r": validation.scores[0].value}


def length(folder, times):
    recording = read_recording(FOOT)
    signals = {
        kind: replace(
            it,
            rows=np.concatenate([it.rows[:: (-1) ** n] for n in range(times)]),
            times=it.times[0] + np.arange(times * len(it.times)) / it.layout.rate_hz,
        )
        for kind, it in recording.signals.items()
    }
    file, found = written(folder / "long.xdf", replace(recording, signals=signals)), {}
    for command in "train", "decode", "evaluate":
        model = [] if command == "train" else ["train.out"]
        seconds, megabytes = used(folder, "", command, *model, file, "--out", f"{command}.out")
        found |= {f"{command} CPU s": seconds, f"{command} MB": megabytes}
    return found


PARTS = {
    "foot": [(foot, "default", seed) for seed in SEEDS],
    "foot-paper": [(foot, "paper", seed) for seed in SEEDS],
    "foot-folds": [(foot_folds, "default")],
    "foot-folds-paper": [(foot_folds, "paper")],
    "armband": [(classes, f"armband-{n}", "muscle") for n in (1, 2, 3)],
    "grid": [(classes, f"grid-{n}", "muscle") for n in (1, 2)],
    "spliced": [(classes, "spliced-1", "brain-muscle", "--seed", seed) for seed in SEEDS],
    "grasps": [(grasps, f"p{n:02}") for n in range(1, 9)],
    "ramp": [(ramp,)],
    "reversed": [(reversed_emg, name) for name in ("dorsiflexion.xdf", "spliced-1-train.xdf")],
    **{
        f"{part}-{recipe}": [(*job, *["--recipe"] * (job[0] is classes), recipe) for job in jobs]
        for part, jobs in {
            "fusion-armband": [(classes, f"armband-{n}", "fusion") for n in (1, 2, 3)],
            "fusion-spliced": [(classes, "spliced-1", "fusion", "--signals", it) for it in SIGNALS],
            "fusion-eegmmidb": [(runs, "S001"), (runs, "S002")],
            "connectivity": [(before_onset, it) for it in SIGNALS],
        }.items()
        for recipe in ("default", "paper")
    },
    "length": [(length, 1), (length, 10)],
}


def run(job):
    with tempfile.TemporaryDirectory() as folder:
        return job[0](Path(folder), *job[1:])


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        started = {part: pool.map(run, PARTS[part]) for part in sys.argv[1:] or PARTS}
        for part, results in started.items():
            rows = list(results)
            for name in rows[0]:
                values = [float(row[name]) for row in rows]
                each = ", ".join(f"{it:.3g}" for it in values)
                print(f"{part:24} {name:48} {np.nanmean(values):6.3f}  ({each})", flush=True)
