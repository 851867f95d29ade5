"""Examples as the encoder's blocks, and stretches of them whose cues keep no rhythm."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.signal import lfilter

from ....signals.chunk import Array
from ...inference.graph import Graph
from ...training.examples import Examples
from .graph import BANDS, BLOCK_S, HIDDEN, block_frames
from .stage import Encoder

_LEAD = 60  # blocks after which the encoder has all but forgotten its start
_SETTLED = 10  # blocks into a trial, before which it is neither left nor entered
_LEAVES = 0.035  # the chance of a jump at each later block
_FADE = np.exp(-BLOCK_S / 1.6)  # as the slow band's high-pass lets a step fade


@dataclass(frozen=True)
class Blocks:
    """Attributes
    ----------
    frames : (blocks, bands, frames, channels)
    rows : the decision that completes each block
    of_row : the newest complete block at each decision
    classes : negative where it is unknown, or the signal is faulty
    begins : whether the filters began anew in it
    """

    frames: Array
    rows: Array
    of_row: Array
    classes: Array
    begins: Array

    @classmethod
    def of(cls, examples: Examples) -> Self:
        hops, size = examples.features["bands"], block_frames(examples.hop_s)
        per_hop, count = hops.shape[1], hops[..., 0].size // size
        frames = hops.reshape(len(hops) * per_hop, BANDS, -1)[: count * size]
        rows = (np.arange(1, count + 1) * size - 1) // per_hop
        age_s = examples.age_s[rows]
        return cls(
            frames.reshape(count, size, BANDS, -1).swapaxes(1, 2),
            rows,
            (np.arange(1, len(hops) + 1) * per_hop // size - 1).clip(0),
            np.where(age_s > 0, examples.labels.classes[rows], -1),
            np.diff(age_s, prepend=np.inf) < 0,
        )

    def without(self, held_out: Array) -> Self:
        """With their classes unknown. A walk joins like with like, and would give them away."""
        return replace(self, classes=np.where(held_out, -1, self.classes))

    def hidden(self, graph: bytes, wanted: Array) -> Array:
        """(blocks, hidden): the encoder's state at these blocks, as it would be live."""
        encoder, found = Encoder(Graph(graph, inputs=2)), np.zeros((len(self.rows), HIDDEN))
        marks = np.bincount(wanted, minlength=len(self.rows))
        runs = np.convolve(marks, np.ones(_LEAD))[_LEAD - 1 :] > 0
        for i in np.flatnonzero(runs):
            if self.begins[i] or not runs[i - 1]:
                encoder.reset()
            encoder.step(self.frames[i])
            found[i] = encoder.state[0, :HIDDEN]
        return found

    @property
    def since_cue(self) -> Array:
        """In blocks."""
        index = np.arange(len(self.classes))
        changes = (np.diff(self.classes, prepend=-2) != 0) | self.begins
        return np.asarray(index - np.maximum.accumulate(index * changes))

    def irregular(self, length: int, random: np.random.Generator) -> tuple[Array, Array]:
        """A walk through the blocks, and its slow waves as (length, 2, channels).

        In mid-trial it jumps to another trial of that class. So trials last for any time, while
        each change of class is a real one. The slow waves go on from where they were.
        """
        classes, settled = self.classes, self.since_cue >= _SETTLED
        entries = {it: np.flatnonzero(settled & (classes == it)) for it in np.unique(classes)}
        walk, at = np.zeros(length, int), int(random.integers(len(classes)))
        for i, (leaves, place) in enumerate(random.random((length, 2)).tolist()):
            if settled[at] and leaves < _LEAVES:
                at = (own := entries[classes[at]])[int(place * len(own))]
            walk[i] = at = (at + 1) % len(classes)
        waves = self.frames[:, 0].mean(axis=1)
        steps = np.vstack((0 * waves[:1], waves[walk[:-1]] - waves[walk[1:] - 1]))
        waves = waves[walk] + lfilter([1], [1, -_FADE], steps, axis=0)
        return walk, np.stack((waves, np.diff(waves, axis=0, prepend=waves[:1])), axis=1)
