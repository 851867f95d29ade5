"""A calibration's samples by decision, and the units and features learned from some of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....signals.align import Hop
from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.layout import Layout
from ....signals.recording import Recording
from ...emg.alignment import WARM_UP_S
from ...emg.front_end import EmgSettings
from ...scoring.trace import UNKNOWN
from ...training import examples as gathering
from ...training.options import Options, Progress
from ...training.outcome import require_enough
from .decomposition import Unit, decompose, require_grid, sources_of
from .features import Features, membership
from .separation import apart, front_filter, peaks
from .whole_file import NO_UNIT

_SEARCHED_S = 14.0  # of each finger
_ROUNDS = 2
_PLATEAU = 0.85  # of a hold's force


@dataclass(frozen=True)
class Learned:
    """``rows`` are the features of every decision, and ``parts`` says which columns are which."""

    units: Sequence[Unit]
    members: Array
    parts: Features
    rows: Array


class Calibration:
    """Attributes
    ----------
    values : all filtered samples
    ends : by decision, how many of them have arrived
    most : the samples in the longest hop
    phases : by decision, an index of `PHASES`; None without force
    """

    def __init__(self, recordings: Sequence[Recording], options: Options, progress: Progress):
        layouts = [it.signal(Kind.EMG).layout for it in recordings]
        self.rate_hz, self._seed = layouts[0].rate_hz, options.seed
        require_grid(len(layouts[0].labels), self.rate_hz)
        if any(abs(it.rate_hz / self.rate_hz - 1) > 0.005 for it in layouts):
            raise BmuiError("Motor units can only be learned from recordings of one sampling rate.")
        self.most = int(max(it.rate_hz for it in layouts) * options.hop_s) + 1
        self.examples = it = gathering.gather(
            recordings, options, progress, [Kind.EMG], self._front_end
        )
        self.usable = it.age_s > (round(WARM_UP_S / options.hop_s) + 0.5) * options.hop_s
        require_enough(it, self.usable, total_s=5, movements=1)
        counts = it.features["count"].astype(int)
        self.values = it.features["samples"][np.arange(self.most) < counts[:, None]]
        self.ends, self._row_of = np.cumsum(counts), np.repeat(np.arange(len(counts)), counts)
        self.phases = _phases(it.labels.classes, it.force)

    def learn(self, rows: Array, progress: Callable[[float], None]) -> Learned:
        """From these decisions alone."""
        classes, activity = self.examples.labels.classes, self.examples.activity
        fingers = [rows[classes[rows] == it] for it in np.unique(classes[rows]) if it > 0]
        most = round(_SEARCHED_S / self.examples.hop_s)
        parts = [np.flatnonzero(np.isin(self._row_of, it[:most])) for it in fingers]
        units = (
            decompose(self.values, self.rate_hz, parts, _ROUNDS, self._seed, progress)
            if parts
            else []
        )
        if not units:
            raise BmuiError(NO_UNIT)
        rms = np.array([activity[it].mean(axis=0) for it in fingers])
        members = membership(np.array([it.size for it in units]), rms)
        firings = np.argwhere(peaks(sources_of(self.values, units), apart(self.rate_hz), 1.0))
        cuts = np.searchsorted(firings[:, 0] + apart(self.rate_hz), [0, *self.ends])
        features = Features(members, self.rate_hz)
        table = [
            features(firings[a:b], end)
            for (a, b), end in zip(pairwise(cuts), self.ends, strict=True)
        ]
        return Learned(units, members, features, np.array(table))

    def rms(self, seconds: float) -> Array:
        """(decisions, electrodes), over the trailing time."""
        size, columns = round(seconds * self.rate_hz), []
        for values in self.values.T:
            sums = np.concatenate(([0], np.cumsum(values**2, dtype=np.float64)))
            columns.append(np.sqrt((sums[self.ends] - sums[(self.ends - size).clip(0)]) / size))
        return np.array(columns, dtype=np.float32).T

    def _front_end(self, layouts: Mapping[Kind, Layout], emg: EmgSettings) -> gathering.Features:
        filters = front_filter(self.rate_hz, emg.mains_hz)

        def samples(hop: Hop) -> dict[str, Array]:
            new = filters(hop.chunks[Kind.EMG].values)[:, 0]
            padded = np.zeros((self.most, new.shape[1]), np.float32)
            padded[: len(new)] = new
            return {"samples": padded, "count": np.array(len(new))}

        return samples


def _phases(classes: Array, force: Array) -> Array | None:
    """Up until the force first reaches its plateau, and down after it last leaves it."""
    if np.isfinite(force).mean() < 0.9 or not (classes == 0).any():
        return None
    size = np.nan_to_num(np.abs(force - np.nanmedian(force[classes == 0])))
    phases = np.where(classes < 0, UNKNOWN, 0)
    for rows in np.split(np.arange(len(classes)), np.flatnonzero(np.diff(classes)) + 1):
        if classes[rows[0]] > 0:
            high = rows[size[rows] >= _PLATEAU * np.quantile(size[rows], 0.8)]
            phases[rows] = 1 + (rows >= high[0]) + (rows > high[-1])
    return phases
