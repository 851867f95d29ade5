"""Convolution kernel compensation (Holobar and Zazula 2007, IEEE Trans Signal Process 55).

It learns one separation vector for each motor unit.
The channels are extended with delayed copies and whitened. From each of many starts, a vector is
drawn toward a sparse source, and then refined as the mean of the data at its own firings.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from ....signals.chunk import Array
from ....signals.errors import BmuiError
from . import trains
from .separation import apart, peaks

LEAST_PNR_DB = 30.0
LEAST_CHANNELS, LEAST_RATE_HZ = 16, 900.0
_MOST_DELAYS, _DELAYS_S, _MOST_DIMENSIONS = 16, 0.008, 1024
_STARTS, _SPARSIFYING, _REFINING = 40, 10, 7
_TRIED_DELAYS = 3
_LEAST_FIRINGS = 15
_NOISE_EDGE = 0.98  # a high quantile, since other peaks outnumber the firings and have a long tail
_RATES_HZ, _MOST_VARIATION = (4.0, 45.0), 0.35
_DUPLICATE, _DUPLICATE_LAG_S = 0.3, 0.03
_ODD_CHANNEL = 4.0  # times the median RMS, or that fraction of it
_POTENTIAL_S = 0.015  # to either side
_BLOCK = 8192


@dataclass(frozen=True)
class Unit:
    """Attributes
    ----------
    vector : (delays, channels), oldest first; its source is 1 at the threshold for a firing
    size : by channel, the action potential from peak to peak
    """

    vector: Array
    size: Array
    pnr_db: float
    silhouette: float


@dataclass(frozen=True)
class _Found:
    direction: Array
    firings: Array
    threshold: float
    pnr_db: float
    silhouette: float


def require_grid(channels: int, rate_hz: float) -> None:
    if channels < LEAST_CHANNELS or rate_hz < LEAST_RATE_HZ:
        raise BmuiError(
            f"Motor units need a grid of at least {LEAST_CHANNELS} good EMG channels at 1000 Hz "
            f"or more, and this has {channels} at {rate_hz:g} Hz. Use --decoder muscle for it."
        )


def bad_channels(values: Array) -> Array:
    """Those whose size is far from their neighbours'."""
    size = values.std(axis=0) / (np.median(values.std(axis=0)) + 1e-30)
    return np.asarray(~((size < _ODD_CHANNEL) & (size > 1 / (2 * _ODD_CHANNEL))))


def sources_of(values: Array, units: Sequence[Unit]) -> Array:
    """(samples, units), as the live graph gives them."""
    vectors = np.stack([it.vector.ravel() for it in units], axis=1).astype(np.float32)
    return _projected(values, len(units[0].vector), np.arange(len(values)), vectors)


