"""Training what reads muscle activity, on measured activity or on held-out predictions of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from ...signals.chunk import Array
from ...signals.errors import BmuiError
from ..manifest import Force
from ..training import ensemble
from ..training.examples import Examples
from ..training.export_check import verified
from ..training.folds import Folds
from ..training.force import fit_force
from ..training.options import Progress
from ..training.outcome import HeldOut, force_range
from .classifier_network import DirectionNetwork, intent_graph

_FULL_EFFORT = 0.8  # the quantile of an agonist's activity that counts as level 1
_STEPS = 400


@dataclass(frozen=True)
class Style:
    """How far back to look, and what to be indifferent to.

    Attributes
    ----------
    taps_s : lengths of the trailing windows that direction is read from
    force_s : those that force is read from
    effort_tap : which of the taps gives the effort
    weakest : training scales contractions down as far as this factor
    electrode_spread : the SD of the random log gain that training gives each electrode
    """

    taps_s: tuple[float, ...]
    force_s: tuple[float, ...]
    effort_tap: int
    smoothing_s: float
    weakest: float
    electrode_spread: float


MEASURED = Style(
    (0.06, 0.12, 0.18, 0.26), (0.12, 0.24, 0.5), 2, 0.06, weakest=0.35, electrode_spread=0.2
)
PREDICTED = Style(
    (0.02, 0.2, 0.5, 1.0), (0.25, 0.5, 1.0), 1, 0.15, weakest=0.85, electrode_spread=0.03
)


@dataclass(frozen=True)
class Readout:
    """What the classifier computes, for a distilled model to take over.

    Attributes
    ----------
    power : (hops, spans, muscles) the mean powers in units of ``scale``², usable at ``rows``
    classify : from those to the members' mean probabilities
    linear : from their roots to each class's effort and, last, the force
    """

    spans: tuple[int, ...]
    scale: float
    floor: Array
    power: Array
    rows: Array
    classify: Callable[[Array], Array]
    linear: tuple[Array, Array]


@dataclass(frozen=True)
class TrainedClassifier:
    """``reliance`` is, by muscle, how far a change in it moves the probabilities."""

    graph: bytes
    force: Force | None
    held_out: HeldOut
    reliance: Array
    notes: list[str]
    reading: Readout


def train_classifier(
    activity: Array, examples: Examples, folds: Folds, style: Style, progress: Progress
) -> TrainedClassifier:
    labels, hop_s, usable = examples.labels, examples.hop_s, folds.of_row >= 0
    spans = [max(1, round(s / hop_s)) for s in (*style.taps_s, *style.force_s)]
    taps, scale = len(style.taps_s), float(np.median(activity[usable])) or 1.0
    histories = _Histories(activity, usable)
    power = histories.mean_power(spans, scale)
    rms = np.sqrt(power)

    training = folds.training(spans[taps - 1], labels.settled)
    network = _fit_direction(power[:, :taps], examples, training, style, progress)
    direction_power = torch.from_numpy(power[:, :taps])

    def classify(rows: Tensor) -> Tensor:
        return torch.softmax(network(network.features(direction_power[rows])), dim=-1)

    @torch.no_grad()
    def together(power: Array) -> Array:
        features = network.features(ensemble.tensor(power[None, :, :taps]))
        return torch.softmax(network(features), dim=-1).mean(dim=0).numpy()

    held_out, scored = folds.held_out(), usable & labels.settled
    probabilities = ensemble.scatter(ensemble.predict(classify, held_out), held_out, len(power))

    weight = np.zeros((len(spans), len(examples.muscles), len(examples.classes) + 1))
    bias = np.zeros(len(examples.classes) + 1)
    agonists = []
    effort, real = rms[scored, style.effort_tap], examples.envelopes[scored]
    for i, muscle, rest, full in _agonists(effort, real, labels.classes[scored]):
        weight[style.effort_tap, muscle, i], bias[i] = 1 / (full - rest), -rest / (full - rest)
        agonists.append(f"{examples.classes[i]} from {examples.muscles[muscle]}")
    force, held_force = None, np.full(len(power), np.nan)
    if fitted := fit_force(rms[:, taps:], examples.force, folds, spans[-1]):
        weight[taps:, :, -1], bias[-1], rows, predicted = fitted
        held_force[rows] = predicted
        force = force_range(examples.force[rows], labels.classes[rows] > 0, examples.force_unit)

    matrix = weight.reshape(-1, len(bias))
    rows = folds.sample()
    linear = rms[rows].reshape(len(rows), -1) @ matrix + bias
    graph = verified(
        intent_graph(network, spans, taps, scale, (matrix, bias)),
        ("probabilities", "efforts", "force"),
        [histories.before(row, max(spans)) for row in rows],
        (together(power[rows]), linear[:, :-1], linear[:, -1:]),
    )
    return TrainedClassifier(
        graph,
        force,
        HeldOut(probabilities, held_force),
        _reliance(network, direction_power[ensemble.Draw(training)(512)]),
        [f"Strength: {', '.join(agonists)}."],
        Readout(
            tuple(spans),
            scale,
            network.floor.mean(dim=0).numpy().ravel(),
            power,
            np.flatnonzero(usable),
            together,
            (matrix, bias),
        ),
    )


def _reliance(network: DirectionNetwork, power: Tensor) -> Array:
    """The change in the probabilities when one muscle's activity comes from another moment."""
    changes = []
    with torch.no_grad():
        before = network(network.features(power)).softmax(dim=-1)
        for muscle in range(power.shape[-1]):
            mixed = power.clone()
            mixed[..., muscle] = power[..., muscle].roll(1, dims=1)
            changes.append((network(network.features(mixed)).softmax(dim=-1) - before).abs().mean())
    return np.array(changes)


