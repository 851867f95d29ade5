"""The checks before training, and the manifest after it."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from ...signals.chunk import Array
from ...signals.errors import BmuiError
from ...signals.recording import Recording
from ..manifest import Force, Manifest, Score, Selection, Training, Validation
from ..scoring.chance import SIGNIFICANCE
from .examples import Examples
from .folds import COUNT, Folds
from .options import Options

SIMULATED_PREFIX = "bmui-sim"
_MIN_CLASS_S = 0.5
_MIN_EFFECT = 0.05  # over chance; with hours of data a useless difference is significant too


def require_enough(examples: Examples, usable: Array, total_s: float, movements: int) -> None:
    """Refuse data that cannot give a model, and say what to record."""
    labels, hop_s = examples.labels, examples.hop_s
    advice = (
        f"Record at least {total_s:g} s, and better several minutes, in which each direction "
        "alternates with rest, a few seconds each."
    )
    if (usable_s := usable.sum() * hop_s) < total_s:
        raise BmuiError(f"Too little data: {usable_s:.1f} s are usable. {advice}")
    known = labels.classes[usable & labels.settled]
    seconds = np.bincount(known, minlength=len(examples.classes)) * hop_s
    if not seconds[1:].any():
        raise BmuiError(f"No movement was found, in the cues, the force or the EMG. {advice}")
    for name, held_s in zip(examples.classes, seconds, strict=True):
        if held_s < _MIN_CLASS_S:
            raise BmuiError(f"Too little of the class '{name}': {held_s:.1f} s. {advice}")
    found = int(np.sum((np.diff(known, prepend=0) != 0) & (known > 0)))
    if found < movements:
        raise BmuiError(f"Too few movements: {found}, and {movements} is the least. {advice}")


def beats_chance(score: Score) -> bool:
    return score.p < SIGNIFICANCE and score.value > score.chance + _MIN_EFFECT


def manifest_of(
    recordings: Sequence[Recording],
    options: Options,
    examples: Examples,
    folds: Folds,
    *,
    preprocessing: dict[str, Any],
    force: Force | None,
    selection: Selection,
    scores: Sequence[Score],
    deciding: Sequence[str],
    notes: Sequence[str],
    warnings: Sequence[str] = (),
) -> Manifest:
    """The model beats chance if every score named in ``deciding`` does."""
    split_holds = (
        "A class was held too few times to keep each hold in one fold, so the scores are "
        "optimistic. Record each direction at least three times."
    )
    streams = [signal.layout.stream for it in recordings for signal in it.signals.values()]
    by_name = {score.name: score for score in reversed(scores)}
    return Manifest(
        decoder=options.decoder,
        hop_s=options.hop_s,
        inputs=(examples.input,),
        classes=examples.classes,
        muscles=examples.muscles,
        force=force,
        emg=examples.emg,
        preprocessing=preprocessing,
        selection=selection,
        training=Training(
            recordings=tuple(recording.name for recording in recordings),
            duration_s=round(len(examples.age_s) * options.hop_s, 2),
            simulated=any(name.startswith(SIMULATED_PREFIX) for name in streams),
            recipe=options.recipe,
            seed=options.seed,
            bmui_version=version("bmui"),
            notes=(*examples.notes, *notes),
        ),
        validation=Validation(
            beats_chance=all(beats_chance(by_name[name]) for name in deciding),
            method=f"{COUNT} contiguous folds with gaps; chance from shuffled blocks",
            scores=tuple(scores),
            warnings=(*warnings, *([split_holds] if folds.splits_holds else [])),
        ),
    )
