"""Four prosthesis electrodes on eight days and in four arm postures: ``muscle`` on ``days``.

Run: python benchmarks/days.py [--people 1-2]
The scoring is done here, from the decoded directions, and not by bmui.
"""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import reduce
from itertools import cycle, islice

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import numpy as np
from eeg import people_in, scores, truth
from scipy import signal
from visits import DATA

import bmui

CONFIG = DATA / "days" / "grips.toml"
TUNED_ON = 2  # the settings were chosen on the people up to this number


def samples(recording):
    return recording._signals.signals["EMG"].chunk().values


def lda(seen, test):
    """On the log of each sensor over the last 0.1, 0.3 and 0.8 s."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    def features(recording):
        means = [
            signal.lfilter(np.ones(n) / n, 1, samples(recording), axis=0) for n in (10, 30, 80)
        ]
        rows = np.log(np.hstack(means).clip(0) + 100)
        return rows, np.arange(len(rows)) / 100

    parts = [(rows, *truth(it, times)) for it in seen for rows, times in [features(it)]]
    rows, words, settled = map(np.concatenate, zip(*parts, strict=True))
    fitted = LinearDiscriminantAnalysis().fit(rows[settled], words[settled])
    rows, times = features(test)
    return scores(test, times, fitted.predict(rows))


def of_person(person):
    def read(name):
        return bmui.read(DATA / "days" / f"p{person:02}" / f"day-{name}.xdf", config=CONFIG)

    def ours(model):
        labels = test._signals.signals["EMG"].layout.labels
        uncued = bmui.Recording.from_arrays(
            emg=samples(test), rate=100, labels=labels, config=CONFIG
        )
        decoded = model.decode(uncued)
        return scores(test, decoded["time"], decoded["direction"])

    *days, test = map(read, range(1, 9))
    grown = first = bmui.train(days[0])
    for day in days[1:]:
        grown = bmui.recalibrate(grown, day)
    all_days, short = bmui.train(days), read("8-short")
    month = reduce(bmui.recalibrate, islice(cycle(days), 22), grown)
    for day, model in (30, month), (8, grown):
        began, today = time.process_time(), bmui.recalibrate(model, short)
        took_s, size = time.process_time() - began, len(today._stored.to_bytes())
        print(f"p{person:02}: recalibrating on day {day} took {took_s:.1f} s, for {size} bytes")
    return {
        "day 1, recalibrated": ours(bmui.recalibrate(first, short)),
        "days 1-7, recalibrated": ours(bmui.recalibrate(all_days, short)),
        "days 1-7, no cues": ours(all_days),
        "grown day by day, recalibrated": ours(today),
        "grown day by day, no cues": ours(grown),
        "day 1, no cues": ours(first),
        "day 7, no cues": ours(bmui.train(days[-1])),
        "LDA, day 1 and the round": lda([days[0], short], test),
        "LDA, days 1-7 and the round": lda([*days, short], test),
        "LDA, days 1-7": lda(days, test),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=people_in, default=range(1, 5))
    people = np.array(parser.parse_args().people)
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(of_person, people))
    print(f"{'':32} accuracy / wrong: all, the worst of each, those not tuned on")
    for name in results[0]:
        found = np.array([it[name] for it in results])
        pairs = [found.mean(axis=0), (found[:, 0].min(), found[:, 1].max())]
        pairs += [found[people > TUNED_ON].mean(axis=0)] if people[-1] > TUNED_ON else []
        print(f"{name:32}", *(f"{a:.3f} / {b:.3f}  " for a, b in pairs))
