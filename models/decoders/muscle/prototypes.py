"""What a model knows of a person: prototypes of each state, and how windows scatter about them.

The states are the classes, of which rest is the first, and then the release of a movement.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field

from ....signals.chunk import Array
from ...emg.alignment import StoredEmg
from ...emg.log_covariance import SPANS_S, LogEuclidean
from ...model_file import Model
from ...packed import Packed
from ...training.lda import shrunk
from .hmm import Dynamics
from .tolerance import Tolerance, tolerance_of

_GAIN_VARIANCE = 0.05  # of the log power: a pattern matters more than its size
_QUIETER = (0.5, 0.25)  # an arm that is laid down is quieter than one that waits for a cue
_WEAKER, _SCALED = 0.4, (0.5, 2.0, 4.0)
_WEAKER_IN_TONE = 0.45
_MIXED = 4.0  # so many of a state's prototypes count as one
_ABOVE_REST = 2.0  # in power, for a weaker movement to be worth a prototype


@dataclass(frozen=True)
class Prototypes:
    """Attributes
    ----------
    prototypes : (prototypes, vector), in the order of their ``states``
    means : (classes, vector) while each is held
    scatter : (vector, vector)
    usual : the mean squared distance of a calibration's window from its nearest prototype
    rest : each channel's amplitude at rest
    restless : the `excess` that rest stays below, nine times in ten
    days, recordings : how many trainings and recalibrations it has had, and their files
    stored_audible : `audible` as the graph was made with it, which rounding must not change
    """

    space: LogEuclidean
    prototypes: Array
    states: Array
    means: Array
    scatter: Array
    rest: Array
    tolerance: Tolerance
    days: int = 1
    recordings: int = 1
    usual: float = 1.0
    restless: float = 0.0
    stored_audible: Array | None = None

    @property
    def dynamics(self) -> Dynamics:
        """The distances from a run or two say less than those from many."""
        it, surer = self.tolerance.dynamics, max(1.0, (self.recordings / 2) ** 0.5)
        return replace(it, sure_per_s=it.sure_per_s * min(surer, self.tolerance.surer))

    @cached_property
    def whitening(self) -> Array:
        """To where Euclidean distances are Mahalanobis distances, whose squares are usually 1."""
        scatter, gain = shrunk(self.scatter, self.tolerance.shrinkage, 1e-6), self.space.gain
        scatter += _GAIN_VARIANCE * np.outer(gain, gain)
        scatter += self.tolerance.channel_variance * np.diag(gain)
        return np.asarray(np.linalg.inv(np.linalg.cholesky(scatter)).T / np.sqrt(self.usual))

    @cached_property
    def spread(self) -> tuple[Array, Array, Array]:
        """The prototypes at other efforts too: their vectors, states and costs, by state."""
        rests = self.states % len(self.means) == 0
        quieter = [self.prototypes[rests] + 2 * np.log(it) * self.space.gain for it in _QUIETER]
        copies, their_states = self._at_other_efforts
        vectors = np.vstack([self.prototypes, *quieter, copies[self.audible]])
        states = [self.states, *[self.states[rests]] * len(quieter), their_states[self.audible]]
        costs = self.tolerance.other_effort * (
            np.arange(len(vectors)) >= len(vectors) - self.audible.sum()
        )
        order = np.argsort(every := np.concatenate(states), kind="stable")
        return vectors[order], every[order], costs[order]

    @cached_property
    def audible(self) -> Array:
        """Which copies at other efforts stand out from rest."""
        if self.stored_audible is not None:
            return self.stored_audible
        theirs, resting = (
            self.space.covariances(it).diagonal(0, -2, -1)
            for it in (self._at_other_efforts[0], self.means[0])
        )
        return np.asarray(np.mean(theirs / resting, axis=(1, 2)) > _ABOVE_REST)

    @cached_property
    def _at_other_efforts(self) -> tuple[Array, Array]:
        """A weaker contraction lies on the same background. Another skin scales both."""
        space, moves = self.space, self.states % len(self.means) > 0
        own, resting = self.prototypes[moves], space.covariances(self.means[0])
        weaker = space.vectors(_WEAKER**2 * space.covariances(own) + (1 - _WEAKER**2) * resting)
        scaled = [own + 2 * np.log(it) * space.gain for it in _SCALED]
        vectors, states = [weaker, *scaled], [self.states[moves]] * (1 + len(scaled))
        if tone := self.tolerance.tone:
            added, share = tone * resting * np.eye(resting.shape[-1]), _WEAKER_IN_TONE**2
            vectors += [
                space.vectors(share * space.covariances(own) + (1 - share) * resting + added),
                space.vectors(space.covariances(self.prototypes[~moves]) + added),
            ]
            states += [self.states[moves], self.states[~moves]]
        return np.vstack(vectors), np.concatenate(states)

    @cached_property
    def starts(self) -> Array:
        """Where each state begins in `spread`."""
        return np.searchsorted(self.spread[1], np.arange(len(self.means) + 1))

    @cached_property
    def _against_rest(self) -> Array:
        return np.asarray(self.rest**-2.0 / len(self.rest))

    def distances(self, vectors: Array) -> Array:
        """(rows, states)"""
        prototypes, _, costs = self.spread
        ours, theirs = ((it - self.means[0]) @ self.whitening for it in (vectors, prototypes))
        squares = (ours**2).sum(axis=1)[:, None] - 2 * ours @ theirs.T + (theirs**2).sum(axis=1)
        return self.by_state(squares + costs)

    def by_state(self, distances: Array) -> Array:
        """(..., prototypes of `spread`) → (..., states)"""
        if not (softness := self.tolerance.softness):
            return np.minimum.reduceat(distances, self.starts, axis=-1)
        sums = np.add.reduceat(np.exp(-distances.clip(0, 40) / softness), self.starts, axis=-1)
        return np.asarray(-softness * np.log(sums * self._shares))

    @cached_property
    def _shares(self) -> Array:
        return np.asarray(_MIXED / np.diff(self.starts, append=len(self.spread[1])))

    def excess(self, amplitudes: Array) -> Array:
        """The log of the channels' mean power, each against its own at rest."""
        return np.asarray(np.log(amplitudes**2 @ self._against_rest + 1e-30))

    def under(self, noise: Array) -> Self:
        """As they look when each channel has this much more power of its own."""
        space = self.space
        added = noise[space.groups][..., None] * np.eye(space.groups.shape[1])
        prototypes, means = (
            space.vectors(space.covariances(it) + added) for it in (self.prototypes, self.means)
        )
        return replace(self, prototypes=prototypes, means=means)

    def without(self, channels: Sequence[int]) -> Self:
        """For vectors that `LogEuclidean.without` these channels has made."""
        space = self.space
        prototypes, means = (
            space.vectors(space.without(space.covariances(it), channels))
            for it in (self.prototypes, self.means)
        )
        kept = ~np.isin(space.pairs, channels).any(axis=0)
        scatter = (
            self.scatter * np.outer(kept, kept) + np.diag(~kept) * np.diag(self.scatter).mean()
        )
        usual = self.usual * max(float(kept.mean()), 0.1)
        return replace(self, prototypes=prototypes, means=means, scatter=scatter, usual=usual)

    def placed_without(self, channels: Sequence[int]) -> list[Self]:
        """By placement: in each, today's ``channels`` lie on others of the calibration's."""
        space, turns = self.space, self.space.turns()
        if len(turns) == 1:
            return [self.without(channels)]
        means, prototypes = space.halfway(self.means), space.halfway(self.prototypes)
        sides = self, replace(self, means=means, prototypes=prototypes)
        gone = [tuple(np.flatnonzero(np.isin(it, channels)).tolist()) for it in turns]
        made = {it: [side.without(it) for side in sides] for it in set(gone)}
        return [side for it in gone for side in made[it]]


