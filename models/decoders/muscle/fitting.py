"""Finding a person's prototypes in labelled windows, with or without those of an earlier day."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.hierarchy import cut_tree, ward

from ....signals.chunk import Array
from ...emg.log_covariance import LogEuclidean
from .clustering import k_means
from .prototypes import Prototypes
from .tolerance import Tolerance

_PER_TRIAL, _PER_REST, _PER_ONSET, _PER_RELEASE = 2, 3, 1, 4  # twice as many with much data
_MUCH_S = 12.0  # of each class
_LEAST_ROWS = 4
_MOST_DAYS = 3  # by which the earlier scatter outweighs today's
_TURN_DOUBT, _FLIP_DOUBT = 1.05, 1.25  # how much better each must fit than no change
_HALF_SHIFT = 2.0  # in usual distances: a class that has changed so much moves by half `own_shift`


@dataclass(frozen=True)
class Windows:
    """Per decision.

    Attributes
    ----------
    classes, before : the class that is cued, and the one that was before it
    settled : whether the person has surely followed the cue
    """

    space: LogEuclidean
    vectors: Array
    amplitudes: Array
    classes: Array
    before: Array
    settled: Array
    count: int
    hop_s: float
    tolerance: Tolerance


def prototypes_in(windows: Windows, rows: Array) -> Prototypes:
    """Steady contractions, onsets and releases each get prototypes of their own."""
    vectors, count = windows.vectors[rows].astype(np.float64), windows.count
    classes, before, settled = (
        it[rows] for it in (windows.classes, windows.before, windows.settled)
    )
    held = [vectors[settled & (classes == it)] for it in range(count)]
    means = np.array([it.mean(axis=0) for it in held])
    rest = np.median(windows.amplitudes[rows][settled & (classes == 0)], axis=0)
    plain = Prototypes(
        windows.space, means, np.arange(count), means, _scatter(held), rest, windows.tolerance
    )
    # Just after a cue, a window counts once it is more like the new class than the old.
    white, centres = vectors @ plain.whitening, means @ plain.whitening
    to_new, to_old = (np.sum((white - centres[it]) ** 2, axis=1) for it in (classes, before))
    early = ~settled & (to_new < to_old)
    more = 1 + (min(map(len, held)) * windows.hop_s > _MUCH_S)
    clusters, within = [], []
    for state in range(count):
        holds = _clusters(held[state], more * (_PER_TRIAL if state else _PER_REST))
        changes = vectors[early & (classes == state)]
        onsets = _clusters(changes, more * (_PER_ONSET if state else _PER_RELEASE))
        clusters += [(state, it) for it in holds or [held[state]]]
        clusters += [(state or count, it) for it in onsets or held[:1] * (not state)]
        within.append(
            np.vstack(
                [it - it.mean(axis=0) for it in holds + onsets * bool(state) or [held[state]]]
            )
        )
    whole = [vectors[(settled | early) & (classes == it)] for it in range(count)]
    return replace(
        plain,
        prototypes=np.array([it.mean(axis=0) for _, it in clusters]),
        states=np.array([state for state, _ in clusters]),
        scatter=(_scatter(within) + _scatter(whole)) / 2,
    )


def scaled_to(prototypes: Prototypes, windows: Windows, rows: Array) -> Prototypes:
    """With the distance and the activity at rest that are usual in these windows."""
    rows = rows[windows.settled[rows]]
    rows, classes = rows[:: 1 + len(rows) // 20_000], windows.classes
    for _ in range(2):  # the costs of other efforts count in usual distances themselves
        nearest = replace(prototypes, tolerance=replace(prototypes.tolerance, softness=0.0))
        own = nearest.distances(windows.vectors[rows])[np.arange(len(rows)), classes[rows]]
        usual = np.minimum(own, np.quantile(own, 0.9)).mean()
        prototypes = replace(prototypes, usual=max(float(usual) * prototypes.usual, 1e-6))
    least = prototypes.tolerance.least_usual * prototypes.space.size
    prototypes = replace(prototypes, usual=max(prototypes.usual, least))
    at_rest = prototypes.excess(windows.amplitudes[rows[classes[rows] == 0]])
    return replace(prototypes, restless=float(np.quantile(at_rest, 0.9)))


def placement_of(earlier: Prototypes, today: Prototypes) -> int:
    """The one in which the classes differ from each other as they did. A change must be clear."""
    errors = []
    for placement in range(2 * len(today.space.turns()) if len(today.space.turns()) > 1 else 1):
        change = today.means - _placed(earlier.space, earlier.means, placement)
        errors.append(np.sum(((change - change.mean(axis=0)) @ today.whitening) ** 2))
    doubts = np.where(np.arange(len(errors)) < len(errors) / 2, _TURN_DOUBT, _FLIP_DOUBT)
    return int(np.argmin([errors[0], *(errors * doubts)[1:]]))


def joined(earlier: Prototypes, today: Prototypes) -> Prototypes:
    """Today's, with the earlier ones moved to where the electrodes now are."""
    space, tolerance, placement = today.space, today.tolerance, placement_of(earlier, today)
    change = today.means - _placed(space, earlier.means, placement)
    back, own = (
        np.argsort(space.entries(space.turns()[placement // 2])),
        change - change.mean(axis=0),
    )
    # One trial says little, so a change that ordinary scatter explains is mostly passed over.
    sizes = np.sum((own @ earlier.whitening[back]) ** 2, axis=1, keepdims=True)
    shifts = tolerance.own_shift * sizes / (sizes + _HALF_SHIFT) * own
    shifts += (tolerance.common_shift if earlier.days > 1 else 1.0) * change.mean(axis=0)
    moved = _placed(space, earlier.prototypes, placement) + shifts[earlier.states % len(shifts)]
    states, whitening = np.unique(today.states), today.whitening
    parts = [
        np.vstack(
            [
                ours,
                _merged(moved[earlier.states == state], tolerance.kept - len(ours), whitening),
            ]
        )
        for state in states
        for ours in [today.prototypes[today.states == state]]
    ]
    days = min(earlier.days, _MOST_DAYS)
    scatter = (today.scatter + days * earlier.scatter[np.ix_(back, back)]) / (1 + days)
    return replace(
        today,
        prototypes=np.vstack(parts),
        states=states.repeat(list(map(len, parts))),
        scatter=scatter + tolerance.between_days * own.T @ own / len(own) * 2 / (1 + days),
        days=earlier.days + 1,
        recordings=earlier.recordings + today.recordings,
    )


def _merged(vectors: Array, count: int, whitening: Array) -> Array:
    """At most so many, by joining the nearest (Ward 1963). One that is unlike the others stays."""
    if len(vectors) <= count:
        return vectors
    labels = cut_tree(ward(vectors @ whitening), count)[:, 0]
    return np.array([vectors[labels == it].mean(axis=0) for it in range(count)])


def _placed(space: LogEuclidean, vectors: Array, placement: int) -> Array:
    """As the electrodes would give them in this placement."""
    back = np.argsort(space.entries(space.turns()[placement // 2]))
    return np.asarray((space.halfway(vectors) if placement % 2 else vectors)[:, back])


def _scatter(classes: list[Array]) -> Array:
    """Each class counts alike, however long it was held."""
    centred = [(it - it.mean(axis=0)) / np.sqrt(len(it) * len(classes)) for it in classes]
    return np.asarray(sum(it.T @ it for it in centred))


def _clusters(vectors: Array, count: int) -> list[Array]:
    """k-means, from equal parts along the axis on which they differ most."""
    if not (count := min(count, len(vectors) // _LEAST_ROWS)):
        return []
    centred = vectors - vectors.mean(axis=0)
    axis = centred.std(axis=0)
    for _ in range(10):
        axis = centred.T @ (centred @ axis)
        axis /= np.linalg.norm(axis) + 1e-30
    parts = np.array_split(np.argsort(centred @ axis, kind="stable"), count)
    parts = k_means(centred, np.array([centred[it].mean(axis=0) for it in parts]))
    return [vectors[it] for it in parts if len(it) >= _LEAST_ROWS]
