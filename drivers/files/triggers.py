"""Cues from a sampled channel of codes."""

import numpy as np

from ...signals.chunk import Array

_PULSE_S = 0.25


def onsets(codes: Array, rate_hz: float) -> Array:
    """The samples at which a new code begins.

    Between brief pulses, 0 means that nothing happens. Between codes that are held, it is a code.
    """
    known = np.isfinite(codes)
    changed = np.ones(len(codes), dtype=bool)
    changed[1:] = codes[1:] != codes[:-1]
    starts = np.flatnonzero(changed)
    lengths = np.diff(starts, append=len(codes))
    active = known[starts] & (codes[starts] != 0)
    is_held = active.any() and np.median(lengths[active]) > _PULSE_S * rate_hz
    return starts[known[starts] if is_held or not known.all() else active]
