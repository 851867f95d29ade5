"""Samples that a file lacks, as its stamps or its counter show them."""

import numpy as np
import scipy  # its parts load on first use, and XDF needs none

from ...signals.chunk import Array
from ...signals.labels import listed
from ...signals.pace import JITTER_S
from ...signals.recording import Signal

GAP_S = 2 * JITTER_S
"""The least step in time that the signal monitor takes for a fault."""
_CATCH_UP_S = 5.0


def pauses_s(stamps_s: Array, counted_s: Array, least_s: float = GAP_S) -> Array:
    """The pause before each row but the first, or 0.

    Stamps tell when a sample arrived. A delay is no pause if the samples after it catch up.
    """
    lag_s = np.maximum.accumulate(stamps_s) - counted_s
    rows = max(1, int(np.searchsorted(counted_s, counted_s[0] + _CATCH_UP_S)))
    rises_s = np.diff(
        scipy.ndimage.minimum_filter1d(lag_s, rows, mode="nearest", origin=-(rows // 2))
    )
    return np.where(rises_s > least_s, rises_s, 0.0)


def lost_samples(counter: Array) -> Array:
    """How many are missing before each row but the first, by a counter that wraps round.

    It may count in twos (Cyton with Daisy), or count packets of two samples (Ganglion).
    """
    none = np.zeros(len(counter) - 1)
    if not (np.abs(counter) < 2**53).all() or not (np.diff(counter) > 0).any():
        return none
    if not ((counter > 0) & (counter <= 100)).any() and counter.max() <= 200:
        counter = np.maximum(counter, 100)  # a Ganglion may count 0, 101, 102, ...
    steps = np.diff(counter)
    if not (steps > 0).any():
        return none
    stride = np.quantile(steps[steps > 0], 0.25, method="lower")
    steps = np.where(steps < 0, steps + np.ptp(counter) + stride, steps)
    per_count = round(len(steps) / np.count_nonzero(steps))
    return np.asarray(np.maximum(np.round(steps / stride) - 1, 0) * per_count)


def pause_notes(times: Array, rate_hz: float) -> list[str]:
    """For a table, whose times are already even between its gaps."""
    gaps_s = np.diff(times) - 1 / rate_hz
    rows = np.flatnonzero(gaps_s > GAP_S + 1 / rate_hz)
    where = listed((f"{gaps_s[i]:.4g} s at {times[i] - times[0]:.1f} s" for i in rows), 4)
    note = f"The recording has a gap of {where}: samples are missing, and no window spans a gap."
    return [note] if len(rows) else []


def stream_pause_notes(signal: Signal) -> list[str]:
    """For a stream, which keeps the stamps and the declared rate of its sender.

    Unlike `pauses_s`, it goes by whole seconds and allows for their usual drift, so that a wrong
    rate is not taken for pauses.
    """
    layout, size = signal.layout, max(1, round(signal.layout.rate_hz))
    seconds = signal.times[: len(signal.times) // size * size].reshape(-1, size)
    lag_s = (seconds - np.arange(seconds.size).reshape(-1, size) / layout.rate_hz).min(axis=1)
    rises_s = np.diff(lag_s)
    if not len(gaps_s := rises_s[rises_s > GAP_S + np.median(rises_s if len(rises_s) else 0)]):
        return []
    return [
        f"{layout.kind} '{layout.stream}' lacks {gaps_s.sum():.1f} s, in {len(gaps_s)} "
        f"{'pause' if len(gaps_s) == 1 else 'pauses'}. No window spans a pause."
    ]
