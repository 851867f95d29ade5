"""Whether a stored model works today: a sequential test on cued trials.

Each class's recall and the share of wrong movement get a beta posterior from Jeffreys's prior.
Decisions within a trial are far from independent, so a trial counts as only a few observations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy  # its parts load on first use, and a verdict needs none

from ...signals.chunk import Array
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ..manifest import Manifest
from .chance import Null
from .classes import confusion, wrong_share
from .joints import joint_scores
from .trace import Trace
from .verdict import USABLE_WEAKEST, USABLE_WRONG, confusion_flaws, joint_flaws

MOST_TRIALS = 24
_MOST_WRONG = 0.15
_OBSERVATIONS = 3  # in a trial
_PASSES, _FAILS, _LIKELY = 0.9, 0.99, 0.9  # posterior probabilities


@dataclass(frozen=True)
class Finding:
    """More trials would hardly change one that ``is_clear``."""

    state: Literal["fits", "misfit", "unclear"]
    problem: str
    is_clear: bool


def finding_of(trace: Trace, model: Manifest, name: str) -> Finding:
    """It fits within the limits, and is a misfit if it is beyond them and worse than it was.

    A model may move wrongly for twice as long as in its calibration, but within 10 to 15 %.
    """
    truth = trace.truth[trace.scored]
    counts = confusion(truth, trace.directions[trace.scored], len(trace.classes))
    if lacking := [it for it, row in zip(trace.classes, counts, strict=True) if not row.any()]:
        raise BmuiError(f"A check needs a cue of each class; {name} lacks {listed(lacking)}.")
    joints = joint_scores(trace, Null(trace.hop_s))
    if trace.joints and not joints:
        raise BmuiError(f"A check of this model needs its joints, which {name} lacks.")
    trials = np.bincount(truth[np.diff(truth, prepend=-1) != 0])
    errors, before = _errors(counts), _errors_of_calibration(model, trace.classes)
    most_wrong = float(np.clip(2 * before[-1], USABLE_WRONG, _MOST_WRONG))
    limits = np.append(np.full(len(trials), 1 - USABLE_WEAKEST), most_wrong)
    observed = _OBSERVATIONS * np.append(trials, trials.sum())
    posterior = 0.5 + observed * errors, 0.5 + observed * (1 - errors)
    within = scipy.special.betainc(*posterior, limits).min()
    worse = 1 - scipy.special.betainc(*posterior, np.maximum(limits, before)).min()
    is_long = bool(trials[1:].sum() >= MOST_TRIALS)
    poor_joints = joint_flaws(joints)
    flaws = list(poor_joints | confusion_flaws(counts.tolist(), trace.classes, most_wrong))
    if not flaws:
        return Finding("fits", "", is_long or bool(within >= _PASSES))
    problem = "; ".join(flaws[:3] + [it for it in [trace.misfit] if it])
    if poor_joints or worse >= _LIKELY:
        # One trial that the person missed is not the model's fault.
        is_sure = (bool(poor_joints) or worse >= _FAILS) and trials.min() > 1
        return Finding("misfit", problem, is_long or bool(is_sure))
    is_as_before = (before > limits).any()
    why = "it was weak in its calibration too" if is_as_before else "that may be bad luck"
    return Finding("unclear", f"{problem}; but {why}", is_long)


def _errors(counts: Array) -> Array:
    """The share that each class misses, and then that of wrong movement."""
    return np.append(1 - np.diag(counts) / counts.sum(axis=1).clip(1), wrong_share(counts))


def _errors_of_calibration(model: Manifest, classes: Sequence[str]) -> Array:
    """None count for a model whose own scores say nothing."""
    stored, size = model.validation.confusion, len(classes)
    is_alike = tuple(classes) == model.classes and {len(stored), *map(len, stored)} == {size}
    if is_alike and model.validation.beats_chance and not model.validation.too_short:
        return _errors(np.array(stored))
    return np.zeros(size + 1)
