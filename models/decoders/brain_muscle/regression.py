"""Fitting EEG → muscle activity: a Transformer and a ridge model, blended by validation.

Every choice for a member is made on the other members' folds, so its own stays held out.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from scipy.optimize import nnls
from torch import Tensor
from torch.nn.functional import mse_loss

from ....signals.chunk import Array
from ...eeg.front_end import EegSettings
from ...training import ensemble
from ...training.examples import Examples
from ...training.folds import COUNT, Folds
from ...training.options import Progress
from ...training.ridge import Ridge, fit_ridge
from .network import Blend, Transformer
from .tokens import TOKENS, Tokeniser, TokenTable, join

_OFF = 1e3
_SLOW_PENALTIES = (0.1, 1.0, 10.0, _OFF)
_RHYTHM_PENALTIES = (0.03, 0.3, 3.0, _OFF)
_PENALTIES = list(product(_SLOW_PENALTIES, _RHYTHM_PENALTIES))
_ROW_S = 0.1
_MAX_ROWS = 12_000
_STEPS, _STEPS_PER_S = 1000, 2.1  # at most, and for each second of data
_VIEWS = {"slow potentials": (1.0, 0.0), "rhythms": (0.0, 1.0), "all bands": (1.0, 1.0)}
_CLEARLY = 1.03


class Regression:
    def __init__(
        self,
        examples: Examples,
        folds: Folds,
        training: list[Array],
        tokeniser: Tokeniser,
        table: TokenTable,
    ):
        self._training, self._tokeniser, self._table = training, tokeniser, table
        rows = len(folds.of_row)
        self._steps = min(_STEPS, max(100, round(_STEPS_PER_S * rows * examples.hop_s)))
        step = max(1, round(_ROW_S / examples.hop_s), rows // _MAX_ROWS)
        self._thinned = [it[it % step == 0] for it in training]
        self._held_out = folds.held_out(np.arange(rows) % step == 0)
        envelopes = examples.envelopes
        self._mean = np.array([envelopes[it].mean(axis=0) for it in training])[:, None]
        self._spread = np.array([envelopes[it].std(axis=0) for it in training])[:, None] + 1e-12
        self._envelopes = torch.from_numpy(envelopes)
        self._truth = ensemble.predict(self._targets, self._held_out)
        near = maximum_filter1d(examples.labels.classes != 0, round(3 / examples.hop_s))
        calm = [it[~near[it]] for it in training]
        self._calm = [
            a if len(a) * examples.hop_s > 10 else b for a, b in zip(calm, training, strict=True)
        ]

    def fit(self, with_ridge: bool, progress: Progress) -> tuple[Blend, str]:
        """The blend, and in words what validation chose."""
        progress("Fitting the linear model", 0.0)
        ridge = self._fit_ridge()
        progress("Fitting the linear model", 1.0)
        names = [self._view_for(it) for it in ridge.errors.sum(axis=0) - ridge.errors]
        is_slow = torch.arange(self._tokeniser.features) < self._tokeniser.slow_features
        views = torch.stack([torch.where(is_slow, *_VIEWS[it]) for it in names])
        transformer = self._fit_transformer(views, partial(progress, "Learning the Transformer"))
        parts = self._predict(transformer), ridge.predictions, self._truth
        shares = np.tile([1.0, 0.0], (COUNT, 1))
        for member in range(COUNT if with_ridge else 0):
            *ours, truth = (np.concatenate(it[:member] + it[member + 1 :]).ravel() for it in parts)
            # The lower bound keeps a model that predicts nothing from becoming a constant.
            shares[member] = nnls(np.stack(ours, axis=1), truth)[0].clip(0.01, 1.5)
        view, weights = max(names, key=names.count), shares.mean(axis=0)
        words = f"Transformer on {view} × {weights[0]:.2f}, linear model × {weights[1]:.2f}"
        return self._blend(transformer, ridge, shares), words

    def _view_for(self, errors: Array) -> str:
        """From the linear model's errors by penalty. Both kinds must be clearly better than one.

        A Transformer does better without the features that carry nothing for this person.
        """
        if not self._tokeniser.slow_features:
            return "rhythms"
        table = errors.reshape(len(_SLOW_PENALTIES), -1)
        least = table[:, -1].min(), table[-1].min(), _CLEARLY * table.min()
        return list(_VIEWS)[int(np.argmin(least))]

    def _targets(self, rows: Tensor) -> Tensor:
        scaled = (self._envelopes[rows] - ensemble.tensor(self._mean)) / ensemble.tensor(
            self._spread
        )
        return scaled.clamp(max=8.0)

    def _predict(self, network: Transformer) -> list[Array]:
        return ensemble.predict(lambda rows: network(self._table(rows)), self._held_out)

    def _fit_ridge(self) -> Ridge:
        def flat(rows: Tensor) -> Tensor:
            return self._table(rows).flatten(2)

        def folds() -> Iterator[tuple[Array, Array, Array, Array]]:
            features, targets = (
                ensemble.predict(it, self._thinned) for it in (flat, self._targets)
            )
            held = ensemble.predict(flat, self._held_out)
            return zip(features, targets, held, self._truth, strict=True)

        is_slow = np.tile(
            np.arange(self._tokeniser.features) < self._tokeniser.slow_features, TOKENS
        )
        return fit_ridge(folds(), [np.where(is_slow, *pair) for pair in _PENALTIES])

    def _fit_transformer(self, view: Tensor, progress: Callable[[float], None]) -> Transformer:
        network = Transformer(view, self._envelopes.shape[1])
        draw = ensemble.Draw(self._training)
        draw_calm = ensemble.Draw(self._calm)
        table = self._table

        def loss() -> Tensor:
            rows = draw()
            # The same intention on top of other background activity, and at other band powers.
            slow = table.slow(rows) + table.slow(draw_calm()) * torch.randn(*rows.shape, 1, 1)
            power = table.power(rows)
            power = power * torch.exp(0.3 * torch.randn(*rows.shape, 1, power.shape[-1]))
            tokens = join(slow, power)
            return mse_loss(network(tokens + 0.3 * torch.randn_like(tokens)), self._targets(rows))

        ensemble.fit(network, loss, self._steps, progress)
        return network

    def _blend(self, transformer: Transformer, ridge: Ridge, shares: Array) -> Blend:
        """Fold the shares and the unit into the last layers."""
        linear = ensemble.Linear(*ridge.weights.shape[1:])
        ours, theirs = (shares[:, i, None, None] * self._spread for i in range(2))
        with torch.no_grad():
            transformer.output.weight.mul_(ensemble.tensor(ours))
            transformer.output.bias.mul_(ensemble.tensor(ours))
            linear.weight[:] = ensemble.tensor(ridge.weights * theirs)
            linear.bias[:] = ensemble.tensor(ridge.biases * theirs + self._mean)
        return Blend(transformer, linear)


def band_reliance(
    blend: Blend,
    table: TokenTable,
    tokeniser: Tokeniser,
    settings: EegSettings,
    rows: Sequence[Array],
) -> Array:
    """By band, the change in the output when that band comes from another moment."""
    rhythms = np.array_split(
        np.arange(tokeniser.slow_features, tokeniser.features), len(settings.rhythms)
    )
    changes = []
    with torch.no_grad():
        tokens = table(ensemble.Draw(rows)(1024))
        before = blend(tokens)
        for features in [np.arange(tokeniser.slow_features)] * bool(settings.slow) + rhythms:
            mixed = tokens.clone()
            mixed[..., features] = tokens[..., features].roll(1, dims=1)
            changes.append((blend(mixed) - before).square().mean())
    reliance = np.array(changes, dtype=float) + 1e-30
    return np.asarray(reliance / reliance.sum())
