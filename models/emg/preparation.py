"""What a model keeps of its calibration's EMG."""

import numpy as np

from ...signals.chunk import Array
from ..packed import Packed
from ..training.examples import Examples
from ..training.outcome import require_enough
from .alignment import WARM_UP_S, StoredEmg


def stored_emg(examples: Examples, usable: Array) -> StoredEmg:
    classes, known = examples.labels.classes, usable & examples.labels.settled
    resting, moving = (examples.activity[known & it] for it in (classes == 0, classes > 0))
    # The loudest tenth, because labels that anticipate a movement call the movement itself rest.
    power = np.sum(examples.activity[usable] ** 2, axis=1)
    loud = examples.activity[usable][power >= np.quantile(power, 0.9)]
    busy = np.maximum(np.mean(moving**2, axis=0), np.mean(loud**2, axis=0) / 2)
    return StoredEmg(rest=Packed.of(np.median(resting, axis=0)), busy=Packed.of(np.sqrt(busy)))


def gains_to(then: StoredEmg, examples: Examples) -> tuple[Packed, str]:
    """What brings each channel of today to the calibration's size; and what was found."""
    require_enough(examples, usable := examples.age_s > WARM_UP_S, total_s=10, movements=1)
    gains = then.busy.array / stored_emg(examples, usable).busy.array
    return Packed.of(gains), f"The EMG is {1 / np.median(gains):.0%} as large as then."