class PrototypeSettings(StoredEmg):
    """`Prototypes`, with half of the scatter; and the force's weights, which end with its bias."""

    prototypes: Packed
    states: tuple[int, ...] = Field(max_length=4096)
    means: Packed
    scatter: Packed
    usual: float = Field(gt=1e-9, lt=1e9)
    restless: float = Field(gt=-100, lt=100)
    audible: tuple[bool, ...]
    force: Packed
    has_history: bool = False
    days: int = Field(default=1, ge=1)
    recordings: int = Field(default=1, ge=1, le=10**9)

    @classmethod
    def of(cls, it: Prototypes, busy: Array, force: Array) -> Self:
        return cls(
            rest=Packed.of(it.rest),
            busy=Packed.of(busy),
            prototypes=Packed.of(it.prototypes),
            states=tuple(it.states.tolist()),
            means=Packed.of(it.means),
            scatter=Packed.of(it.scatter[np.triu_indices(it.space.size)]),
            usual=it.usual,
            restless=it.restless,
            audible=tuple(it.audible.tolist()),
            force=Packed.of(force),
            has_history=it.space.has_history,
            days=it.days,
            recordings=it.recordings,
        )

    def prototypes_of(self, model: Model) -> Prototypes:
        manifest = model.manifest
        space = LogEuclidean(len(manifest.muscles), bool(manifest.emg.levels), self.has_history)
        tolerance = tolerance_of(model.variant, bool(manifest.emg.levels))
        classes = len(manifest.classes)
        size, channels = space.size, space.channels
        shapes = {
            self.prototypes.shape == (len(self.states), size),
            self.means.shape == (classes, size),
            self.scatter.shape == (size * (size + 1) // 2,),
            self.rest.shape == (channels,) and bool((self.rest.array > 0).all()),
            self.force.shape == (len(SPANS_S) * channels + 1,),
            set(self.states) == set(range(classes + 1)),
        }
        if shapes != {True}:
            raise model.damaged("its patterns do not fit its channels and classes")
        scatter, (rows, columns) = np.zeros((size, size)), np.triu_indices(size)
        scatter[rows, columns] = scatter[columns, rows] = self.scatter.array
        arrays = self.prototypes.array, np.array(self.states), self.means.array, scatter
        patterns = Prototypes(
            space,
            *arrays,
            self.rest.array,
            tolerance,
            self.days,
            self.recordings,
            self.usual,
            self.restless,
            np.array(self.audible, bool),
        )
        try:
            with np.errstate(all="ignore"):
                _ = patterns.whitening, patterns.spread
        except (np.linalg.LinAlgError, IndexError):
            raise model.damaged("its patterns do not fit each other") from None
        return patterns
