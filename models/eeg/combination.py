"""Stacking a person's own EEG classifiers with the encoder, where that helps them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...signals.chunk import Array
from ..training.examples import Examples
from ..training.folds import Folds
from ..training.stacking import Stacking, accuracy_of, train_stacking
from .encoder.fitting import FittedEncoder, Person

ENCODER_NAME = "pretrained encoder"
UNKNOWN_SITES = (
    "The pretrained encoder is not used: it needs three electrodes with 10–10 names over the motor "
    "areas, such as C3, Cz and C4. If they are there, give their `labels` under [streams.eeg]."
)
_ENCODER_SAY = 3.0  # times that of each other classifier, until the data say otherwise


@dataclass(frozen=True)
class Combination:
    """With an ``encoder``, that is the last of the stacked classifiers."""

    stacking: Stacking
    encoder: FittedEncoder | None
    note: str


def combined(
    own: Array,
    person: Person | None,
    fit: Callable[[Person], FittedEncoder],
    examples: Examples,
    folds: Folds,
    least_gain: float,
) -> Combination:
    """``own`` are held-out logits, (rows, classifiers, classes).

    The encoder stays if it adds ``least_gain`` to the held-out accuracy.
    """
    even: Sequence[float] = [1.0] * own.shape[1]
    alone = train_stacking(own, examples, folds, even)
    if person is None:
        return Combination(alone, None, UNKNOWN_SITES)
    encoder = fit(person)
    logits = np.hstack((own, encoder.logits[:, None]))
    both = train_stacking(logits, examples, folds, [*even, _ENCODER_SAY])
    without, with_it = (accuracy_of(it.probabilities, examples, folds) for it in (alone, both))
    figures = f"the held-out accuracy is {with_it:.2f} with it and {without:.2f} without"
    if with_it < without + least_gain:
        return Combination(alone, None, f"The pretrained encoder is not used: {figures}.")
    return Combination(both, encoder, f"The pretrained encoder is used: {figures}.")
