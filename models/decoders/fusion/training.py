"""Training the ``fusion`` decoder."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from ....signals.chunk import Kind
from ....signals.recording import Recording
from ...model_file import Model
from ...stacking.decoder import PAPER
from ...stacking.training import Learned, Method, inputs_of, train_stacked
from ...training import ensemble
from ...training.examples import Examples
from ...training.export_check import verified
from ...training.folds import COUNT, Folds
from ...training.options import Options, Progress
from .decoder import FusionSettings
from .front_end import part, window_shape
from .network import PatchTransformer, logit_graph

_STEPS = 300
_BATCH = 32


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    window_s = options.window_s or (1.0 if Kind.EEG in inputs_of(recordings, options) else 0.4)
    method = Method("patch Transformer", window_s, part, partial(_fit, window_s, progress))
    return train_stacked(recordings, options, progress, method)


def _fit(window_s: float, progress: Progress, examples: Examples, folds: Folds) -> Learned:
    stack, (per_hop, window) = examples.features["stack"], window_shape(window_s, examples.hop_s)
    frames = torch.from_numpy(stack.reshape(-1, stack.shape[-1]))
    training = folds.training(round(window_s / examples.hop_s), examples.labels.settled)
    mean, spread = (
        np.array([it(stack[rows, -1], axis=0) for rows in training]) for it in (np.mean, np.std)
    )
    network = PatchTransformer(mean, spread + 1e-12, window, len(examples.classes))
    truth, draw = torch.from_numpy(examples.labels.classes), ensemble.Draw(training)

    def windows(rows: Tensor) -> Tensor:
        return frames[(rows[..., None] + 1) * per_hop + torch.arange(-window, 0)]

    def loss() -> Tensor:
        rows = draw(_BATCH)
        standard = network.standardised(windows(rows))
        noise = 0.3 * torch.randn(*rows.shape, 1, frames.shape[1])
        return cross_entropy(network(standard + noise).mT, truth[rows], label_smoothing=0.05)

    def evidence(rows: Tensor) -> Tensor:
        parts = [network(network.standardised(windows(it))) for it in torch.split(rows, 64, dim=1)]
        logits = torch.cat(parts, dim=1)
        return logits - logits.mean(dim=-1, keepdim=True)

    ensemble.fit(network, loss, _STEPS, partial(progress, "Learning the patch Transformer"))
    rows, held_out = folds.sample(), folds.held_out()
    graph = verified(
        logit_graph(network, window),
        ["evidence"],
        list(windows(torch.from_numpy(rows)).numpy()),
        [np.mean(ensemble.predict(evidence, [rows] * COUNT), axis=0)],
    )
    return Learned(
        {PAPER: graph},
        ensemble.scatter(ensemble.predict(evidence, held_out), held_out, len(stack)),
        lambda shared: FusionSettings(**dict(shared), window_s=window_s),
    )
