"""People who come back: the ``muscle`` decoder on ``visits``, beside a log-covariance LDA.

Run: python benchmarks/visits.py [--people 1-10] [--only WORDS] [--keep FILE.json] [--plot FILE.png]
The scoring is done here, from the decoded directions, and not by bmui. People whose results are in
the --keep file are not run again, so delete it when the decoder or --only changes.
"""

import argparse
import json
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import numpy as np
from scipy import signal
from scipy.ndimage import uniform_filter1d

import bmui
from rig import DATA

FOLDER = DATA / "visits"
CONFIG = FOLDER / "wrist.toml"
MEASURES = "accuracy", "weakest", "wrong", "idle", "delay (s)", "wrong at onset"
HOP_S, MISS_S = 0.02, 2.0
TUNED_ON = 10  # the settings were chosen on the people up to this number
OURS, BASELINE = "first, recalibrated with later-short", "LDA from later-short"


class File:
    def __init__(self, path):
        self.recording = bmui.read(path, config=CONFIG)
        emg = self.recording._signals.signals["EMG"]
        self.values, self.rate_hz, self.labels = (
            emg.chunk().values,
            emg.layout.rate_hz,
            emg.layout.labels,
        )
        self.starts = np.array([time for time, _ in self.recording.cues] or [0.0])
        self.words = np.array([word for _, word in self.recording.cues] or ["rest"])
        sections = signal.butter(4, 20, "high", fs=self.rate_hz, output="sos")
        self.filtered = signal.sosfilt(sections, self.values - self.values[0], axis=0)

    def uncued(self, turn=0.0):
        """A turn by half a place mixes each channel with its neighbour."""
        whole, part = divmod(turn, 1)
        near, far = (np.roll(self.values, int(whole) + it, axis=1) for it in (0, 1))
        values = (1 - part) * near + part * far
        return bmui.Recording.from_arrays(
            emg=values, rate=self.rate_hz, labels=self.labels, config=CONFIG
        )

    def weakened(self, cues):
        """0.4 of the amplitude above rest is left, and noise makes rest half as loud again."""
        values, width = self.values - self.values.mean(axis=0), round(0.2 * self.rate_hz)
        powers = uniform_filter1d(values**2, width, axis=0).clip(1e-9)
        _, words, settled = self.truth(np.arange(len(values)) / self.rate_hz)
        level, rests = np.sqrt(powers.mean(axis=1)), settled & (words == "rest")
        gains = np.minimum(1, 0.4 + 0.6 * np.median(level[rests]) / level)
        noise = np.random.default_rng(len(values)).normal(size=values.shape)
        values = gains[:, None] * values + noise * np.sqrt(1.25 * np.median(powers[rests], axis=0))
        return bmui.Recording.from_arrays(
            emg=values,
            rate=self.rate_hz,
            labels=self.labels,
            cues=self.recording.cues * cues,
            config=CONFIG,
        )

    def truth(self, times):
        """The cue's number and word, and whether it is a second old."""
        cue = (np.searchsorted(self.starts, times, side="right") - 1).clip(0)
        return cue, self.words[cue], times - self.starts[cue] >= 1

    def log_covariances(self):
        size, hop = round(0.2 * self.rate_hz), round(HOP_S * self.rate_hz)
        windows = np.lib.stride_tricks.sliding_window_view(self.filtered, size, axis=0)[::hop]
        values, axes = np.linalg.eigh(windows @ windows.mT / size)
        logs = (axes * np.log(values + 0.01)[:, None]) @ axes.mT
        return (size - 1 + hop * np.arange(len(logs))) / self.rate_hz, logs[
            :, *np.triu_indices(logs.shape[1])
        ]


def scores(file, times, said, idle):
    cue, meant, settled = file.truth(times)
    rights = [np.mean(said[settled & (meant == it)] == it) for it in set(file.words)]
    is_wrong = (said != meant) & (said != "rest")
    width = round(0.1 * file.rate_hz)
    power = signal.lfilter(np.ones(width) / width, 1, np.mean(file.filtered**2, axis=1))
    level, delays_s = np.sqrt(power[np.round(times * file.rate_hz).astype(int)]), []
    for number in np.flatnonzero(file.words != "rest"):
        own = cue == number
        onset_s = times[own & (level > np.median(level[own & settled]) / 5)][0]
        right_s = times[own & (times >= onset_s) & (said == meant)]
        delays_s.append(min(right_s.min(initial=np.inf) - onset_s, MISS_S))
    wrong, at_onset = is_wrong[settled].mean(), is_wrong[~settled & (meant != "rest")].mean()
    return (
        np.mean(rights),
        min(rights),
        wrong,
        np.mean(idle != "rest"),
        np.median(delays_s),
        at_onset,
    )


def is_asked(row, only):
    return any(it in row for it in only.split(","))


