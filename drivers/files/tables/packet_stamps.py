"""Even times from stamps that step back, because each radio packet was stamped on arrival."""

import numpy as np

from ....signals.chunk import Array
from ..lost_samples import GAP_S, pauses_s
from .cells import MOST_JITTER

_MOST_BACK_S = 1.0
_CRYSTAL_ERROR = 5e-4  # between an amplifier's clock and that of the computer that stamps
_USUAL_HZ = np.r_[2.0 ** np.arange(5, 16), 50, 125, 250, np.arange(100, 50_001, 100)]


def dejittered(seconds: Array) -> tuple[float, Array] | None:
    """The step in seconds, and each row's place in steps: in order and even, apart from pauses.

    None if the stamps, which begin at 0, go back further or more steadily than jitter does.
    """
    rows, steps_s = np.arange(len(seconds)), np.diff(seconds)
    back_s = float((np.maximum.accumulate(seconds) - seconds).max())
    reach = min(max(len(rows) // 8, 1), 512)
    rough_s = float(np.median(seconds[reach:] - seconds[:-reach])) / reach
    if back_s > min(_MOST_BACK_S, MOST_JITTER * seconds[-1]) or rough_s <= 0:
        return None
    part = np.r_[0, np.cumsum(pauses_s(seconds, rows * rough_s, GAP_S + back_s) > 0)]
    step_s, scatter_s = _fit(seconds, part, np.ones(len(rows)))
    is_timely = np.abs(scatter_s) <= 4 * np.median(np.abs(scatter_s))
    step_s, scatter_s = _fit(seconds, part, np.where(is_timely, 1.0, 1e-6))
    if step_s < 1e-9 or np.quantile(steps_s, 0.25) > 1.4 * step_s:
        return None
    packets = np.count_nonzero(steps_s < 0)  # at the least
    error = 12 * scatter_s[is_timely].std() / np.sqrt(packets) / (step_s * len(rows))
    offsets_s = seconds - scatter_s - step_s * rows
    step_s = 1 / _nominal(1 / step_s, min(float(error) + _CRYSTAL_ERROR, 0.01))
    return step_s, rows + np.maximum.accumulate(offsets_s - offsets_s[0]) / step_s


def _fit(seconds: Array, part: Array, weights: Array) -> tuple[float, Array]:
    """The slope of parallel lines, one through each part, and how far each stamp is off."""
    x, y = (
        it - (np.bincount(part, weights * it) / np.bincount(part, weights))[part]
        for it in (np.arange(len(seconds)), seconds)
    )
    slope = float((weights * x) @ y / ((weights * x) @ x))
    return slope, y - slope * x


def _nominal(rate_hz: float, error: float) -> float:
    """A usual rate, or else a whole one, if the measured rate cannot be told from it."""
    usual_hz = _USUAL_HZ[np.abs(_USUAL_HZ - rate_hz).argmin()]
    near = (it for it in (usual_hz, round(rate_hz)) if abs(it / rate_hz - 1) <= error)
    return float(next(near, rate_hz))
