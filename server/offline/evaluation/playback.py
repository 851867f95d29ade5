"""A model's trace on a recording, through the very path that runs live."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....models.inference.intent import MOVE, REST
from ....models.model_file import Model
from ....models.scoring.check import Finding, finding_of
from ....models.scoring.trace import UNKNOWN, Trace
from ....models.training import labelling, postures, timeline
from ....models.training.anticipation import before_onsets
from ....models.training.examples import force_at
from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.recording import Cue, Recording
from ...control.config import Config
from ...control.pipeline import Decision, Pipeline
from ..decoded import misfit_warning
from ..replay import armed, decisions_of

_MUCH_LOST = 0.5


def trace_of(
    model: Model,
    recording: Recording,
    config: Config,
    *,
    lead_s: float = 0.0,
    rebaseline: bool = False,
    adapt: bool = False,
    ignored: Sequence[str] = (),
) -> Trace:
    """The first ``lead_s`` only warm the filters."""
    manifest, pipeline = model.manifest, Pipeline(model, config)
    if ignored:
        pipeline.ignore(ignored)
    if rebaseline:
        pipeline.rebaseline()
    pipeline.adapt(adapt)
    joints, decisions, poses = tuple(it.name for it in manifest.joints), [], []
    columns = list(map(list(pipeline.config.joints).index, joints))
    for decision, gate in armed(decisions_of(recording, pipeline), pipeline.config, manifest.hop_s):
        decisions.append(decision)
        poses.append([gate.axes[i].position for i in columns])
    if pipeline.rebaseline_problem:
        raise BmuiError(f"{recording.name}: {pipeline.rebaseline_problem}.")
    times = np.array([it.time for it in decisions])
    usable = np.array([bool(it.intent) for it in decisions]) & (times >= recording.start + lead_s)
    faults = Counter(it.fault for it in decisions if it.fault)
    why = faults.most_common(1)[0][0] if faults else "it is too short"
    unusable = BmuiError(f"{recording.name} has no usable signal: {why}.")
    if not usable.any():
        raise unusable
    lost = faults.total() / len(decisions)
    decoded = _rows([it.intent.muscles if it.intent else None for it in decisions])
    measured = decoded if Kind.EMG in pipeline.inputs else _rows([it.measured for it in decisions])
    predicts = decoded is not measured and decoded.size and measured.size
    force = force_at(recording, times)
    classes, renamed, cues = _classes(manifest.classes, recording, config)
    usable &= ~np.array(list(map(labelling.void_at(cues), times.tolist())))
    rows = {"times": times, "envelopes": measured, "force": force, "sound": usable}
    positions = postures.positions_at(recording, manifest.joints, times, measured)
    if np.isfinite(positions).any():
        labels = postures.from_positions(positions, measured, usable, manifest.hop_s)
    else:
        labels = labelling.label(cues, classes, rows, manifest.hop_s)
    if lost > _MUCH_LOST and len(set(labels.classes[usable & labels.settled]) - {UNKNOWN}) < 2:
        raise unusable
    if manifest.selection.anticipates:
        labels, _ = before_onsets(labels, times, recording)
    fired = renamed[[manifest.classes.index(it.trigger or REST) for it in decisions]]
    return Trace(
        hop_s=manifest.hop_s,
        classes=classes,
        muscles=manifest.muscles if measured.size else (),
        usable=usable,
        truth=np.where(usable, labels.classes, UNKNOWN),
        settled=labels.settled,
        guesses=renamed[[_guess(it) for it in decisions]],
        directions=renamed[[manifest.classes.index(it.direction) for it in decisions]],
        measured=measured,
        predicted=decoded if predicts else None,
        force=np.array([it.intent.force if it.intent else None for it in decisions], dtype=float),
        measured_force=force,
        force_unit=manifest.force.unit if manifest.force else "",
        triggers=fired if pipeline.controller.mode == "trigger" else None,
        joints=joints,
        positions=np.array(poses) if joints else None,
        measured_positions=positions,
        resting=np.array([it.intent.probabilities[0] if it.intent else 1.0 for it in decisions]),
        times_s=times - recording.zero,
        muscle_unit=emg.layout.unit if (emg := recording.signals.get(Kind.EMG)) else "",
        catches=labelling.catches_at(cues, times),
        misfit=misfit_warning(
            Counter(it.intent.misfit for it in decisions if it.intent), pipeline.decoder
        )
        or f"{lost:.0%} of {recording.name} is left out: {why}." * (lost > _MUCH_LOST),
    )


def finding_in(
    model: Model, recording: Recording, config: Config, ignored: Sequence[str] = ()
) -> Finding:
    """What a check makes of these trials, without the ``ignored`` electrodes."""
    trace = trace_of(model, recording, config, ignored=ignored)
    return finding_of(trace, model.manifest, recording.name)


def _classes(
    known: Sequence[str], recording: Recording, config: Config
) -> tuple[tuple[str, ...], Array, list[Cue]]:
    """The classes to score, each of the model's as one of those, and the cues in those words.

    Where either side knows no directions, only rest and movement are told apart.
    """
    directions = config.directions
    (cues,) = timeline.words_of([recording], config.cues, (*directions, *known))
    cued = list(dict.fromkeys(it.text for it in cues if timeline.is_direction(it, directions)))
    if (cued or any(it.text == REST for it in cues)) and set(known) != {REST, MOVE}:
        return tuple(dict.fromkeys((*known, *cued))), np.arange(len(known)), cues
    moves = [replace(it, text=MOVE) if it.text in cued else it for it in cues]
    return (REST, MOVE), np.arange(len(known)).clip(0, 1), moves


def _guess(decision: Decision) -> int:
    return int(np.argmax(decision.intent.probabilities)) if decision.intent else 0


def _rows(rows: Sequence[Array | None]) -> Array:
    blank = np.zeros_like(next((it for it in rows if it is not None), np.empty(0)))
    return np.array([blank if it is None else it for it in rows], dtype=np.float32)
