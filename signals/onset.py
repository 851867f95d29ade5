"""When a muscle starts to work, from the Teager–Kaiser energy of its EMG."""

import numpy as np
from scipy import signal

from .chunk import Array
from .design import BandSettings, low_pass

BASELINE_S = 3.0, 2.0  # before the cue
_SDS = 5.0
_RUN_S = 20 / 1500
_GOES_ON_S = 0.35  # longer than a heartbeat, which also crosses the threshold


def teager_kaiser(values: Array) -> Array:
    """x[n]² − x[n−1] x[n+1], for all rows but the first and the last."""
    return np.asarray(values[1:-1] ** 2 - values[:-2] * values[2:])


def onset(values: Array, rate_hz: float, cue: int) -> int | None:
    """The row at which the EMG starts after the row ``cue``, or None if it does not.

    That is the first run of over 13 ms above the baseline's mean plus 5 SD, in the energy of all
    channels together, after which it mostly stays there.
    """
    sections = BandSettings(low_hz=15, high_hz=300, order=4).sections(rate_hz)
    energy = np.abs(teager_kaiser(signal.sosfilt(sections, values - values[0], axis=0))).sum(axis=1)
    if len(smoothing := low_pass(50, rate_hz, 2)):
        energy = signal.sosfilt(smoothing, energy)
    first, last = (max(0, cue - round(it * rate_hz)) for it in BASELINE_S)
    baseline = energy[first:last] if last - first > rate_hz / 4 else energy[:cue]
    if not len(baseline):
        return None
    above = energy[cue:] > baseline.mean() + _SDS * baseline.std()
    run, later = round(_RUN_S * rate_hz) + 1, round(_GOES_ON_S * rate_hz)
    counts = np.concatenate(([0], np.cumsum(above)))
    starts = np.arange(max(0, len(above) - later))
    found = (counts[starts + run] - counts[starts] == run) & (
        counts[starts + later] - counts[starts] > 0.6 * later
    )
    return cue + int(found.argmax()) + 1 if found.any() else None
