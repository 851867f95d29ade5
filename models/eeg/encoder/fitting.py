"""Fitting the encoder to one person: a new head, and with PyTorch a few steps on all weights."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np

from ....signals.chunk import Array
from ....signals.errors import BmuiError
from ...inference.graph import Graph
from ...model_file import MAX_BYTES, read_model
from ...training.examples import Examples
from ...training.folds import Folds
from ...training.lda import lda, shrunk
from ...training.options import Progress, silent
from .blocks import Blocks
from .graph import ENCODER, HIDDEN, SHIPPED, Weights
from .montage import Montage, covariances_of, sites_of

_GAP_S = 2.0
_RIDGE = 250.0  # in blocks' worth of the hidden state's variance; more adapts worse to another cap
_STEPS, _BATCH, _LENGTH, _RATE = 50, 16, 64, 5e-3


@dataclass(frozen=True)
class FittedEncoder:
    """``logits`` are held out, (rows, classes)."""

    graph: bytes
    logits: Array


def starting_weights(priors: Sequence[Path]) -> Weights:
    """The shipped ones, or the mean of those of these models and encoders, with all their heads."""
    each = [_weights_in(it) for it in priors or [SHIPPED]]
    return replace(
        _mean([replace(it, head=np.zeros(1)) for it in each]),
        head=np.hstack([it.head for it in each]),
    )


class Person:
    """One person's examples, as the encoder sees them, if it knows their sites."""

    def __init__(self, examples: Examples, folds: Folds, start: Weights):
        self._blocks = blocks = Blocks.of(examples)
        self._start, self._count, self._rows = start, len(examples.classes), folds.held_out()
        covariances = covariances_of(blocks.frames[folds.of_row[blocks.rows] >= 0])
        self._montage = Montage.of(covariances, sites_of(examples.inputs[0].labels))
        taught = folds.training(round(_GAP_S / examples.hop_s), examples.labels.settled)
        self._cares = [self._balanced(np.isin(blocks.rows, it)) for it in taught]
        self._seen = [blocks.without(np.isin(blocks.rows, it)) for it in self._rows]

    @classmethod
    def of(cls, examples: Examples, folds: Folds, start: Weights) -> "Person | None":
        return cls(examples, folds, start) if sites_of(examples.inputs[0].labels) else None

    def of_rhythms(self) -> Array:
        """Held-out logits without the slow waves, and with only the head fitted."""
        return self._with_heads(self._montage.of_rhythms())[1]

    def fit(self, seed: int | None = None, progress: Progress = silent) -> FittedEncoder:
        """One member for each fold. They began alike, so their mean serves as the model.

        With a ``seed`` all weights are tuned, which needs PyTorch. Otherwise only the head is new.
        """
        members, logits = self._with_heads(self._montage)
        if seed is not None:
            members = self._tuned(members, seed, progress)
            for member, rows in zip(members, self._rows, strict=True):
                own = self._blocks.of_row[rows]
                logits[rows] = member.logits(self._hidden(member, self._montage, own)[own])
        return FittedEncoder(self._graph(_mean(members), self._montage), logits)

    def _balanced(self, taught: Array) -> Array:
        """Weights of the blocks, by which each class counts alike. They average 1 where taught."""
        classes = self._blocks.classes.clip(0)
        counts = np.bincount(classes[taught], minlength=self._count)
        return np.asarray(taught * taught.sum() / self._count / counts.clip(1)[classes])

    def _graph(self, weights: Weights, montage: Montage) -> bytes:
        return weights.graph(montage, self._blocks.frames.shape[2])

    def _hidden(self, weights: Weights, montage: Montage, wanted: Array) -> Array:
        return self._blocks.hidden(self._graph(weights, montage), wanted)

    def _with_heads(self, montage: Montage) -> tuple[list[Weights], Array]:
        of_row = self._blocks.of_row
        hidden = self._hidden(self._start, montage, of_row[np.concatenate(self._rows)])
        members = [replace(self._start, head=self._head(hidden, it)) for it in self._cares]
        logits = np.zeros((len(of_row), self._count))
        for member, rows in zip(members, self._rows, strict=True):
            logits[rows] = member.logits(hidden[of_row[rows]])
        return members, logits

    def _head(self, hidden: Array, cares: Array) -> Array:
        """An LDA on what the earlier heads say, so the data decide what a word means. Then one
        damped Newton step of a logistic regression on the whole hidden state.
        """
        hidden, classes, cares = (it[cares > 0] for it in (hidden, self._blocks.classes, cares))
        if not len(hidden):
            return np.zeros((HIDDEN + 1, self._count))
        inputs, truth = (
            np.column_stack((hidden, np.ones(len(hidden)))),
            np.eye(self._count)[classes],
        )
        said = inputs @ self._start.head
        means = (truth.T @ said + 1e-6 * said.mean(axis=0)) / (truth.sum(axis=0)[:, None] + 1e-6)
        residuals = said - means[classes]
        weights, bias = lda(means, shrunk(residuals.T @ residuals / len(said), 0.2))
        head = self._start.head @ weights
        head[-1] += bias
        odds = np.exp((logits := inputs @ head) - logits.max(axis=1, keepdims=True))
        errors, weighed = truth - odds / odds.sum(axis=1, keepdims=True), inputs.T * cares
        curvature = weighed @ inputs / 4 + _RIDGE * hidden.var(axis=0).mean() * np.eye(HIDDEN + 1)
        head += np.linalg.solve(curvature + 1e-6 * np.eye(HIDDEN + 1), weighed @ errors)
        return np.asarray(head - head.mean(axis=1, keepdims=True))

    def _tuned(self, members: Sequence[Weights], seed: int, progress: Progress) -> list[Weights]:
        from ...training.ensemble import repeatable
        from .network import Piece, Pieces, trained

        random, found = np.random.default_rng(seed), list[Weights]()
        pieces = [Pieces(it, _LENGTH, random) for it in self._seen]

        def batch() -> list[Piece]:
            own, cares = pieces[len(found)], self._cares[len(found)]
            return [own(cares, self._montage) for _ in range(_BATCH)]

        def report(done: float) -> None:
            progress("Tuning the encoder", (len(found) + done) / len(members))

        with repeatable(seed):
            for member in members:
                found.append(trained(member, batch, _STEPS, _RATE, 0.0, report))
        return found


def can_tune() -> bool:
    try:
        import_module("torch")
    except ImportError:
        return False
    return True


def _mean(each: Sequence[Weights]) -> Weights:
    return Weights(*(np.mean(it, axis=0) for it in zip(*map(astuple, each), strict=True)))


def _weights_in(path: Path) -> Weights:
    try:
        if path.suffix == ".onnx":
            with path.open("rb") as file:
                graph = file.read(MAX_BYTES)
        elif (graph := read_model(path).graphs.get(ENCODER, b"")) == b"":
            raise ValueError("holds no EEG encoder")
        Graph(graph, inputs=2)
        return Weights.in_graph(graph)
    except OSError as error:
        raise BmuiError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise BmuiError(
            f"--prior {path.name} {error}. Give a model that `bmui train --decoder brain` made "
            "from a cap with known sites."
        ) from None
