"""All scores of a trace, and whether they give any hope."""

from collections.abc import Sequence

import numpy as np

from ...signals.chunk import Array
from ...signals.errors import BmuiError
from ..inference.covariance import loaded
from ..manifest import Importance, Physiology, Score, Validation
from ..training.lda import lda
from .chance import Null, beats_chance
from .classes import agreement, balanced_accuracy, confusion, weakest_and_right
from .joints import joint_scores
from .movements import Judge, movement_scores
from .silence import SILENT, activity_in, silent_muscles
from .trace import UNKNOWN, Trace

PEARSON = "Pearson, mean of the muscles"
SPEARMAN = "Spearman, mean of the muscles"
BALANCED = "balanced accuracy"
WEAKEST, WRONG = "weakest class", "time with a wrong direction"
CLASSIFIER = "balanced accuracy before the controller"
CAUGHT, FALSE_STARTS, DELAY = "movements caught", "false starts a minute", "median delay (s)"
EARLY = "movements caught before their onset"
FORCE = "force R²"
RHYTHMS = "balanced accuracy from the EEG's rhythms alone"
BEFORE_ONSET = "EEG's rise before the EMG's onset (AUC)"
NOT_SHOWN = (
    "Nothing shows that the model reads the brain: neither the rhythms alone, nor the time before "
    "the EMG's onset where that is known, beat chance. It may follow a drift, the eyes or the cue, "
    "and then fails when the person cannot move. Fix the cables, keep the head still and the eyes "
    "on one spot, and record more."
)
_STRAY_EMG = (
    "The EMG does not follow the cues, so whatever the EEG predicts of it says nothing about the "
    "movements. Check the EMG electrodes, and that all streams share one clock."
)


def validate(
    trace: Trace,
    method: str,
    warnings: Sequence[str] = (),
    leans_on: Sequence[Importance] = (),
    physiology: Physiology | None = None,
) -> Validation:
    """A trace beats chance if its joints do, or else its classes and any predicted muscles."""
    null, scored, usable = Null(trace.hop_s, trace.is_crossed), trace.scored, trace.usable
    truth = trace.truth[scored]
    if len(np.unique(truth)) < 2:
        raise BmuiError(
            "There is nothing to score: that needs both rest and movement, in the cues, the force "
            "or the EMG. See what `bmui inspect` finds, and name the cues with --cue."
        )
    names = BALANCED, "accuracy", "F1", "Cohen's κ"
    scores = null.score(names, truth, trace.directions[scored], agreement)
    weakest, right = null.score(
        [WEAKEST, WRONG], truth, trace.directions[scored], weakest_and_right
    )
    shares = {"value": round(1 - right.value, 4), "chance": round(1 - (right.chance or 0), 4)}
    scores += [weakest, right.model_copy(update=shares)]
    deciding = null.score([CLASSIFIER], truth, trace.guesses[scored], balanced_accuracy)
    scores += deciding
    known = np.where(usable, trace.truth, UNKNOWN)
    output = trace.directions if trace.triggers is None else trace.triggers
    names = CAUGHT, FALSE_STARTS, DELAY, "" if trace.triggers is None else EARLY
    scores += movement_scores(names, Judge(known, trace.measured, trace.hop_s, usable), output)
    has_force = usable & np.isfinite(trace.force + trace.measured_force)
    if has_force.any() and np.ptp(trace.measured_force[has_force]) > 0:
        scores.append(
            null.r_squared(FORCE, trace.measured_force[has_force], trace.force[has_force])
        )
    joints, stray, found = joint_scores(trace, null), False, list[str]()
    scores, deciding = [*joints, *scores], joints[:1] or deciding
    rows = usable & np.isfinite(trace.measured).all(axis=1)
    if trace.measured.size and (rows & scored).any():
        cued = np.where(scored, trace.truth, UNKNOWN)
        is_active, _ = activity_in(trace.measured[rows], cued[rows], trace.hop_s)
        names_of = np.array(trace.muscles)
        if not is_active.any() or (trace.predicted is not None and not is_active.all()):
            found.append(f"{silent_muscles(names_of[~is_active])}, so it is not scored.")
        if trace.predicted is not None and is_active.any():
            pair = (it[rows][:, is_active] for it in (trace.measured, trace.predicted))
            muscles = null.correlations(names_of[is_active].tolist(), *pair)
            scores, deciding = [*muscles[:2], *scores, *muscles[2:]], [*deciding, muscles[0]]
            stray = not _follows(trace.measured[rows & scored], trace.truth[rows & scored])
            found += [_STRAY_EMG] * stray
    is_above = all(map(beats_chance, deciding)) and not stray
    if physiology:
        scores += physiology.scores
        if is_above and physiology.needed and not any(map(beats_chance, physiology.scores)):
            found.append(NOT_SHOWN)
    others = [it for it in warnings if it != _STRAY_EMG and SILENT not in it]
    return Validation(
        beats_chance=is_above,
        too_short=not is_above and not stray and all(map(_needs_more_trials, deciding)),
        method=method,
        scores=tuple(scores),
        confusion=confusion(truth, trace.directions[scored], len(trace.classes)).tolist(),
        leans_on=tuple(leans_on),
        warnings=tuple(dict.fromkeys([*found, *others])),
        physiology=physiology,
    )


def _needs_more_trials(score: Score) -> bool:
    """It is over halfway from chance to 1, which so few trials could be by luck."""
    return score.value > (1 + (score.chance or 0)) / 2


def _follows(envelopes: Array, truth: Array) -> bool:
    """Whether each class has its own muscle activity, and movements have more than rest.

    With cues in a steady rhythm, the EEG predicts any EMG of that rhythm, even another person's.
    """
    level = np.log(envelopes + 1e-3 * envelopes.mean() + 1e-30)
    present = np.unique(truth)
    centres = np.array([level[truth == it].mean(axis=0) for it in present])
    moving, spread = truth > 0, level - centres[np.searchsorted(present, truth)]
    if present[0] == 0 and (centres[1:] - centres[0]).max() < 0.2:
        return False
    if (present > 0).sum() < 2:
        return True
    # A linear discriminant between the directions, fitted on one half and tried on the other.
    scatter = loaded(spread.T @ spread / len(spread), 0.05) + 1e-9 * np.eye(level.shape[1])
    directions, early = present[present > 0], np.zeros(len(truth), dtype=bool)
    for it in directions:
        early[np.array_split(np.flatnonzero(truth == it), 2)[0]] = True
    guesses = np.zeros(len(truth), dtype=int)
    for side in (early, ~early):
        means = np.array([level[side & (truth == it)].sum(axis=0) for it in directions])
        means /= np.array([[max(1, (side & (truth == it)).sum())] for it in directions])
        weights, bias = lda(means, scatter)
        guesses[~side] = directions[(level[~side] @ weights + bias).argmax(axis=1)]
    chance = 1 / len(directions)
    return balanced_accuracy(truth[moving], guesses[moving]) > chance + 0.4 * (1 - chance)
