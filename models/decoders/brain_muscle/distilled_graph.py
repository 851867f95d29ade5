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
class Stacked:
    """The classifiers are, in this order: the discriminants, that of the muscles, the encoder."""

    stacking: Stacking
    discriminant: Discriminant | None
    has_encoder: bool


@dataclass(frozen=True)
class Parts:
    tokeniser: Tokeniser
    transformer: Blend
    reading: Readout
    classifier: Imitation
    stacked: Stacked | None

    @property
    def banks(self) -> tuple[SpatialFilters, ...]:
        """The discriminants' are in the middle, so that all rhythms come first."""
        rhythms, waves = self.tokeniser.first_banks
        return rhythms, *(self._discriminant.banks if self._discriminant else ()), waves

    def graph(self, rows: Array, power: Array, encoded: Array) -> bytes:
        """It is checked on these rows of lagged band power, past mean power and encoder logits."""
        past = power.reshape(len(power), -1)
        graph, start = self._written(), 0
        inputs = list(np.hstack((rows, past * self.reading.scale**2, encoded))[:, None])
        for name, expected in self._computed(rows, past, encoded).items():
            own = slice(start, start := start + expected.shape[1])
            verified(graph, [name], inputs, [expected], itemgetter((0, own)))
        return graph

    @property
    def _discriminant(self) -> Discriminant | None:
        return self.stacked.discriminant if self.stacked else None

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
        discriminant, has_encoder = self._discriminant, self.stacked and self.stacked.has_encoder
        sizes = [first.size, *(discriminant.sizes if discriminant else ()), last.size]
        sizes += [len(self._floor), len(bias)] if has_encoder else [len(self._floor)]
        parts = op.split(INPUT, *sizes)
        encoded = parts.pop() if has_encoder else ""
        rhythms, *theirs, waves, past = parts
        tokens = self.tokeniser.tokens_of_lagged(op, rhythms, waves)
        muscles = op("Flatten", muscles_of(op, tokens, self.tokeniser, self.transformer))
        power = op("Gemm", op("Mul", muscles, muscles), self._shares, past, beta=reading.scale**-2)
        levels = op("Log", op("Add", power, self._floor))
        hidden = op("Relu", op("Gemm", levels, *self.classifier.hidden))
        others: str | Array = bias
        if self.stacked:
            says = self.stacked.stacking.weights
            own = len(says) - 1 - bool(encoded)
            weights, others = says[own] * weights, says[own] * bias + self.stacked.stacking.bias
            if discriminant:
                plain = says[:own] @ discriminant.weights.reshape(-1, own, len(bias))
                features = discriminant.written_features(op, *theirs)
                others = op("Gemm", features, plain[:-1], plain[-1] + others)
            if encoded:
                others = op("Gemm", encoded, says[-1] * np.eye(len(bias)), others)
        logits = op("Gemm", hidden, weights, others)
        strengths = op("Gemm", op("Sqrt", power), *reading.linear)
        row = op("Concat", muscles, op("Softmax", logits), strengths, axis=1)
        return op.graph((1, sum(sizes)), row)

    @torch.no_grad()
    def _computed(self, rows: Array, past: Array, encoded: Array) -> dict[str, Array]:
        first, last = (it.size for it in self.tokeniser.first_banks)
        own = np.hstack((rows[:, :first], rows[:, -last:]))
        muscles = self.transformer(tensor(tokens_of_lagged(own, first)[None]))[0].numpy()
        power = past + muscles**2 @ self._shares
        logits = self.classifier(np.log(power + self._floor))
        if self.stacked:
            each = [logits[:, None], encoded.reshape(len(logits), -1, logits.shape[1])]
            if self._discriminant:
                each.insert(0, self._discriminant.weighed(rows[:, first:-last]))
            logits = self.stacked.stacking.weights @ np.hstack(each) + self.stacked.stacking.bias
        weights, bias = self.reading.linear
        strengths = np.sqrt(power) @ weights + bias
        return {
            "muscles": muscles,
            "probabilities": softmax(logits, axis=1),
            "efforts": strengths[:, :-1],
            "force": strengths[:, -1:],
        }
