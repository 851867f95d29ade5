"""Setting the controller's threshold from held-out predictions."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.signal import lfilter

from ...signals.chunk import Array
from ..inference.selection import Trigger, selected, smoothing_weight
from ..manifest import OperatingPoint, Selection
from ..scoring.classes import balanced_accuracy, confusion, wrong_share
from ..scoring.movements import Judge
from ..scoring.trace import UNKNOWN
from ..scoring.verdict import is_within_limits
from .examples import Examples

_THRESHOLDS = (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.84, 0.87, 0.9, 0.92, 0.94, 0.96, 0.98)
_BELOW_HALF = (0.4, 0.43, 0.46, 0.52, 0.57, 0.62)  # and between, where a weak model needs them
_FALSE_START_COST = 0.05  # one false start a minute is as bad as this much lost merit
_MOST_WRONG = 0.14  # chosen on few trials, so that new data stay at about 0.15
_AS_ACCURATE = 0.01  # less than one trial makes of a calibration's accuracy


def choose_selection(
    probabilities: Array,
    examples: Examples,
    usable: Array,
    smoothing_s: float,
    anticipates: bool,
    fixed: float | None,
    hysteresis: float,
) -> tuple[Selection, Array, Array | None]:
    """Unless it is ``fixed``, the threshold weighs accuracy and movements caught against
    false starts, among those that keep the verdict's limits.

    If none does, it is the `_cautious` one. Also returns the controller's directions at that
    threshold, and its triggers if it has any.
    """
    labels, hop_s = examples.labels, examples.hop_s
    weight = smoothing_weight(hop_s, smoothing_s)
    evidence = lfilter([weight], [1, weight - 1], probabilities, axis=0)
    truth, scored = np.where(usable, labels.classes, UNKNOWN), usable & labels.settled
    judge, wrongs = Judge(truth, examples.envelopes, hop_s, usable), dict[OperatingPoint, float]()

    def try_out(thresholds: Iterable[float]) -> None:
        for threshold in thresholds:
            directions = selected(evidence, threshold, hysteresis)
            found = judge(_triggers(directions, hop_s) if anticipates else directions)
            point = OperatingPoint(
                threshold=threshold,
                false_starts_per_min=round(found.false_starts_per_min, 3),
                caught=round(found.caught, 3),
                balanced_accuracy=round(balanced_accuracy(truth[scored], directions[scored]), 3),
            )
            counts = confusion(truth[scored], directions[scored], len(examples.classes))
            wrongs[point] = wrong_share(counts)

    try_out(sorted({*(0.25, 0.32, 0.4) * anticipates, *_THRESHOLDS, fixed or 0.5}))
    within = [
        it
        for it, wrong in wrongs.items()
        if anticipates
        or is_within_limits(it.caught if len(judge.onsets) else 1.0, it.false_starts_per_min, wrong)
    ]
    if fixed or within:
        best = next((it for it in wrongs if it.threshold == fixed), None) or max(within, key=_merit)
    else:
        try_out(it for it in _BELOW_HALF if it > 1 / len(examples.classes))
        best = _cautious(wrongs)
    selection = Selection(
        anticipates=anticipates,
        smoothing_s=smoothing_s,
        threshold=best.threshold,
        hysteresis=hysteresis,
        operating_points=tuple(sorted(wrongs, key=lambda it: it.threshold)),
    )
    directions = selected(evidence, best.threshold, hysteresis)
    return selection, directions, _triggers(directions, hop_s) if anticipates else None


def _cautious(wrongs: Mapping[OperatingPoint, float]) -> OperatingPoint:
    """Of the most accurate points that move wrongly at most `_MOST_WRONG`, the least wrong."""
    limit = max(min(wrongs.values()), _MOST_WRONG)
    allowed = [it for it, wrong in wrongs.items() if wrong <= limit]
    least = max(it.balanced_accuracy for it in allowed) - _AS_ACCURATE
    good = (it for it in allowed if it.balanced_accuracy >= least)
    return min(good, key=lambda it: (wrongs[it], -it.balanced_accuracy))


def _triggers(directions: Array, hop_s: float) -> Array:
    return np.array(list(map(Trigger(hop_s).step, directions.tolist())))


def _merit(point: OperatingPoint) -> float:
    served = (point.balanced_accuracy + point.caught) / 2
    return served - _FALSE_START_COST * point.false_starts_per_min
