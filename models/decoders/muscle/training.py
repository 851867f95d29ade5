"""Training the ``muscle`` decoder, and fitting it to a new day. Only the paper's needs PyTorch."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.labels import listed
from ....signals.recording import Recording
from ...emg.alignment import WARM_UP_S
from ...emg.log_covariance import SPANS_S, WINDOW_S, LogCovariance, LogEuclidean
from ...model_file import Model
from ...training.examples import Examples, gather, of_emg
from ...training.export_check import verified
from ...training.folds import Folds, split
from ...training.force import fit_force
from ...training.importance import shares
from ...training.labelling import for_training
from ...training.options import Options, Progress
from ...training.outcome import Fitted, HeldOut, force_range, model_of, require_enough
from ...training.recalibration import todays_examples
from ...training.stacking import accuracy_of
from ...training.timeline import words_of
from .electrode_shift import described
from .fitting import Windows, joined, placement_of, prototypes_in, scaled_to
from .graphs import DISTANCES, STRENGTH, distance_graph, strength_graph
from .hmm import HiddenMarkov
from .joints import training as of_joints
from .prototypes import Prototypes, PrototypeSettings
from .strength import effort_weights
from .tolerance import TOLERANT, tolerance_of

_GAP_S, _FEW, _CLEARLY = 0.25, 4, 0.03
_WITHIN_TRIALS = "parts of each trial of the run, predicted from its other parts: optimistic"


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    if options.recipe == "paper":
        from . import paper_training

        return paper_training.train(recordings, options, progress)
    if all(Kind.JOINTS in it.signals for it in recordings):
        return of_joints.train(recordings, options, progress)
    return fitted_to(recordings, options, progress, None)


def fitted_to(
    recordings: Sequence[Recording], options: Options, progress: Progress, old: Model | None
) -> Model:
    has_history = bool(old and old.preprocessing(PrototypeSettings).has_history)
    front_end = of_emg(partial(LogCovariance, has_history=has_history), options.hop_s)
    if old:
        cued = {
            it.text
            for cues in words_of(recordings, options.cues, options.directions)
            for it in cues
        }
        if cued >= set(known_classes := old.manifest.classes):  # and perhaps ones that it left out
            recordings = for_training(
                recordings, options.model_copy(update={"classes": known_classes})
            )
        examples = todays_examples(old, recordings, options, progress, front_end)
    else:
        examples = gather(recordings, options, progress, [Kind.EMG], front_end)
    earlier = _earlier(old, examples) if old else None
    usable = examples.age_s > WARM_UP_S + options.hop_s / 2
    require_enough(examples, usable, total_s=10, movements=1)
    windows, folds = _windows(examples, has_history), split(examples.labels.classes, usable)
    known, notes = np.flatnonzero(usable & (windows.classes >= 0)), list[str]()

    def fit(windows: Windows, rows: Array) -> Prototypes:
        # A class that was held very briefly may lie within one fold and its gaps.
        held = np.bincount(windows.classes[rows[windows.settled[rows]]], minlength=windows.count)
        rows = np.union1d(rows, known[held[windows.classes[known]] == 0])
        today = replace(prototypes_in(windows, rows), recordings=len(recordings))
        return scaled_to(joined(earlier, today) if earlier else today, windows, rows)

    def tried(windows: Windows) -> Array:
        training = folds.training(round(_GAP_S / options.hop_s), windows.classes >= 0)
        return _held_out(windows, folds, [fit(windows, it) for it in training])

    probabilities = tried(windows)
    if not old and (examples.emg.levels or len(examples.muscles) <= _FEW):
        front_end = of_emg(partial(LogCovariance, has_history=True), options.hop_s)
        other = _windows(gather(recordings, options, progress, [Kind.EMG], front_end), True)
        both = probabilities, tried(other)
        now, longer = (accuracy_of(it, examples, folds) for it in both)
        # Envelopes have no covariance to lose.
        if takes_history := longer > now + (-_CLEARLY if examples.emg.levels else _CLEARLY):
            windows, probabilities = other, both[1]
        read = "the amplitudes with their history" if takes_history else "one short window"
        notes.append(f"It reads {read}: held out, {longer:.2f} with history and {now:.2f} without.")
    progress("Learning the prototypes", 1.0)
    prototypes, spans = fit(windows, known), examples.features["spans"].astype(np.float64)
    scored = usable & windows.settled
    weights = effort_weights(spans[scored], windows.classes[scored], examples.classes)
    weights = np.column_stack([weights, np.zeros(len(weights))])
    force, held_force = None, np.full(len(usable), np.nan)
    if found := fit_force(spans, examples.force, folds, round(SPANS_S[-1] / options.hop_s)):
        slopes, bias, rows, held_force[rows] = found
        weights[:, -1] = np.append(slopes, bias)
        force = force_range(examples.force[rows], windows.classes[rows] > 0, examples.force_unit)
    if old and earlier:
        placement = placement_of(earlier, prototypes_in(windows, known))
        notes = _findings(old, earlier, prototypes, placement)
        if old.manifest.force and not force:
            force = old.manifest.force
            weights[:, -1] = old.preprocessing(PrototypeSettings).force.array
            back = np.argsort(prototypes.space.turns()[placement // 2])
            weights[:-1, -1] = weights[:-1, -1].reshape(len(SPANS_S), -1)[:, back].ravel()
            notes.append("The run has no force, so the earlier scale of force is kept.")
    busy = np.sqrt(np.mean(windows.amplitudes[scored & (windows.classes > 0)] ** 2, axis=0))
    settings = PrototypeSettings.of(prototypes, busy, weights[:, -1])
    fitted = Fitted(
        graphs=_graphs(prototypes, weights, windows.vectors[folds.sample()], spans[folds.sample()]),
        preprocessing=settings,
        held_out=HeldOut(probabilities, held_force),
        smoothing_s=0.0,
        threshold=prototypes.dynamics.threshold,
        method=_WITHIN_TRIALS if old and folds.splits_trials else "",
        force=force,
        leans_on=shares("muscle", examples.muscles, _reliance(prototypes)),
        notes=notes,
        variant=TOLERANT,
    )
    return model_of(recordings, options, examples, folds, fitted)


def _earlier(old: Model, examples: Examples) -> Prototypes:
    manifest = old.manifest
    if bool(examples.emg.levels) != bool(manifest.emg.levels):
        raise BmuiError(
            f"Of {old.name} and this run, one is of raw EMG and one of an envelope. Train anew, "
            "or say which it is with `envelope` under [streams.emg]."
        )
    if examples.classes != manifest.classes:
        raise BmuiError(
            f"A run must cue what {old.name} knows: {listed(manifest.classes, 20)}. This one has "
            f"{listed(examples.classes, 20)}. Rename markers with --cue, or train anew."
        )
    return old.preprocessing(PrototypeSettings).prototypes_of(old)


def _windows(examples: Examples, has_history: bool) -> Windows:
    classes, features = examples.labels.classes, examples.features
    changes = np.diff(classes, prepend=classes[:1]) != 0
    began = np.maximum.accumulate(np.where(changes, np.arange(len(classes)), 0))
    # A window that reaches back before the cue says little, so it counts as the class before.
    is_new = (np.arange(len(classes)) - began) * examples.hop_s < WINDOW_S
    before = np.where(is_new, classes, classes[(began - 1).clip(0)]).clip(0)
    space = LogEuclidean(len(examples.muscles), bool(examples.emg.levels), has_history)
    tolerance = tolerance_of(TOLERANT, bool(examples.emg.levels))
    settled = examples.labels.settled & (classes >= 0)
    rows = features["vector"], features["amplitude"], classes, before, settled
    return Windows(space, *rows, len(examples.classes), examples.hop_s, tolerance)


def _held_out(windows: Windows, folds: Folds, members: Sequence[Prototypes]) -> Array:
    distances = np.zeros((len(folds.of_row), windows.count + 1))
    excess = np.zeros(len(folds.of_row))
    for prototypes, rows in zip(members, folds.held_out(), strict=True):
        distances[rows] = prototypes.distances(windows.vectors[rows])
        excess[rows] = prototypes.excess(windows.amplitudes[rows]) - prototypes.restless
    hmm = HiddenMarkov(windows.count, windows.space.size, windows.hop_s, members[0].dynamics)
    probabilities = np.zeros((len(excess), windows.count))
    for row, fold in enumerate(folds.of_row.tolist()):
        if fold < 0:
            hmm.reset()
        else:
            probabilities[row] = hmm.step(distances[row], excess[row])
    return probabilities


def _reliance(prototypes: Prototypes) -> Array:
    """By channel, its share in what tells the classes apart."""
    apart = prototypes.means - prototypes.means.mean(axis=0)
    parts = np.sum(apart * (apart @ prototypes.whitening @ prototypes.whitening.T), axis=0)
    return np.bincount(prototypes.space.pairs.ravel(), np.tile(parts, 2))


def _findings(old: Model, earlier: Prototypes, today: Prototypes, placement: int) -> list[str]:
    space = today.space
    band = described(placement, space.channels)
    gain = np.exp(np.mean((today.means - earlier.means) @ space.gain) / space.gain.sum() / 2)
    found = f"The armband is {band}" if band else "The electrodes show no turn"
    if len(space.turns()) == 1:
        found = "These electrodes are not taken for an armband, so no turn was sought"
    return [f"Recalibrated from {old.name}. {found}. The EMG is {gain:.0%} as large as then."]


def _graphs(
    prototypes: Prototypes, weights: Array, vectors: Array, spans: Array
) -> dict[str, bytes]:
    flat = spans.reshape(len(spans), -1)
    strengths = [flat @ weights[:-1] + weights[-1]]
    return {
        DISTANCES: verified(
            distance_graph(prototypes),
            [DISTANCES],
            list(vectors),
            [prototypes.distances(vectors)],
            lambda it: prototypes.by_state(it[0]),
        ),
        STRENGTH: verified(strength_graph(weights), [STRENGTH], list(flat), strengths),
    }
