"""How well each electrode sits, in a word. This is advice; `quality` is what stops the motion."""

import numpy as np

from .channel_typing import MICROVOLTS
from .chunk import Array, Kind
from .layout import Layout

GOOD = "good"
_PIECE_S = 0.25
_RECENT_S = 1.0
_HOLD_S = 5.0
_NOISY_UV = {Kind.EEG: 60.0, Kind.EMG: 30.0}
_MAINS_UV = 10.0
_OUTLIER = 5.0  # times the median channel
_RAILED = 0.3  # of the samples


def judge(raw: Array, filtered: Array, layout: Layout) -> list[tuple[str, float]]:
    """By channel: good, flat, saturated, mains or noisy; and its size at rest.

    Both arrays hold the last few seconds. ``filtered`` is the signal's band without the mains. Its
    size comes from quiet moments, so that neither a blink nor a contraction counts as noise.
    """
    rate_hz, is_uv = layout.rate_hz, layout.unit == MICROVOLTS
    piece = max(2, round(_PIECE_S * rate_hz))
    pieces = filtered[len(filtered) % piece :].reshape(-1, piece, filtered.shape[1])
    sizes = np.sqrt(np.mean(pieces**2, axis=1))
    size = np.quantile(sizes, 0.0 if layout.kind is Kind.EMG else 0.3, axis=0)
    may_be_a_hold = layout.kind is Kind.EMG and len(filtered) < _HOLD_S * rate_hz
    is_large = (size > _OUTLIER * (np.median(size) or np.inf)) | (
        is_uv & (size > _NOISY_UV[layout.kind])
    )
    recent = np.nan_to_num(raw[-round(_RECENT_S * rate_hz) :], posinf=0, neginf=0)
    high, low = recent.max(axis=0), recent.min(axis=0)
    levels = np.abs(recent.mean(axis=0))
    spread = np.median(high - low)
    railed = ((recent == high) | (recent == low)).mean(axis=0) > _RAILED
    stuck_far_out = (high == low) & (levels > max(3 * np.median(levels), 100 * spread))
    hum = _mains(recent, rate_hz)
    found = {
        "saturated": (railed & (high - low > max(10 * np.median(size), 1e-30))) | stuck_far_out,
        "flat": high == low,
        "mains": (hum > 2 * sizes[-4:].mean(axis=0)) & (hum > _MAINS_UV * is_uv),
        "noisy": is_large & (not may_be_a_hold),
    }
    return [
        (next((word for word, holds in found.items() if holds[i]), GOOD), float(size[i]))
        for i in range(len(size))
    ]


def _mains(values: Array, rate_hz: float) -> Array:
    """The RMS at 50 or 60 Hz, whichever is larger."""
    frequencies = np.array([it for it in (50, 60) if it < rate_hz / 2] or [0])
    taper = np.hanning(len(values) + 2)[1:-1]
    waves = taper * np.exp(-2j * np.pi * frequencies[:, None] * np.arange(len(values)) / rate_hz)
    found = np.abs(waves @ (values - values.mean(axis=0))).max(axis=0) * np.sqrt(2) / taper.sum()
    return np.asarray(found * frequencies.any())
