"""Training the ``connectivity`` decoder."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.recording import Recording
from ...model_file import Model
from ...stacking.decoder import PAPER
from ...stacking.training import Learned, Method, train_stacked
from ...training.examples import Examples
from ...training.export_check import linear_graph, verified
from ...training.folds import Folds
from ...training.options import Options, Progress
from .classifier import fit_voters, vote_graph
from .decoder import CLEANING, ConnectivitySettings
from .front_end import Banded, Timing
from .ica import cleaning_matrix
from .networks import network
from .trials import Trials

_WINDOW_S = 1.5
_MOST_NETWORKS = 4000  # for one member to learn from


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    fit = partial(_fit, recordings, options, progress)
    method = Method(options.measure, options.window_s or _WINDOW_S, Banded, fit, anticipates=True)
    return train_stacked(recordings, options, progress, method)


def _fit(
    recordings: Sequence[Recording],
    options: Options,
    progress: Progress,
    examples: Examples,
    folds: Folds,
) -> Learned:
    timing = Timing(options.hop_s)
    window_s, stack = options.window_s or _WINDOW_S, examples.features["stack"]
    frames, graphs, notes = stack.reshape(-1, stack.shape[-1]), {}, []
    if options.ica:
        if (eeg := examples.inputs[0]).kind is not Kind.EEG:
            raise BmuiError("--ica cleans the EEG, which this model does not read.")
        progress("Fitting ICA", 0.0)
        cleaning, note = cleaning_matrix(recordings, eeg.labels, options.seed)
        matrix = block_diag(cleaning, np.eye(frames.shape[1] - len(cleaning))).astype(np.float32)
        frames, graphs[CLEANING], notes = (
            frames @ matrix,
            linear_graph(matrix, timing.per_hop),
            [note],
        )
        progress("Fitting ICA", 1.0)

    source, networks = _sources(folds.of_row >= 0, timing.every), []
    made = np.unique(source[folds.of_row >= 0])
    for i, end in enumerate((made + 1) * timing.per_hop):
        networks.append(
            network(frames[end - timing.frames(window_s) : end], options.measure, timing.rate_hz)
        )
        if i % 200 == 0:
            progress("Measuring the networks", i / len(made))
    stacked, classes = np.array(networks), examples.labels.classes
    logits, members = np.zeros((len(stack), len(examples.classes))), []
    gap = round(window_s / options.hop_s) + timing.every
    for ours, held in zip(
        folds.training(gap, examples.labels.settled), folds.held_out(), strict=True
    ):
        ours = np.intersect1d(ours, made)
        ours = ours[
            (classes[ours] > 0) | (np.arange(len(ours)) % (1 + len(ours) // _MOST_NETWORKS) == 0)
        ]
        members.append(fit_voters(stacked[made.searchsorted(ours)], classes[ours], logits.shape[1]))
        needed, back = np.unique(source[held], return_inverse=True)
        logits[held] = members[-1](stacked[made.searchsorted(needed)])[back]
    tried = stacked[:: 1 + len(stacked) // 32]
    expected = np.mean([it(tried) for it in members], axis=0)
    graphs[PAPER] = verified(vote_graph(members), ["logits"], list(tried), [expected])
    progress("Measuring the networks", 1.0)
    own = {"window_s": window_s, "measure": options.measure, "ica": options.ica}
    return Learned(
        graphs,
        logits,
        lambda shared: ConnectivitySettings.model_validate(dict(shared) | own),
        notes,
        partial(Trials(examples, frames).compare, options.measure, window_s),
    )


def _sources(usable: Array, every: int) -> Array:
    """For each usable row, the row whose network the live decoder would still be holding."""
    rows = np.arange(len(usable))
    first = np.maximum.accumulate(np.where(usable, 0, rows + 1))
    return np.asarray(rows - (rows - first) % every)
