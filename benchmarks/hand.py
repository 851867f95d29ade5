"""A whole hand: pairs of movements on ``combined``, and the fingers' positions on ``fingers``.

Run: python benchmarks/hand.py combined|fingers [--people 1-4] [--raw]
The scoring is done here, from the decoded columns, and not by bmui. --raw turns the fingers'
envelopes into raw EMG, by multiplying noise with them.
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import numpy as np
from scipy import signal
from scipy.ndimage import minimum_filter1d
from visits import DATA, HOP_S, File

import bmui

TURNED_S = 120  # of the training file, with its channels turned by two places


def classes(person, _):
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    train, test = (File(DATA / "combined" / person / f"{it}.xdf") for it in ("train", "test"))

    def scores(times, said):
        _, meant, settled = test.truth(times)
        meant, said = ([set(word.split("+")) for word in it[settled]] for it in (meant, said))
        right = np.array([a == b for a, b in zip(meant, said, strict=True)])
        moved = np.array([it != {"rest"} for it in said])
        unmeant = [bool(b - a - {"rest"}) for a, b in zip(meant, said, strict=True)]
        recalls = [right[[it == set(w.split("+")) for it in meant]].mean() for w in set(test.words)]
        return {
            "accuracy": np.mean(recalls),
            "wrong": np.mean(moved & ~right),
            "a word not meant": np.mean(unmeant),
        }

    decoded = bmui.train(train.recording, decoder="muscle").decode(test.uncued())
    times, features = train.log_covariances()
    _, words, settled = train.truth(times)
    lda = LinearDiscriminantAnalysis("lsqr", "auto").fit(features[settled], words[settled])
    times, features = test.log_covariances()
    return {
        "bmui": scores(decoded["time"], decoded["direction"]),
        "LDA": scores(times, lda.predict(features)),
    }


def positions(person, is_raw):
    from sklearn.neural_network import MLPRegressor
    from sklearn.preprocessing import scale

    def read(name):
        signals = bmui.read(DATA / "fingers" / person / f"{name}.xdf")._signals.signals
        return signals["EMG"].chunk().values, signals["Joints"]

    def recording(emg, glove=None):
        if is_raw:
            emg = np.repeat(emg + 0.002, 10, axis=0)
            emg *= np.random.default_rng(len(emg)).normal(size=emg.shape)
        return bmui.Recording.from_arrays(
            emg=emg,
            joints=glove and glove.rows,
            rate={"emg": 1000 if is_raw else 100, "joints": 100},
            labels={"joints": names},
        )

    def scores(ours):
        real = glove.rows[1::2][: len(ours)]
        ours, lags = ours[: len(real)], np.arange(-50, 51)
        fits = [
            np.mean(scale(real[50:-50] * 1.0) * scale(ours[50 + it : len(ours) - 50 + it]))
            for it in lags
        ]
        # Rest: the middle one of three seconds in which the glove is still and the muscles quiet.
        seconds, level = len(ours) // 50, np.log(emg + 0.002).mean(axis=1)[1::2]
        real, ours, level = (
            it[: 50 * seconds].reshape(seconds, 50, -1) for it in (real, ours, level)
        )
        is_still = (np.ptp(real, axis=1) < 0.1 * (high - low)).all(axis=1)
        level = level.mean(axis=(1, 2))
        rests = minimum_filter1d(is_still & (level < np.median(level)), 3)
        return {
            "r": fits[50],
            "lag (s)": lags[np.argmax(fits)] * HOP_S,
            "jitter": ours[rests].std(axis=1).mean(),
        }

    def features(emg):
        means = [signal.lfilter(np.ones(it) / it, 1, emg, axis=0) for it in (20, 50, 100)]
        return np.log(np.hstack(means) + 0.002)[1::2]

    (seen, seen_glove), (emg, glove) = read("train"), read("test")
    names, (low, high) = glove.layout.labels, np.quantile(seen_glove.rows, [0.005, 0.995], axis=0)
    model, turned = (
        bmui.train(recording(seen, seen_glove), decoder="muscle"),
        np.roll(emg, 2, axis=1),
    )
    some = recording(np.roll(seen, 2, axis=1), seen_glove)
    today = bmui.recalibrate(model, some.part(0, TURNED_S))
    decoded = {
        "bmui": model.decode(recording(emg)),
        "turned": model.decode(recording(turned)),
        "turned, recalibrated": today.decode(recording(turned)),
        "turned, --adapt": model.decode(recording(turned), adapt=True),
    }
    print(person, today.notes[-1], flush=True)
    inputs = features(seen)
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0)
    mlp = MLPRegressor(
        hidden_layer_sizes=(64, 64), early_stopping=True, max_iter=60, random_state=0
    )
    with warnings.catch_warnings(action="ignore"):  # that it could learn for longer
        mlp.fit((inputs - mean) / spread, (seen_glove.rows[1::2] - low) / (high - low))
    return {
        **{
            title: scores(np.column_stack([columns[f"position.{it}"] for it in names]))
            for title, columns in decoded.items()
        },
        "MLP": scores(mlp.predict((features(emg) - mean) / spread)),
    }


def show(title, found):
    for method, scores in found.items():
        print(
            f"{title:5} {method:20}",
            *(f"{key} {it:.4f}  " for key, it in scores.items()),
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", choices=["combined", "fingers"])
    parser.add_argument("--people", default="1-99")
    parser.add_argument("--raw", action="store_true")
    given = parser.parse_args()
    first, last = map(int, given.people.split("-"))
    people = sorted(it.name for it in (DATA / given.data).glob("p*"))[first - 1 : last]
    score, results = classes if given.data == "combined" else positions, []
    with ProcessPoolExecutor() as pool:
        for person, found in zip(
            people, pool.map(score, people, [given.raw] * len(people)), strict=True
        ):
            show(person, found)
            results.append(found)
    show(
        "mean",
        {
            method: {key: np.mean([it[method][key] for it in results]) for key in scores}
            for method, scores in results[0].items()
        },
    )