class _Histories:
    """What the live classifier holds at each row. It starts afresh after every unusable one."""

    def __init__(self, activity: Array, usable: Array):
        self._activity = activity
        rows = np.arange(len(usable))
        self._first = np.minimum(np.maximum.accumulate(np.where(usable, 0, rows + 1)), rows)

    def before(self, row: int, length: int) -> Array:
        return self._activity.take(np.arange(row - length + 1, row + 1).clip(self._first[row]), 0)

    def mean_power(self, spans: Sequence[int], scale: float) -> Array:
        """(rows, spans, muscles)"""
        power = (self._activity.astype(np.float64) / scale) ** 2
        sums = np.vstack([np.zeros(power.shape[1]), np.cumsum(power, axis=0)])
        result = np.empty((len(power), len(spans), power.shape[1]), dtype=np.float32)
        for i, span in enumerate(spans):
            start = np.arange(len(power)) + 1 - span
            repeats = (self._first - start).clip(0)[:, None]
            total = sums[1:] - sums[np.maximum(start, self._first)] + repeats * power[self._first]
            result[:, i] = total.clip(0) / span
        return result


def _fit_direction(
    power: Array, examples: Examples, rows: list[Array], style: Style, progress: Progress
) -> DirectionNetwork:
    classes, count = examples.labels.classes, len(examples.classes)
    if not all(len(it) for it in rows):
        raise BmuiError("Too little is left to train on. Record each direction for longer.")
    resting = [it[classes[it] == 0] if (classes[it] == 0).any() else it for it in rows]
    floor = np.array([np.median(power[it, -1], axis=0) for it in resting]) + 1e-6
    network = DirectionNetwork(floor, power.shape[1], count)
    values, truth = torch.from_numpy(power), torch.from_numpy(classes)
    # Balanced classes would make rare movements seem common; the square root goes halfway.
    shares = np.array([np.bincount(classes[it], minlength=count) / len(it) for it in rows])
    weights = ensemble.tensor(shares.clip(1e-3) ** -0.5)
    draw = ensemble.Draw(rows)
    network.standardise_on(values[draw(2048)])

    def loss() -> Tensor:
        batch = draw()
        chance = torch.rand(*batch.shape, 1, 1)
        moving = (truth[batch] > 0)[..., None, None]
        weakest = np.log(style.weakest)
        gain = weakest * torch.where(moving, 1.3 * chance - 0.3, 0.9 * chance - 0.4)
        gain = gain + style.electrode_spread * torch.randn(*batch.shape, 1, power.shape[2])
        features = network.features(values[batch] * torch.exp(2 * gain))
        logits = network(features + 0.3 * torch.randn_like(features))
        errors = cross_entropy(logits.mT, truth[batch], reduction="none", label_smoothing=0.01)
        return (errors * weights.gather(1, truth[batch])).mean()

    ensemble.fit(network, loss, _STEPS, lambda done: progress("Learning direction", done))
    return network


def _agonists(rms: Array, real: Array, classes: Array) -> Iterator[tuple[int, int, float, float]]:
    """(class, muscle, rest, full): the muscle that best follows both the class and its real EMG."""
    standard, real = ((it - it.mean(axis=0)) / (it.std(axis=0) + 1e-12) for it in (rms, real))
    fidelity = np.mean(standard * real, axis=0).clip(0.01)
    for i in np.unique(classes[classes > 0]):
        rest = np.median(rms[classes == 0], axis=0)
        full = np.quantile(rms[classes == i], _FULL_EFFORT, axis=0)
        muscle = int(
            np.argmax(fidelity * standard[classes == i].mean(axis=0) - 10 * (full <= rest))
        )
        yield i, muscle, rest[muscle], max(full[muscle], 1.05 * rest[muscle] + 1e-6)
