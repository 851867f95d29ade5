"""Writing the one graph that `DistilledDecoder` runs. Its first axis may have any length."""

from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import torch
from scipy.special import softmax

from ....signals.chunk import Array
from ...eeg.discriminant import Discriminant
from ...eeg.lagged_power import SpatialFilters
from ...emg.classifier_training import Readout
from ...inference.builder import INPUT, Builder
from ...training.ensemble import tensor
from ...training.export_check import verified
from ...training.imitation import Imitation
from ...training.stacking import Stacking
from .folded import muscles_of
from .network import Blend
from .tokens import Tokeniser, tokens_of_lagged


@dataclass(frozen=True)
class Parts:
    """With cued directions, the classifier is ``stacked`` with the discriminants."""

    tokeniser: Tokeniser
    transformer: Blend
    reading: Readout
    classifier: Imitation
    stacked: tuple[Discriminant, Stacking] | None

    @property
    def banks(self) -> tuple[SpatialFilters, ...]:
        """The discriminants' are in the middle, so that all rhythms come first."""
        rhythms, waves = self.tokeniser.first_banks
        return rhythms, *(self.stacked[0].banks if self.stacked else ()), waves

    def graph(self, rows: Array, power: Array) -> bytes:
        """It is checked on these rows of lagged, each after a past of this mean power."""
        past = power.reshape(len(power), -1)
        graph, start = self._written(), 0
        inputs = list(np.hstack((rows, past * self.reading.scale**2))[:, None])
        for name, expected in self._computed(rows, past).items():
            own = slice(start, start := start + expected.shape[1])
            verified(graph, [name], inputs, [expected], itemgetter((0, own)))
        return graph

    @property
    def _floor(self) -> Array:
        return np.tile(self.reading.floor, len(self.reading.spans))

    @property
    def _shares(self) -> Array:
        """(muscles, spans × muscles): what the newest hop's squared activity adds to each."""
        divisors = np.array(self.reading.spans) * self.reading.scale**2
        return np.kron(1 / divisors, np.eye(len(self.reading.floor)))

    def _written(self) -> bytes:
        op, reading, (weights, bias) = Builder(), self.reading, self.classifier.output
        first, *_, last = self.banks
        sizes = [
            first.size,
            *(self.stacked[0].sizes if self.stacked else ()),
            last.size,
            len(self._floor),
        ]
        rhythms, *theirs, waves, past = op.split(INPUT, *sizes)
        tokens = self.tokeniser.tokens_of_lagged(op, rhythms, waves)
        muscles = op("Flatten", muscles_of(op, tokens, self.tokeniser, self.transformer))
        power = op("Gemm", op("Mul", muscles, muscles), self._shares, past, beta=reading.scale**-2)
        levels = op("Log", op("Add", power, self._floor))
        hidden = op("Relu", op("Gemm", levels, *self.classifier.hidden))
        if self.stacked:
            discriminant, stacking = self.stacked
            classifiers, say = stacking.weights[:-1], stacking.weights[-1]
            plain = classifiers @ discriminant.weights.reshape(-1, len(classifiers), len(bias))
            bias = plain[-1] + stacking.bias + say * bias
            others = op("Gemm", discriminant.written_features(op, *theirs), plain[:-1], bias)
            logits = op("Gemm", hidden, say * weights, others)
        else:
            logits = op("Gemm", hidden, weights, bias)
        strengths = op("Gemm", op("Sqrt", power), *reading.linear)
        row = op("Concat", muscles, op("Softmax", logits), strengths, axis=1)
        return op.graph((1, sum(sizes)), row)

    @torch.no_grad()
    def _computed(self, rows: Array, past: Array) -> dict[str, Array]:
        first, last = (it.size for it in self.tokeniser.first_banks)
        own = np.hstack((rows[:, :first], rows[:, -last:]))
        muscles = self.transformer(tensor(tokens_of_lagged(own, first)[None]))[0].numpy()
        power = past + muscles**2 @ self._shares
        logits = self.classifier(np.log(power + self._floor))
        if self.stacked:
            discriminant, stacking = self.stacked
            evidence = np.hstack((discriminant.weighed(rows[:, first:-last]), logits[:, None]))
            logits = stacking.weights @ evidence + stacking.bias
        weights, bias = self.reading.linear
        strengths = np.sqrt(power) @ weights + bias
        return {
            "muscles": muscles,
            "probabilities": softmax(logits, axis=1),
            "efforts": strengths[:, :-1],
            "force": strengths[:, -1:],
        }
