"""Training the ``muscle`` decoder, and fitting it to a new day. Only the paper's needs PyTorch."""

from collections.abc import Sequence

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
from ...training.options import Options, Progress
from ...training.outcome import Fitted, HeldOut, force_range, model_of, require_enough
from ...training.recalibration import todays_examples
from .electrode_shift import described
from .fitting import Windows, joined, placement_of, prototypes_in, scaled_to
from .graphs import DISTANCES, STRENGTH, distance_graph, strength_graph
from .hmm import THRESHOLD, HiddenMarkov
from .joints import training as of_joints
from .prototypes import Prototypes, PrototypeSettings
from .strength import effort_weights

_GAP_S = 0.25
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
    front_end = of_emg(LogCovariance, options.hop_s)
    if old:
        examples = todays_examples(old, recordings, options, progress, front_end)
    else:
        examples = gather(recordings, options, progress, [Kind.EMG], front_end)
    earlier = _earlier(old, examples) if old else None
    usable = examples.age_s > WARM_UP_S + options.hop_s / 2
    require_enough(examples, usable, total_s=10, movements=1)
    windows, folds = _windows(examples), split(examples.labels.classes, usable)
    known = np.flatnonzero(usable & (windows.classes >= 0))

    def fit(rows: Array) -> Prototypes:
        # A class that was held very briefly may lie within one fold and its gaps.
        held = np.bincount(windows.classes[rows[windows.settled[rows]]], minlength=windows.count)
        rows = np.union1d(rows, known[held[windows.classes[known]] == 0])
        today = prototypes_in(windows, rows)
        return scaled_to(joined(earlier, today) if earlier else today, windows, rows)

    probabilities = _held_out(
        windows,
        folds,
        list(map(fit, folds.training(round(_GAP_S / options.hop_s), windows.classes >= 0))),
    )
    progress("Learning the prototypes", 1.0)
    prototypes, spans = fit(known), examples.features["spans"].astype(np.float64)
    scored = usable & windows.settled
    weights = effort_weights(spans[scored], windows.classes[scored], examples.classes)
    weights = np.column_stack([weights, np.zeros(len(weights))])
    force, held_force, notes = None, np.full(len(usable), np.nan), []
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
        threshold=THRESHOLD,
        method=_WITHIN_TRIALS if old and folds.splits_trials else "",
        force=force,
        leans_on=shares("muscle", examples.muscles, _reliance(prototypes)),
        notes=notes,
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


def _windows(examples: Examples) -> Windows:
    classes, features = examples.labels.classes, examples.features
    changes = np.diff(classes, prepend=classes[:1]) != 0
    began = np.maximum.accumulate(np.where(changes, np.arange(len(classes)), 0))
    # A window that reaches back before the cue says little, so it counts as the class before.
    is_new = (np.arange(len(classes)) - began) * examples.hop_s < WINDOW_S
    before = np.where(is_new, classes, classes[(began - 1).clip(0)]).clip(0)
    space = LogEuclidean(len(examples.muscles), bool(examples.emg.levels))
    settled = examples.labels.settled & (classes >= 0)
    rows = features["vector"], features["amplitude"], classes, before, settled
    return Windows(space, *rows, len(examples.classes), examples.hop_s)


def _held_out(windows: Windows, folds: Folds, members: Sequence[Prototypes]) -> Array:
    distances = np.zeros((len(folds.of_row), windows.count + 1))
    excess = np.zeros(len(folds.of_row))
    for prototypes, rows in zip(members, folds.held_out(), strict=True):
        distances[rows] = prototypes.distances(windows.vectors[rows])
        excess[rows] = prototypes.excess(windows.amplitudes[rows]) - prototypes.restless
    hmm = HiddenMarkov(windows.count, windows.space.size, windows.hop_s)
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
            lambda it: np.minimum.reduceat(it[0], prototypes.starts),
        ),
        STRENGTH: verified(strength_graph(weights), [STRENGTH], list(flat), strengths),
    }
