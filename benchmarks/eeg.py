"""Directions from EEG, always with an encoder that was trained without the person scored.

Run: python benchmarks/eeg.py [ROW...] [--people 1-8] [--each]
The scoring is done here, from the decoded directions, and not by bmui.
"""

import argparse
import os
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import left_out
import numpy as np
from scipy import signal
from visits import DATA

import bmui

NINE = tuple(row + it for row in ("FC", "C", "CP") for it in "3z4")
RHYTHMS_FROM_HZ = 7.0


@dataclass(frozen=True)
class Row:
    folder: str
    train_s: float | None = None
    sites: tuple[str, ...] = ()
    rhythms: bool = False
    irregular: bool = False
    baseline: bool = False
    tunes: bool = True


ROWS = {
    "moved": Row("moved"),
    "imagined": Row("imagined"),
    "first-run": Row("moved", train_s=125),
    "nine-sites": Row("moved", sites=NINE),
}
ROWS |= {f"{name}-rhythms": replace(it, rhythms=True) for name, it in ROWS.items()}
ROWS |= {
    "three-sites": Row("moved", sites=("C3", "Cz", "C4")),
    "irregular": Row("moved", irregular=True),
    **{f"{it}-untuned": Row(it, tunes=False) for it in left_out.FOLDERS},
    **{f"{it}-baseline": Row(it, baseline=True) for it in left_out.FOLDERS},
}


def read(row, person, name):
    recording = bmui.read(DATA / row.folder / f"p{person:02}" / f"{name}.xdf")
    eeg, cues = recording._signals.signals["EEG"], recording.cues
    eeg = eeg.select(row.sites) if row.sites else eeg
    values, rate_hz = eeg.chunk().values, eeg.layout.rate_hz
    if row.rhythms:
        sections = signal.butter(8, RHYTHMS_FROM_HZ, "high", fs=rate_hz, output="sos")
        values = signal.sosfilt(sections, values - values[0], axis=0)
    if row.irregular and name == "test":
        values, cues = at_irregular_lengths(values, rate_hz, cues, np.random.default_rng(person))
    return bmui.Recording.from_arrays(
        eeg=values, rate=rate_hz, labels=eeg.layout.labels, cues=cues, unit="uV"
    )


def at_irregular_lengths(values, rate_hz, cues, random):
    """Each trial is cut short to 2 s or more, or goes on with the end of others of its class."""
    starts, words = map(np.array, zip(*cues, strict=True))
    trials, parts, found = np.split(values, (starts * rate_hz).round().astype(int))[1:], [], []
    for trial, word in zip(trials, words, strict=True):
        found.append((sum(map(len, parts)) / rate_hz, str(word)))
        wanted, own = round(random.uniform(2, 7) * rate_hz), np.flatnonzero(words == word)
        while wanted:
            part, wanted = trial[:wanted], max(0, wanted - len(trial))
            if parts:  # without a step
                fading = np.exp(-np.arange(len(part)) / (0.2 * rate_hz))[:, None]
                part = part + fading * (parts[-1][-1] - part[0])
            parts.append(part)
            trial = trials[random.choice(own)][round(1.5 * rate_hz) :]
    return np.vstack(parts), found


def truth(recording, times):
    starts, words = map(np.array, zip(*recording.cues, strict=True))
    cue = (np.searchsorted(starts, times, side="right") - 1).clip(0)
    return words[cue], times - starts[cue] >= 1


def scores(recording, times, said):
    meant, settled = truth(recording, times)
    meant, said = meant[settled], said[settled]
    accuracy = np.mean([np.mean(said[meant == it] == it) for it in set(meant)])
    return accuracy, np.mean((said != meant) & (said != "rest"))


def covariances(recording):
    """Of 8–30 Hz over 1.5 s, ten times a second, and their times."""
    eeg = recording._signals.signals["EEG"]
    values, rate_hz = eeg.chunk().values, eeg.layout.rate_hz
    sections = signal.butter(4, (8, 30), "band", fs=rate_hz, output="sos")
    filtered, size, step = (
        signal.sosfilt(sections, values - values[0], axis=0),
        round(1.5 * rate_hz),
        round(0.1 * rate_hz),
    )
    windows = np.lib.stride_tricks.sliding_window_view(filtered, size, axis=0)[::step]
    found = windows @ windows.mT / size
    found += (
        0.01 * np.einsum("nii->n", found)[:, None, None] * np.eye(len(values.T)) / len(values.T)
    )
    return found, (size + step * np.arange(len(found))) / rate_hz


