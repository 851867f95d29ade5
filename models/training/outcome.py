"""The checks before training, and the manifest after it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.recording import Recording
from ...signals.settings import Settings
from ..inference.posture import Posture
from ..inference.selection import HYSTERESIS
from ..manifest import Comparison, Force, Importance, Manifest, Physiology, Training
from ..model_file import Model
from ..scoring.detection import detection_of
from ..scoring.fatigue import fatigue_of
from ..scoring.trace import Trace
from ..scoring.validation import validate
from ..scoring.verdict import SPLIT_TRIALS
from .examples import Examples
from .folds import Folds
from .force import gated
from .options import Options
from .thresholds import choose_selection

FEW_MOVEMENTS = "The model learned from only"
_MIN_CLASS_S = 0.5
_EEG_MOVEMENTS = 15


def require_enough(examples: Examples, usable: Array, total_s: float, movements: int) -> None:
    """Refuse data that cannot give a model, and say what to record."""
    labels, hop_s = examples.labels, examples.hop_s
    advice = (
        f"Record at least {total_s:g} s, and better several minutes, in which each direction "
        "alternates with rest, a few seconds each."
    )
    if (usable_s := usable.sum() * hop_s) < total_s:
        raise BmuiError(f"Too little data: {usable_s:.1f} s are usable. {advice}")
    known = labels.classes[usable & labels.settled & (labels.classes >= 0)]
    seconds = np.bincount(known, minlength=len(examples.classes)) * hop_s
    if not seconds[1:].any():
        raise BmuiError(
            "No movement was found, in the cues, the joints, the force or the EMG. If there was "
            f"any, see what `bmui inspect` reads, and name the markers with --cue. {advice}"
        )
    if examples.is_cued and not (labels.classes == 0).any():
        word = examples.classes[1]
        raise BmuiError(
            "No cue means rest. Name the marker that does with --cue MARKER=rest. If only the "
            f"starts of trials are marked, give their seconds, as in --cue {word}={word}:3."
        )
    for name, held_s in zip(examples.classes, seconds, strict=True):
        if held_s < _MIN_CLASS_S:
            raise BmuiError(f"Too little of the class '{name}': {held_s:.1f} s. {advice}")
    if (found := _movements(examples, usable).sum()) < movements:
        is_eeg = examples.inputs[0].kind is Kind.EEG
        raise BmuiError(
            f"Too few movements: {found}, and {movements} is the least. "
            + (_more_for_eeg(examples, usable) * is_eeg or f"Record {movements - found} more.")
        )


def few_for_eeg(examples: Examples, usable: Array) -> list[str]:
    """A warning, if a model from so few movements will probably be poor."""
    more, found = _more_for_eeg(examples, usable), _movements(examples, usable).sum()
    return [f"{FEW_MOVEMENTS} {found} movements. {more}"] if more else []


def _more_for_eeg(examples: Examples, usable: Array) -> str:
    lacking = zip(examples.classes[1:], _EEG_MOVEMENTS - _movements(examples, usable), strict=True)
    more = listed(f"{count} more of '{name}'" for name, count in lacking if count > 0)
    return more and f"EEG needs about {_EEG_MOVEMENTS} of each direction, so record {more}."


def _movements(examples: Examples, usable: Array) -> Array:
    """How often each direction was held."""
    known = examples.labels.classes[usable & examples.labels.settled]
    return np.bincount(known[np.diff(known, prepend=0) != 0], minlength=len(examples.classes))[1:]


@dataclass(frozen=True)
class HeldOut:
    """Predictions, each by the member that had not seen its row.

    ``force`` is NaN where there is none. ``muscles`` and ``positions`` are for decoders that
    predict them.
    """

    probabilities: Array
    force: Array
    muscles: Array | None = None
    positions: Array | None = None


@dataclass(frozen=True)
class Fitted:
    """What a decoder's training hands in. ``smoothing_s`` is the controller's for it.

    Without a ``threshold``, the held-out predictions choose one. ``method`` says how it was
    scored, if that was not by the folds.
    """

    graphs: Mapping[str, bytes]
    preprocessing: Settings
    held_out: HeldOut
    smoothing_s: float
    threshold: float | None = None
    hysteresis: float | None = None
    force: Force | None = None
    leans_on: Sequence[Importance] = ()
    comparisons: Sequence[Comparison] = ()
    physiology: Physiology | None = None
    anticipates: bool = False
    variant: str = ""
    method: str = ""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def model_of(
    recordings: Sequence[Recording], options: Options, examples: Examples, folds: Folds, it: Fitted
) -> Model:
    """Set the controller's threshold, score the held-out predictions, and write all that down."""
    usable, held_out = folds.of_row >= 0, it.held_out
    selection, directions, triggers = choose_selection(
        held_out.probabilities,
        examples,
        usable,
        it.smoothing_s,
        it.anticipates,
        it.threshold,
        it.hysteresis or HYSTERESIS,
    )
    force, held_force = gated(it.force, held_out.force, examples.force, directions == 0)
    zeros = np.array([it.zero for it in recordings])
    trace = Trace(
        hop_s=options.hop_s,
        classes=examples.classes,
        muscles=examples.muscles,
        usable=usable,
        truth=examples.labels.classes,
        settled=examples.labels.settled,
        guesses=held_out.probabilities.argmax(axis=1),
        directions=directions,
        measured=np.where(examples.is_measured[:, None], examples.envelopes, np.nan),
        predicted=held_out.muscles,
        force=held_force,
        measured_force=examples.force,
        force_unit=examples.force_unit,
        triggers=triggers,
        is_crossed=folds.count > 1,
        joints=tuple(joint.name for joint in examples.joints),
        positions=_goals(held_out.positions, directions, examples),
        measured_positions=examples.positions,
        times_s=examples.features["times"] - zeros[examples.features["recording"]],
        muscle_unit=next(
            (emg.layout.unit for it in recordings if (emg := it.signals.get(Kind.EMG))), ""
        ),
        resting=held_out.probabilities[:, 0],
        catches=examples.features.get("catches"),
    )
    manifest = Manifest(
        decoder=options.decoder,
        variant=it.variant,
        hop_s=options.hop_s,
        inputs=examples.inputs,
        classes=examples.classes,
        muscles=examples.muscles,
        force=force,
        joints=examples.joints,
        emg=examples.emg,
        preprocessing=it.preprocessing.model_dump(),
        selection=selection,
        detection=detection_of(trace, any(it.kind is Kind.EMG for it in examples.inputs)),
        training=Training(
            recordings=tuple(recording.name for recording in recordings),
            duration_s=round(len(usable) * options.hop_s, 2),
            simulated=any(map(is_simulated, recordings)),
            sha256=tuple(recording.sha256 for recording in recordings),
            options=options.chosen(),
            recipe=options.recipe,
            seed=options.seed,
            bmui_version=version("bmui"),
            notes=(*examples.notes, *it.notes),
            prompts={word: text for it in recordings for word, text in it.prompts.items()},
        ),
        validation=validate(
            trace,
            it.method or f"{folds.count} folds of whole trials with gaps, in the calibration",
            (*it.warnings, *([SPLIT_TRIALS] if folds.splits_trials and not it.method else [])),
            it.leans_on,
            it.physiology,
        ).model_copy(
            update={"comparisons": tuple(it.comparisons), "fatigue": fatigue_of(recordings)}
        ),
    )
    return Model(manifest, it.graphs, held_out=trace)


def _goals(positions: Array | None, directions: Array, examples: Examples) -> Array | None:
    """What the controller would ask of the joints."""
    if positions is None:
        return None
    posture = Posture([it.rest for it in examples.joints], examples.hop_s)
    return np.array(list(map(posture.step, positions.tolist(), directions.tolist())))


def is_simulated(recording: Recording) -> bool:
    return any(it.layout.is_simulated for it in recording.signals.values())


def force_range(force: Array, moving: Array, unit: str) -> Force:
    rest = float(np.median(force[~moving])) if not moving.all() else 0.0
    efforts = force[moving] if moving.any() else force
    extremes = np.quantile(efforts, [0.05, 0.95])
    return Force(unit=unit, rest=rest, full=extremes[np.abs(extremes - rest).argmax()])
