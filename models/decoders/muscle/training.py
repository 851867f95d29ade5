"""Training the ``muscle`` decoder, and fitting it to a new day. Only the paper's needs PyTorch."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.labels import listed
from ....signals.layout import Layout
from ....signals.recording import Recording
from ...inference.emg import EmgSettings
from ...model_file import Model
from ...training.examples import Examples, Features, gather
from ...training.export_check import verified
from ...training.folds import Folds, split
from ...training.force import fit_force
from ...training.importance import shares
from ...training.options import Options, Progress
from ...training.outcome import Fitted, HeldOut, force_range, model_of, require_enough
from ..joints import training as of_joints
from .evidence import THRESHOLD, Evidence
from .features import SPANS_S, WARM_UP_S, WINDOW_S, FrontEnd, Space
from .fitting import Windows, joined, patterns_in, placement_of, scaled_to
from .graphs import DISTANCES, STRENGTH, distance_graph, strength_graph
from .patterns import Patterns, PatternSettings, is_of_patterns
from .placement import described
from .strength import effort_weights

_GAP_S = 0.25
_WITHIN_HOLDS = "parts of each hold of the round, predicted from its other parts: optimistic"


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    if options.recipe == "paper":
        from ..envelope import training

        return training.train(recordings, options, progress)
    if all(Kind.JOINTS in it.signals for it in recordings):
        return of_joints.train(recordings, options, progress)
    return _model(recordings, options, progress, None)


def recalibration_problem(model: Model) -> str:
    if model.manifest.joints:
        return (
            f"{model.name} decodes the positions of joints, and cannot be recalibrated. Record "
            "them again, and train with `bmui train FILE --decoder muscle`."
        )
    if not is_of_patterns(model):
        return (
            f"{model.name} is an envelope network, which keeps nothing that a new day could "
            "use. Train once on this round or on its calibration, with `bmui train FILE --decoder "
            "muscle`. That needs no PyTorch, and the new model can be recalibrated."
        )
    return ""


def recalibrate(
    model: Model, recordings: Sequence[Recording], options: Options, progress: Progress
) -> Model:
    labels = model.labels(Kind.EMG)
    chosen = [
        replace(it, signals={**it.signals, Kind.EMG: it.signal(Kind.EMG).select(labels)})
        for it in recordings
    ]
    return _model(chosen, options, progress, model)


def _model(
    recordings: Sequence[Recording], options: Options, progress: Progress, old: Model | None
) -> Model:
    def front_end(layouts: Mapping[Kind, Layout], settings: EmgSettings) -> Features:
        emg = layouts[Kind.EMG]
        features = FrontEnd(settings, emg.rate_hz, len(emg.labels), options.hop_s)
        return lambda hop: features(hop.chunks[Kind.EMG].values)

    examples = gather(recordings, options, progress, [Kind.EMG], front_end)
    earlier = _earlier(old, examples) if old else None
    usable = examples.age_s > WARM_UP_S + options.hop_s / 2
    require_enough(examples, usable, total_s=10, movements=1)
    windows, folds = _windows(examples), split(examples.labels.classes, usable)
    known = np.flatnonzero(usable & (windows.classes >= 0))

    def fit(rows: Array) -> Patterns:
        # A class that was held very briefly may lie within one fold and its gaps.
        held = np.bincount(windows.classes[rows[windows.settled[rows]]], minlength=windows.count)
        rows = np.union1d(rows, known[held[windows.classes[known]] == 0])
        today = patterns_in(windows, rows)
        return scaled_to(joined(earlier, today) if earlier else today, windows, rows)

    probabilities = _held_out(
        windows,
        folds,
        list(map(fit, folds.training(round(_GAP_S / options.hop_s), windows.classes >= 0))),
    )
    progress("Learning the patterns", 1.0)
    patterns, spans = fit(known), examples.features["spans"].astype(np.float64)
    scored = usable & windows.settled
    weights = effort_weights(spans[scored], windows.classes[scored], examples.classes)
    weights = np.column_stack([weights, np.zeros(len(weights))])
    force, held_force, notes = None, np.full(len(usable), np.nan), []
    if found := fit_force(spans, examples.force, folds, round(SPANS_S[-1] / options.hop_s)):
        slopes, bias, rows, held_force[rows] = found
        weights[:, -1] = np.append(slopes, bias)
        force = force_range(examples.force[rows], windows.classes[rows] > 0, examples.force_unit)
    if old and earlier:
        placement = placement_of(earlier, patterns_in(windows, known))
        notes = _findings(old, earlier, patterns, placement)
        if old.manifest.force and not force:
            force = old.manifest.force
            weights[:, -1] = old.preprocessing(PatternSettings).force.array
            back = np.argsort(patterns.space.turns()[placement // 2])
            weights[:-1, -1] = weights[:-1, -1].reshape(len(SPANS_S), -1)[:, back].ravel()
            notes.append("The round has no force, so the earlier scale of force is kept.")
    busy = np.sqrt(np.mean(windows.amplitudes[scored & (windows.classes > 0)] ** 2, axis=0))
    settings = PatternSettings.of(patterns, busy, weights[:, -1])
    fitted = Fitted(
        graphs=_graphs(patterns, weights, windows.vectors[folds.sample()], spans[folds.sample()]),
        preprocessing=settings,
        held_out=HeldOut(probabilities, held_force),
        smoothing_s=0.0,
        threshold=THRESHOLD,
        method=_WITHIN_HOLDS if old and folds.splits_holds else "",
        force=force,
        leans_on=shares("muscle", examples.muscles, _reliance(patterns)),
        notes=notes,
    )
    return model_of(recordings, options, examples, folds, fitted)


def _earlier(old: Model, examples: Examples) -> Patterns:
    manifest = old.manifest
    if dead := [it for it in manifest.muscles if it not in examples.muscles]:
        raise BmuiError(
            f"EMG {listed(dead)} is flat or loose. Refit it and record again, or train anew."
        )
    if bool(examples.emg.levels) != bool(manifest.emg.levels):
        raise BmuiError(
            f"Of {old.name} and this round, one is of raw EMG and one of an envelope. Train anew, "
            "or say which it is with `envelope` under [streams.emg]."
        )
    if examples.classes != manifest.classes:
        raise BmuiError(
            f"A round must cue what {old.name} knows: {listed(manifest.classes, 20)}. This one has "
            f"{listed(examples.classes, 20)}. Rename markers with --cue, or train anew."
        )
    return old.preprocessing(PatternSettings).patterns(old)


def _windows(examples: Examples) -> Windows:
    classes, features = examples.labels.classes, examples.features
    changes = np.diff(classes, prepend=classes[:1]) != 0
    began = np.maximum.accumulate(np.where(changes, np.arange(len(classes)), 0))
    # A window that reaches back before the cue says little, so it counts as the class before.
    is_new = (np.arange(len(classes)) - began) * examples.hop_s < WINDOW_S
    before = np.where(is_new, classes, classes[(began - 1).clip(0)]).clip(0)
    space = Space(len(examples.muscles), bool(examples.emg.levels))
    settled = examples.labels.settled & (classes >= 0)
    rows = features["pattern"], features["amplitude"], classes, before, settled
    return Windows(space, *rows, len(examples.classes), examples.hop_s)


def _held_out(windows: Windows, folds: Folds, members: Sequence[Patterns]) -> Array:
    distances = np.zeros((len(folds.of_row), windows.count + 1))
    excess = np.zeros(len(folds.of_row))
    for patterns, rows in zip(members, folds.held_out(), strict=True):
        distances[rows] = patterns.distances(windows.vectors[rows])
        excess[rows] = patterns.excess(windows.amplitudes[rows]) - patterns.restless
    evidence = Evidence(windows.count, windows.space.size, windows.hop_s)
    probabilities = np.zeros((len(excess), windows.count))
    for row, fold in enumerate(folds.of_row.tolist()):
        if fold < 0:
            evidence.reset()
        else:
            probabilities[row] = evidence.step(distances[row], excess[row])
    return probabilities


def _reliance(patterns: Patterns) -> Array:
    """By channel, its share in what tells the classes apart."""
    apart = patterns.means - patterns.means.mean(axis=0)
    parts = np.sum(apart * (apart @ patterns.whitening @ patterns.whitening.T), axis=0)
    return np.bincount(patterns.space.pairs.ravel(), np.tile(parts, 2))


def _findings(old: Model, earlier: Patterns, today: Patterns, placement: int) -> list[str]:
    space = today.space
    band = described(placement, space.channels)
    gain = np.exp(np.mean((today.means - earlier.means) @ space.gain) / space.gain.sum() / 2)
    found = f"The band is {band}" if band else "The electrodes show no turn"
    if len(space.turns()) == 1:
        found = "These electrodes are not taken for a band, so no turn was sought"
    return [f"Recalibrated from {old.name}. {found}. The EMG is {gain:.0%} as large as then."]


def _graphs(patterns: Patterns, weights: Array, vectors: Array, spans: Array) -> dict[str, bytes]:
    flat = spans.reshape(len(spans), -1)
    strengths = [flat @ weights[:-1] + weights[-1]]
    return {
        DISTANCES: verified(
            distance_graph(patterns),
            [DISTANCES],
            list(vectors),
            [patterns.distances(vectors)],
            lambda it: np.minimum.reduceat(it[0], patterns.starts),
        ),
        STRENGTH: verified(strength_graph(weights), [STRENGTH], list(flat), strengths),
    }