def tangent_baseline(seen, test):
    from sklearn.linear_model import LogisticRegression

    def applied(function, matrices):
        values, axes = np.linalg.eigh(matrices)
        return (axes * function(values)[..., None, :]) @ axes.mT

    def vectors(matrices):
        logs = applied(np.log, whitening @ matrices @ whitening)
        return (logs * (2**0.5 - (2**0.5 - 1) * np.eye(len(whitening))))[
            :, *np.triu_indices(len(whitening))
        ]

    parts = [(found, *truth(it, times)) for it in seen for found, times in [covariances(it)]]
    found, words, settled = map(np.concatenate, zip(*parts, strict=True))
    whitening = applied(lambda it: it**-0.5, found.mean(axis=0))
    fitted = LogisticRegression(C=0.1, class_weight="balanced", max_iter=500)
    fitted.fit(vectors(found[settled]), words[settled])
    found, times = covariances(test)
    return scores(test, times, fitted.predict(vectors(found)))


def trained(row, person):
    from bmui.models.decoders.brain import training

    seen, can_tune = read(row, person, "train").part(0, row.train_s), training.can_tune
    training.can_tune = lambda: row.tunes
    try:
        return bmui.train(seen, decoder="brain", prior=left_out.without(person))
    finally:
        training.can_tune = can_tune


def of_person(row, person):
    """Accuracy, wrong, the processor's seconds for the fit, and the `attempts`."""
    test, began = read(row, person, "test"), time.process_time()
    if row.baseline:
        return *tangent_baseline([read(row, person, "train")], test), *[np.nan] * 4
    model, took_s = trained(row, person), time.process_time() - began
    decoded, is_plain = model.decode(test), row == Row(row.folder)
    detected = attempts(model, test) if is_plain else [np.nan] * 3
    return *scores(test, decoded["time"], decoded["direction"]), took_s, *detected


def attempts(model, test):
    """Detected, fired without one, and the median delay. The detector sees every cue as `move`."""
    eeg, is_attempt = test._signals.signals["EEG"], np.array([it != "rest" for _, it in test.cues])
    blind = bmui.Recording.from_arrays(
        eeg=eeg.chunk().values,
        rate=eeg.layout.rate_hz,
        labels=eeg.layout.labels,
        cues=[(time_s, "move") for time_s, _ in test.cues],
        unit="uV",
    )
    delays_s = model.trials(blind)["latency_s"]
    fired = np.isfinite(delays_s)
    hits_s = delays_s[fired & is_attempt]
    return fired[is_attempt].mean(), fired[~is_attempt].mean(), np.median([*hits_s] or np.nan)


def people_in(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Mean of empty slice")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=", ".join(ROWS))
    parser.add_argument("--people", type=people_in, default=left_out.PEOPLE)
    parser.add_argument("--each", action="store_true")
    asked = parser.parse_args()
    people = np.array(asked.people)
    print(f"{'':20} accuracy / wrong: all, the worst of each, those not tuned on; CPU s")
    with ProcessPoolExecutor() as pool:
        left_out.prepare(pool)
        started = {
            name: pool.map(of_person, [ROWS[name]] * len(people), people)
            for name in asked.rows or ROWS
        }
        for name, results in started.items():
            found = np.array(list(results))
            pairs = [found.mean(axis=0), (found[:, 0].min(), found[:, 1].max())]
            if (unseen := people > left_out.TUNED_ON).any():
                pairs.append(np.nanmean(found[unseen], axis=0))
            texts = (f"{it[0]:.3f} / {it[1]:.3f}  " for it in pairs)
            print(f"{name:20}", *texts, f"{np.median(found[:, 2]):.1f}", flush=True)
            if name in left_out.FOLDERS:
                worst = found[:, 3].min(), *np.nanmax(found[:, 4:], axis=0)
                rows = np.nanmean(found[:, 3:], axis=0), worst, *(it[3:] for it in pairs[2:])
                texts = ("{:.2f} / {:.2f} / {:.2f} s  ".format(*it) for it in rows)
                print("  attempts detected / without one / delay:", *texts)
            if asked.each:
                print(*(f"{it[0]:.2f}/{it[1]:.2f}" for it in found), flush=True)