def of_person(only, person):
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    first, short, later, idle = (
        File(FOLDER / person / f"{it}.xdf")
        for it in ("first", "later-short", "later", "later-idle")
    )

    def ours(model, turn=0.0, adapt=False):
        decoded, still = (model.decode(it.uncued(turn), adapt=adapt) for it in (later, idle))
        return scores(later, decoded["time"], decoded["direction"], still["direction"])

    def weak(model):
        decoded = model.decode(later.weakened(False))
        accuracy, weakest, wrong, *_ = scores(
            later, decoded["time"], decoded["direction"], decoded["direction"]
        )
        return accuracy, weakest, wrong, *[np.nan] * 3

    def lda(file):
        times, features = file.log_covariances()
        _, words, settled = file.truth(times)
        fitted = LinearDiscriminantAnalysis("lsqr", "auto").fit(features[settled], words[settled])
        times, features = later.log_covariances()
        return scores(
            later, times, fitted.predict(features), fitted.predict(idle.log_covariances()[1])
        )

    earlier, began = bmui.train(first.recording, decoder="muscle"), time.process_time()
    today = bmui.recalibrate(earlier, short.recording)
    print(f"{person}, in {time.process_time() - began:.1f} s: {today.notes[-1]}", flush=True)
    rows = {
        OURS: lambda: ours(today),
        "that model, used weakly": lambda: weak(today),
        "weak throughout": lambda: weak(
            bmui.recalibrate(bmui.train(first.weakened(True)), short.weakened(True))
        ),
        "later-short alone": lambda: ours(bmui.train(short.recording, decoder="muscle")),
        "first with --adapt": lambda: ours(earlier, adapt=True),
        "first as it is": lambda: ours(earlier),
        **{f"first, turned by {it:g}": partial(ours, earlier, it) for it in (0.5, 1, 2)},
        BASELINE: lambda: lda(short),
        "LDA from first": lambda: lda(first),
    }
    found = {name: run() for name, run in rows.items() if is_asked(name, only)}
    print(
        *(f"{person} {name:38} {np.round(it, 3).tolist()}" for name, it in found.items()),
        sep="\n",
        flush=True,
    )
    return found


def plot(path, results):
    from matplotlib.figure import Figure

    figure = Figure((8, 4.4), layout="constrained")
    panels = figure.subplots(2, sharex=True)
    numbers = [int(it[1:]) for it in results]
    for panel, column, label in (panels[0], 0, "Accuracy (%)"), (panels[1], 2, "Time wrong (%)"):
        ours, lda = ([100 * it[row][column] for it in results.values()] for row in (OURS, BASELINE))
        panel.vlines(numbers, ours, lda, color="0.7", zorder=1)
        panel.plot(numbers, ours, "o", color="#0b6bcb", label="bmui, recalibrated with one run")
        panel.plot(numbers, lda, "x", color="black", label="LDA from that run")
        panel.set(ylabel=label, xticks=numbers, xlim=(numbers[0] - 0.5, numbers[-1] + 0.5))
        panel.axvspan(TUNED_ON + 0.5, numbers[-1] + 0.5, color="0.93", zorder=0)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylim(0, 104)
    panels[0].axhline(100 / 8, color="0.4", ls=":")
    panels[0].text(numbers[0] - 0.3, 100 / 8 + 3, "chance", color="0.3")
    panels[1].set_ylim(bottom=0)
    panels[1].set_xlabel("Person (shaded: held out when the settings were chosen)")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    figure.savefig(path, dpi=100)


def summarise(title, results):
    print(f"\n{title:38}", *(f"{it:14}" for it in MEASURES))
    for name in results[0]:
        table = np.array([it[name] for it in results])
        worst = np.where(np.arange(len(MEASURES)) < 2, table.min(axis=0), table.max(axis=0))
        print(
            f"{name:38}",
            *(f"{a:.3f} ({b:.2f})  " for a, b in zip(table.mean(axis=0), worst, strict=True)),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", default="1-17")
    parser.add_argument("--only", default="")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    if given.plot and not all(is_asked(it, given.only) for it in (OURS, BASELINE)):
        parser.error("--plot needs at least --only recalibrated,LDA")
    low, high = map(int, given.people.split("-"))
    people = [f"p{it:02}" for it in range(low, high + 1)]
    found = json.loads(given.keep.read_text()) if given.keep and given.keep.exists() else {}
    new = [it for it in people if it not in found]
    with ProcessPoolExecutor() as pool:
        for person, rows in zip(new, pool.map(partial(of_person, given.only), new), strict=True):
            found[person] = rows
            if given.keep:
                given.keep.write_text(json.dumps(found))
    summarise("Mean (worst person)", [found[it] for it in people])
    if low <= TUNED_ON < high:
        summarise("The people held out", [found[it] for it in people[TUNED_ON + 1 - low :]])
    if given.plot:
        plot(given.plot, {it: found[it] for it in people})
