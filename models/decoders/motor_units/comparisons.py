"""The paper's comparisons: firings against RMS, two ways to split, and redundancy."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ....signals.chunk import Array
from ...manifest import Comparison
from ...scoring.chance import r_squared
from ...scoring.classes import balanced_accuracy
from ...scoring.information import mutual_information
from .calibration import Calibration, Learned
from .decoder import PHASES
from .discriminant import Gaussians
from .features import NAMES

Split = tuple[Array, Array, Learned]
"""The rows to learn from, those held out, and what was learned."""
_RANDOM_SPLITS, _HELD_SHARE = 3, 1 / 6
_PENALTY = 0.003


def fit_force(features: Array, force: Array) -> tuple[Array, float]:
    """A ridge regression, on the rows that have a force."""
    features, force = features[np.isfinite(force)].astype(float), force[np.isfinite(force)]
    centred = features - features.mean(axis=0)
    gram = centred.T @ centred
    weights = np.linalg.solve(
        gram + (_PENALTY * np.trace(gram) + 1e-9) * np.eye(len(gram)), centred.T @ force
    )
    return weights, float(force.mean() - features.mean(axis=0) @ weights)


def compare(calibration: Calibration, splits: Sequence[Split], whole: Learned) -> list[Comparison]:
    labels, phases, force = (
        calibration.examples.labels,
        calibration.phases,
        calibration.examples.force,
    )
    known = calibration.usable & (labels.classes >= 0)
    tasks = {"Finger": np.where(known & labels.settled & (labels.classes > 0), labels.classes, -1)}
    if phases is not None:
        both = np.where(labels.classes > 0, (labels.classes - 1) * (len(PHASES) - 1) + phases, 0)
        tasks |= {
            "Phase": np.where(known & (phases > 0), phases, -1),
            "Finger × phase, and rest": np.where(known, both, -1),
        }
    tasks = {name: it for name, it in tasks.items() if len(np.unique(it[it >= 0])) > 1}
    rms = {f"RMS, {1000 * it:g} ms": calibration.rms(it) for it in (0.03, 0.15)}

    def features_of(learned: Learned) -> dict[str, Array]:
        return {
            "Firings, 30 ms": learned.rows[:, learned.parts.paper],
            "Firings, up to 1 s": learned.rows,
            **rms,
        }

    def table(title: str, these: Sequence[Split]) -> Comparison:
        columns = {name: _accuracies(truth, these, features_of) for name, truth in tasks.items()}
        rows = {name: [it[name] for it in columns.values()] for name in features_of(whole)}
        rows["Chance"] = [1 / len(np.unique(it[it >= 0])) for it in tasks.values()]
        return Comparison.of(title, list(tasks), rows)

    random, rows = np.random.default_rng(0), np.flatnonzero(known)
    drawn = [random.random(len(rows)) < _HELD_SHARE for _ in range(_RANDOM_SPLITS)]
    found = [
        table(
            "Balanced accuracy by repetition, with the units learned on the training side", splits
        ),
        table(
            "The same with random windows at 5:1 and units from all data, as published: OPTIMISTIC",
            [(rows[~it], rows[it], whole) for it in drawn],
        ),
    ] * bool(tasks)
    if phases is not None:
        slow_rms = np.hstack((rms["RMS, 150 ms"], calibration.rms(0.4)))
        scores = {
            "Firings": [_force_score(force, splits, lambda it: it.rows[:, it.parts.units])],
            "RMS": [_force_score(force, splits, lambda _: slow_rms)],
        }
        found.append(Comparison.of("Force, by repetition", ["R²"], scores))
    return [*found, _redundancy(whole, known & (labels.classes > 0))]


def _accuracies(
    truth: Array, splits: Sequence[Split], features_of: Callable[[Learned], Mapping[str, Array]]
) -> dict[str, float]:
    guesses, truths = dict[str, list[Array]](), []
    for ours, held, learned in splits:
        ours, held = (it[truth[it] >= 0] for it in (ours, held))
        truths.append(truth[held])
        for name, features in features_of(learned).items():
            fitted = Gaussians.of(features[ours], truth[ours], truth.max() + 1)
            guesses.setdefault(name, []).append(fitted.probabilities(features[held]).argmax(axis=1))
    return {
        k: balanced_accuracy(np.concatenate(truths), np.concatenate(it))
        for k, it in guesses.items()
    }


def _force_score(
    force: Array, splits: Sequence[Split], features_of: Callable[[Learned], Array]
) -> float:
    predicted = np.full(len(force), np.nan)
    for ours, held, learned in splits:
        weights, bias = fit_force(features_of(learned)[ours], force[ours])
        predicted[held] = features_of(learned)[held] @ weights + bias
    both = np.isfinite(predicted + force)
    return r_squared(force[both], predicted[both])


def _redundancy(learned: Learned, rows: Array) -> Comparison:
    features = learned.rows[rows, learned.parts.paper].reshape(rows.sum(), len(NAMES), -1)
    active = np.flatnonzero(learned.members.any(axis=0))
    bits = np.mean(
        [mutual_information(features[..., it]) for it in active] or [np.zeros((3, 3))], axis=0
    ) / np.log(2)
    title = "Mutual information between the features in bits, as the mean over the electrodes"
    return Comparison.of(title, NAMES, dict(zip(NAMES, bits.tolist(), strict=True)))
