"""Distilling each ensemble of five into one network (Hinton et al. 2015, arXiv:1503.02531)."""

import copy
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from ....signals.chunk import Array
from ...eeg.lagged_power import LaggedPower
from ...emg.classifier import as_logits
from ...emg.classifier_training import Readout
from ...training import ensemble
from ...training.imitation import Imitation, imitate
from .network import Blend
from .tokens import tokens_of_lagged

_STRETCH_S, _STRETCHES, _ROW_S = 10.0, 10, 0.25
_TIMES, _LEAST_S, _MOST_S = 8, 600.0, 3000.0  # as much EEG as was recorded, and within these
_MIXED, _GAIN = 0.8, 0.15  # standard deviations: of a second stretch's share, and of a log gain
_BATCH, _ROWS_A_STEP = 128, 45
_READER_ROWS = 12_000


def distilled_transformer(
    blend: Blend,
    together: Callable[[Array, Array], Array],
    lagged: LaggedPower,
    by_hop: Array,
    hop_s: float,
) -> tuple[Blend, float]:
    """It begins as the first member, whose filters the ``lagged`` have.

    ``together`` gives the ensemble's muscles at some hops of any frames, and ``by_hop`` is the
    usable EEG: (hops, frames, bands, channels). Also returns Pearson's r with the ensemble, on
    mixtures that it did not learn from.
    """
    asked = [
        (tokens_of_lagged(lagged.at(frames, hops), lagged.powers), together(frames, hops))
        for frames, hops in _mixtures(by_hop, hop_s)
    ]
    tokens, answers = (ensemble.tensor(np.concatenate(it)) for it in zip(*asked, strict=True))
    unit, rows = answers.std(dim=0) + 1e-12, len(answers) * 19 // 20
    # The classifier takes logarithms, so an error at rest counts for more.
    cares = 1 / (answers + answers.mean(dim=0) + 1e-12)
    cares /= cares.mean(dim=0)
    network = copy.deepcopy(blend)
    network.keep_first()
    network.rescale(1 / unit)

    def loss() -> Tensor:
        batch = torch.randint(rows, (_BATCH,))
        errors = network.unclipped(tokens[None, batch])[0] - answers[batch] / unit
        return (cares[batch] * errors**2).mean()

    ensemble.fit(network, loss, rows // _ROWS_A_STEP, lambda _: None, decay=0.0)
    network.rescale(unit)
    with torch.no_grad():
        both = network(tokens[None, rows:])[0], answers[rows:]
        ours, theirs = (((it - it.mean(dim=0)) / unit).flatten() for it in both)
        return network, float(torch.cosine_similarity(ours, theirs, dim=0))


def distilled_classifier(reading: Readout) -> Imitation:
    """From the logarithms of all spans' mean powers, plus the floor, to the classes' logits."""
    power = reading.power[reading.rows[torch.randint(len(reading.rows), (_READER_ROWS,)).numpy()]]
    gains = torch.randn(len(power), 1, 1) + torch.randn(len(power), 1, power.shape[2]) / 3
    power = power * np.exp(2 * _GAIN * gains.numpy())
    logits = as_logits(reading.classify(power))
    levels = np.log(power + reading.floor).reshape(len(power), -1)
    return imitate(levels, logits - logits.mean(axis=1, keepdims=True))


def _mixtures(by_hop: Array, hop_s: float) -> Iterator[tuple[Array, Array]]:
    """Frames of more EEG than was recorded, and hops to ask about: stretches of it, added up."""
    length, (bands, channels) = round(_STRETCH_S / hop_s), by_hop.shape[2:]
    hops = np.arange(length // 3, _STRETCHES * length, max(1, round(_ROW_S / hop_s)))
    total_s = np.clip(_TIMES * len(by_hop) * hop_s, _LEAST_S, _MOST_S)
    for _ in range(round(total_s / _STRETCH_S / _STRETCHES)):
        starts = torch.randint(len(by_hop), (2, _STRETCHES, 1)).numpy()
        stretches = by_hop.take(starts + np.arange(length), axis=0, mode="wrap")
        first, second = stretches.reshape(2, _STRETCHES, -1, bands, channels)
        share = _MIXED * torch.randn(_STRETCHES, 1, 1, 1).numpy()
        gains = np.exp(_GAIN * torch.randn(_STRETCHES, 1, bands, 1).numpy())
        gains[:, :, 1:] /= np.sqrt(1 + share**2)  # the rhythms' powers add
        yield ((first + share * second) * gains).reshape(-1, bands * channels), hops