def decompose(
    values: Array,
    rate_hz: float,
    parts: Sequence[Array],
    rounds: int,
    seed: int,
    progress: Callable[[float], None],
) -> list[Unit]:
    """Search each part of filtered ``values``, such as one finger's rows, and merge the units."""
    rows, random = np.concatenate(parts), np.random.default_rng(seed)
    good = ~bad_channels(values[rows])
    require_grid(int(good.sum()), rate_hz)
    kept = np.ascontiguousarray(values[:, good], dtype=np.float32)
    delays = max(
        2, min(_MOST_DELAYS, round(_DELAYS_S * rate_hz), _MOST_DIMENSIONS // kept.shape[1])
    )
    whitening, units = _whitening(kept, delays, rows), []
    for i, part in enumerate(parts):
        white, found = _projected(kept, delays, part, whitening), list[_Found]()
        for turn in range(rounds):
            found = _distinct([*found, *_search(white, found, rate_hz, random)], rate_hz)
            progress((i + (turn + 1) / (rounds + 1)) / len(parts))
        for it in _distinct(_at_best_delays(white, found, delays, rate_hz), rate_hz):
            if it.pnr_db > LEAST_PNR_DB:
                vector = np.zeros((delays, len(good)), np.float32)
                vector[:, good] = (whitening @ it.direction / it.threshold).reshape(delays, -1)
                size = _size(values, part[it.firings] - delays // 2, rate_hz) * good
                units.append(Unit(vector, size, it.pnr_db, it.silhouette))
    progress(1.0)
    units.sort(key=lambda it: -it.pnr_db)
    if len(parts) == 1 or not units:
        return units
    fired = peaks(sources_of(values, units)[np.sort(rows)], apart(rate_hz), 1.0)
    return [units[i] for i in _originals(list(map(np.flatnonzero, fired.T)), rate_hz)]


def _projected(values: Array, delays: int, rows: Array, matrix: Array) -> Array:
    padded = np.vstack(
        [np.zeros((delays - 1, values.shape[1]), np.float32), values], dtype=np.float32
    )
    extended = sliding_window_view(padded.ravel(), delays * values.shape[1])[:: values.shape[1]]
    result = np.empty((len(rows), matrix.shape[1]), np.float32)
    for start in range(0, len(rows), _BLOCK):
        result[start : start + _BLOCK] = extended[rows[start : start + _BLOCK]] @ matrix
    return result


def _whitening(values: Array, delays: int, rows: Array) -> Array:
    """The weakest directions are only noise, and are dropped."""
    width = delays * values.shape[1]
    extended = sliding_window_view(values.ravel(), width)[:: values.shape[1]]
    rows = (rows[:: 1 + len(rows) // 60_000] - delays + 1).clip(0)
    blocks = (extended[rows[start : start + _BLOCK]] for start in range(0, len(rows), _BLOCK))
    variances, axes = np.linalg.eigh(sum((it.T @ it).astype(float) for it in blocks) / len(rows))
    floor, first = variances[: width // 2].mean() + 1e-30, width // 4
    return np.asarray(axes[:, first:] / np.sqrt(variances[first:] + floor), dtype=np.float32)


def _search(
    white: Array, known: Sequence[_Found], rate_hz: float, random: np.random.Generator
) -> list[_Found]:
    """Start where much happens, and keep clear of the known units at all their delays."""
    energy = np.einsum("ij,ij->i", white, white)
    busy = np.flatnonzero(energy == maximum_filter1d(energy, apart(rate_hz)))
    busy = busy[energy[busy] >= np.median(energy[busy])]
    directions = white[random.choice(busy, _STARTS)].T
    lags = range(-apart(rate_hz), apart(rate_hz) + 1)
    taken = [
        white[(it.firings + lag).clip(0, len(white) - 1)].mean(axis=0)
        for it in known
        for lag in lags
    ]
    axes, sizes, _ = np.linalg.svd(np.array(taken or [0 * white[0]]).T, full_matrices=False)
    basis = axes[:, sizes > 0.3 * sizes[0]][:, : white.shape[1] // 2]
    for _ in range(_SPARSIFYING):
        directions -= basis @ (basis.T @ directions)
        sources = white @ (directions / (np.linalg.norm(directions, axis=0) + 1e-30))
        sources = np.minimum(sources, np.quantile(sources[::4], 0.999, axis=0))
        directions = white.T @ (sources * sources)
    none = np.empty(0, dtype=np.intp)
    return list(filter(None, _refined(white, directions.T, [none] * _STARTS, rate_hz)))


def _refined(
    white: Array, directions: Array, firings: Sequence[Array], rate_hz: float
) -> list[_Found | None]:
    """What each of the (starts, dimensions) comes to. One whose firings stay the same is done.

    A firing's own share is taken from its height, or any moments would confirm themselves.
    """
    found: list[_Found | None] = [None] * len(firings)
    moving = dict(enumerate(firings))
    for _ in range(_REFINING):
        lengths = np.linalg.norm(directions, axis=1, keepdims=True) + 1e-30
        directions, before, moving = directions / lengths, moving, {}
        for (i, own), source, direction, length in zip(
            before.items(), directions @ white.T, directions, lengths, strict=True
        ):
            fair, fired = source.copy(), white[own]
            fair[own] -= np.einsum("ij,ij->i", fired, fired) / length
            found[i] = it = _judged(source, fair, direction, rate_hz)
            if it and not np.array_equal(it.firings, own):
                moving[i] = it.firings
        if not moving:
            break
        directions = np.stack([white[it].sum(axis=0) for it in moving.values()])
    return [it if it and _is_plausible(it.firings, rate_hz) else None for it in found]


def _judged(source: Array, fair: Array, direction: Array, rate_hz: float) -> _Found | None:
    places = np.flatnonzero(peaks(source, apart(rate_hz), 0.0))
    if len(places) < 2 * _LEAST_FIRINGS:
        return None
    heights = fair[places]
    high = heights > trains.split_heights(heights)
    if not _LEAST_FIRINGS <= high.sum() < len(high):
        return None
    threshold = float(np.median(heights[high]) + np.quantile(heights[~high], _NOISE_EDGE)) / 2
    firings, fit = places[heights > threshold], trains.silhouette(heights[high], heights[~high])
    return _Found(direction, firings, threshold, trains.pulse_to_noise_db(source, firings), fit)


def _is_plausible(firings: Array, rate_hz: float) -> bool:
    firing_hz, variation = trains.rhythm(firings, rate_hz)
    return _RATES_HZ[0] < firing_hz < _RATES_HZ[1] and variation < _MOST_VARIATION


def _at_best_delays(
    white: Array, found: Sequence[_Found], delays: int, rate_hz: float
) -> list[_Found]:
    """A unit shows at many delays, and more clearly at some. All share each pass over the data."""
    directions, firings = list[Array](), list[Array]()
    for it in found:
        shifted = (it.firings + np.arange(-delays, delays + 1)[:, None]).clip(0, len(white) - 1)
        sums = np.stack([white[rows].sum(axis=0) for rows in shifted])
        best = np.argsort(-np.linalg.norm(sums, axis=1))[:_TRIED_DELAYS]
        directions.extend(sums[best])
        firings.extend(shifted[best])
    tried = iter(_refined(white, np.array(directions), firings, rate_hz) if found else ())
    return [
        max([it, *filter(None, islice(tried, _TRIED_DELAYS))], key=lambda it: it.pnr_db)
        for it in found
    ]


def _distinct(found: Sequence[_Found], rate_hz: float) -> list[_Found]:
    ranked = sorted(found, key=lambda it: -it.pnr_db)
    return [ranked[i] for i in _originals([it.firings for it in ranked], rate_hz)]


def _originals(firings: Sequence[Array], rate_hz: float) -> list[int]:
    """The trains that repeat no earlier one."""
    kept, lag = list[int](), round(_DUPLICATE_LAG_S * rate_hz)
    for i, ours in enumerate(firings):
        if all(trains.agreement(ours, firings[j], lag, of_smaller=True) < _DUPLICATE for j in kept):
            kept.append(i)
    return kept


def _size(values: Array, firings: Array, rate_hz: float) -> Array:
    reach = round(_POTENTIAL_S * rate_hz)
    around = (firings[:, None] + np.arange(-reach, reach + 1)).clip(0, len(values) - 1)
    return np.asarray(np.ptp(values[around].mean(axis=0), axis=0))
