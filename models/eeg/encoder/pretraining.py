"""Learning the encoder from many people's rest, left fist and right fist."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ....signals.chunk import Array
from ...training import ensemble
from ...training.examples import Examples
from .blocks import Blocks
from .graph import FEATURES, HIDDEN, RHYTHM_SOURCES, SLOW_SOURCES, Weights
from .montage import PLACES, SITES, VIEWS, Montage, covariances_of, sites_of
from .network import Piece, Pieces, trained

CLASSES = "rest", "flex", "extend"  # left and right
STEPS, _BATCH, _LENGTH = 3000, 32, 100
_RATE, _DECAY = 6e-3, 0.1
_MONTAGES = 40  # for each person
_WHOLE, _NINE, _AVERAGED, _WITHOUT_WAVES = 0.55, 0.15, 0.2, 0.25  # shares of the montages
_TAUGHT = 2, 10  # blocks after a cue, over which its weight rises
_NINE_SITES = [i for i, it in enumerate(SITES) if it[-1] in "3z4"]
_SWAPPED = np.array([0, 2, 1])


def pretrained(
    people: Sequence[Examples], seed: int, progress: Callable[[float], None], steps: int = STEPS
) -> bytes:
    """A graph for whitened sites. Half of what it sees is mirrored, and some lacks sites."""
    random = np.random.default_rng(seed)
    sources = [_pieces_of(it, random) for it in people]

    def batch() -> list[Piece]:
        return [sources[i]() for i in random.integers(len(sources), size=_BATCH)]

    with ensemble.repeatable(seed):
        weights = trained(_start(random), batch, steps, _RATE, _DECAY, progress)
    whitened = np.tile(np.eye(len(SITES)), (VIEWS, 1, 1))
    return weights.graph(Montage(whitened, whitened), Blocks.of(people[0]).frames.shape[2])


def _pieces_of(examples: Examples, random: np.random.Generator) -> Callable[[], Piece]:
    blocks, sites = Blocks.of(examples), sites_of(examples.inputs[0].labels)
    covariances = covariances_of(blocks.frames[blocks.classes >= 0])
    montages = [_some_montage(covariances, sites, random) for _ in range(_MONTAGES)]
    cares = np.interp(blocks.since_cue, _TAUGHT, (0, 1)) * (np.sign(blocks.classes) + 1)
    pieces = Pieces(blocks, _LENGTH, random)

    def draw() -> Piece:
        montage = montages[random.integers(_MONTAGES)]
        piece = pieces(cares, montage.of_rhythms() if random.random() < _WITHOUT_WAVES else montage)
        if random.random() < 0.5:
            return piece
        return replace(piece, classes=_SWAPPED[piece.classes], montage=piece.montage.mirrored())

    return draw


def _some_montage(
    covariances: Array, sites: dict[int, int], random: np.random.Generator
) -> Montage:
    kind, kept = random.random(), list(sites)
    if kind > _WHOLE + _NINE:
        kept = random.permutation(kept)[: random.integers(3, len(kept) + 1)].tolist()
    elif kind > _WHOLE:
        kept = [it for it in kept if sites[it] in _NINE_SITES] or kept
    average = np.eye(len(kept)) - (random.random() < _AVERAGED) / len(kept)
    return Montage.of(covariances, {it: sites[it] for it in kept}, average)


def _start(random: np.random.Generator) -> Weights:
    """Each spatial filter begins as a blob around some site."""

    def blobs(views: int, count: int) -> Array:
        centres = np.array([random.permutation(PLACES)[:count] for _ in range(views)])
        distances = np.linalg.norm(PLACES[:, None] - centres[:, None], axis=-1)
        return np.asarray(
            np.exp(-((distances / 0.2) ** 2) / 2) / 2 + random.normal(0, 0.05, distances.shape)
        )

    gates = random.uniform(-1, 1, (FEATURES + HIDDEN + 1, 4 * HIDDEN)) / HIDDEN**0.5
    gates[-1, HIDDEN : 2 * HIDDEN] += 1.5  # so that it remembers at first
    head = random.uniform(-1, 1, (HIDDEN + 1, len(CLASSES))) / HIDDEN**0.5
    return Weights(blobs(2, SLOW_SOURCES), blobs(VIEWS - 2, RHYTHM_SOURCES), gates, head)
