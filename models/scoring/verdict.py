"""From scores to one word for an operator, and what to do next."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..manifest import Score, Validation
from .classes import wrong_share
from .joints import OF_JOINT
from .silence import SILENT
from .validation import BALANCED, CAUGHT, EARLY, FALSE_STARTS, NOT_SHOWN, WEAKEST

Verdict = Literal["usable", "weak", "no better than chance"]
_USABLE_CAUGHT, _USABLE_FALSE_STARTS = 0.8, 2.0
USABLE_WEAKEST, USABLE_WRONG = 0.5, 0.1
_USABLE_JOINT = 0.6
SPLIT_TRIALS = (
    "A class was held too few times to keep each trial in one fold, so the scores are optimistic. "
    "Record each direction at least three times."
)
_MORE = "record more repetitions, and train on all of them"


def verdict_of(validation: Validation, classes: Sequence[str]) -> tuple[Verdict, str]:
    if validation.too_short:
        advice = "Its run was too short to tell how well it works."
        if validation.beats_chance:
            return "weak", f"{advice} Check it before you arm."
        return "no better than chance", (
            f"{advice} With too few trials to rule out luck, arming needs an override. Record "
            "each direction at least five times."
        )
    if not validation.beats_chance:
        remedy = (
            f"Check each electrode, ask for {_effort(validation)} with full rests between them, "
            "and record more repetitions."
        )
        if not validation.physiology and any(SILENT in it for it in validation.warnings):
            remedy = "If the muscles cannot move, record EEG, and train with --decoder brain."
        random = "The arm would move at random, so arming needs an override."
        return "no better than chance", f"{random} {remedy}"
    scores = {it.name: it for it in validation.scores}
    if BALANCED not in scores or not scores.keys() & {FALSE_STARTS, WEAKEST}:
        return "weak", "It beats chance, but lacks some scores. Evaluate it on a recording."
    balanced = scores[BALANCED]
    caught = scores[CAUGHT].value if CAUGHT in scores else 1.0
    false_starts = scores[FALSE_STARTS].value if FALSE_STARTS in scores else 0.0
    # One that fires before a movement is not meant to hold its class through it.
    flaws = {} if EARLY in scores else confusion_flaws(validation.confusion, classes)
    flaws = dict(list((joint_flaws(validation.scores) | flaws).items())[:3])
    general = {
        f"it catches only {caught:.0%} of the movements": caught < _USABLE_CAUGHT,
        f"it starts falsely {false_starts:.1f} times a minute": (
            false_starts > _USABLE_FALSE_STARTS
        ),
        f"its balanced accuracy is only {balanced.value:.0%}": _gain(balanced) < 0.5,
    }
    if NOT_SHOWN in validation.warnings:
        flaws["it may not read the brain"] = "rule out drift, the eyes and the cue"
    if validation.physiology and SPLIT_TRIALS in validation.warnings:
        flaws["so few trials make any EEG look good"] = _MORE
    if flaws := flaws | {text: _MORE for text, holds in general.items() if holds}:
        remedies = "; ".join(dict.fromkeys(flaws.values()))
        remedies = (
            remedies.replace("a firmer", "an attempt at") if validation.physiology else remedies
        )
        advice = f"It beats chance, but {'; '.join(flaws)}. To mend that, {remedies}."
        if kept := workable_classes(validation, classes):
            advice += f" Or train with --classes {','.join(kept)}, which can be told apart."
        return "weak", advice
    return "usable", "It beats chance. Try it at a low speed first."


def workable_classes(validation: Validation, classes: Sequence[str]) -> list[str]:
    """Where directions are taken for each other, the others that would keep the limits.

    What went to a direction that is left out is taken to go where the remainder did.
    """
    if validation.too_short or not confusion_flaws(validation.confusion, classes):
        return []
    counts, kept = np.array(validation.confusion, float), list(range(len(classes)))
    while len(kept) > 2:
        own = counts[np.ix_(kept, kept)]
        shares = own / own.sum(axis=1, keepdims=True).clip(1)
        astray = 1 - 2 * np.diag(shares) + shares.sum(axis=0)
        del kept[1 + int(astray[1:].argmax())]
        if not confusion_flaws(counts[np.ix_(kept, kept)].tolist(), [classes[i] for i in kept]):
            return [classes[i] for i in kept[1:]]
    return []


def _effort(validation: Validation) -> str:
    return "steady attempts" if validation.physiology else "firm movements"


def is_evidence(validation: Validation, classes: Sequence[str]) -> bool:
    """Whether it scored well on whole trials that it was not fitted to."""
    return (
        verdict_of(validation, classes)[0] == "usable" and SPLIT_TRIALS not in validation.warnings
    )


def joint_flaws(scores: Sequence[Score]) -> dict[str, str]:
    """The joints that are followed poorly, the worst first, each with its remedy."""
    poor = [it for it in scores if it.name.startswith(OF_JOINT) and it.value < _USABLE_JOINT]
    return {
        f"it follows '{it.name.removeprefix(OF_JOINT)}' poorly (r = {it.value:.2f})": (
            "move each joint by itself several times, and put electrodes over its muscles"
        )
        for it in sorted(poor, key=lambda it: it.value)
    }


def is_within_limits(caught: float, false_starts_per_min: float, wrong: float) -> bool:
    """Those limits of "usable" that a threshold trades against each other."""
    return (
        caught >= _USABLE_CAUGHT
        and false_starts_per_min <= _USABLE_FALSE_STARTS
        and wrong <= USABLE_WRONG
    )


def confusion_flaws(
    confusion: Sequence[Sequence[int]], classes: Sequence[str], most_wrong: float = USABLE_WRONG
) -> dict[str, str]:
    """Wrong movements and weak classes, the worst first, each with its remedy."""
    if {len(confusion), *map(len, confusion)} != {len(classes)}:
        return {}
    counts, flaws = np.array(confusion, dtype=float), {}
    others = counts - np.diag(np.diag(counts))
    totals = counts.sum(axis=1)
    rights = np.where(totals > 0, np.diag(counts) / totals.clip(1), 1.0)
    if (wrong := wrong_share(counts)) > most_wrong:
        meant, said = np.unravel_index(others[:, 1:].argmax(), others[:, 1:].shape)
        text = f"it moves wrongly {wrong:.0%} of the time, most often with '{classes[said + 1]}'"
        flaws[f"{text} for '{classes[meant]}'"] = _remedy(
            classes[meant], classes[said + 1], classes
        )
    for meant in np.argsort(rights)[: np.sum(rights < USABLE_WEAKEST)]:
        name, taken = classes[meant], classes[int(others[meant].argmax())]
        text = f"'{name}' is right only {rights[meant]:.0%} of the time, and is taken for '{taken}'"
        flaws[text] = _remedy(name, taken, classes)
    return flaws


def _remedy(meant: str, said: str, classes: Sequence[str]) -> str:
    if said == classes[0]:
        return f"ask for a firmer '{meant}' that is held to the end"
    if meant == classes[0]:
        return "ask for a full rest between the movements"
    first, second = sorted((meant, said))
    return f"make '{first}' and '{second}' more different, or leave one of them out"


def _gain(score: Score) -> float:
    """The share of the way from chance to 1."""
    return (score.value - (score.chance or 0)) / max(1 - (score.chance or 0), 1e-9)
