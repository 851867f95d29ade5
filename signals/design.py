"""Filter design for whatever rate a stream has."""

import numpy as np
from scipy import signal

from .chunk import Array
from .errors import BmuiError

Band = tuple[float, float]
_USABLE = 0.45  # of the rate; nearer to Nyquist a Butterworth edge rings


def fit_band(band: Band, rate_hz: float) -> Band | None:
    """The part of a band that the rate can carry, or None if too little is left."""
    low, high = band[0], min(band[1], _USABLE * rate_hz)
    return (low, high) if high > 1.2 * low else None


def band_pass(band: Band, rate_hz: float, order: int) -> Array:
    """Butterworth sections for a band, cut to the rate."""
    fitted = fit_band(band, rate_hz)
    if fitted is None:
        raise BmuiError(
            f"A rate of {rate_hz:g} Hz cannot carry the {band[0]:g}–{band[1]:g} Hz band. "
            "Raise the amplifier's sampling rate."
        )
    return np.asarray(signal.butter(order, fitted, "bandpass", fs=rate_hz, output="sos"))


def notch(mains_hz: float, rate_hz: float, harmonics: int = 1) -> Array:
    """Stop bands 4 Hz wide at the mains and its multiples, as far as the rate reaches."""
    centres = [mains_hz * n for n in range(1, harmonics + 1) if mains_hz * n + 2 < rate_hz / 2]
    stops = [
        signal.butter(2, (f - 2, f + 2), "bandstop", fs=rate_hz, output="sos") for f in centres
    ]
    return np.vstack([np.empty((0, 6)), *stops])


def detect_mains(values: Array, rate_hz: float) -> float | None:
    """50 or 60, whichever stands further out of the spectrum; None if neither does."""
    if rate_hz < 130 or len(values) < rate_hz:
        return None
    hz, power = signal.welch(np.nan_to_num(values), rate_hz, nperseg=round(rate_hz), axis=0)

    def prominence(mains_hz: float) -> float:
        distance = np.abs(hz - mains_hz)
        beside = np.median(power[(distance > 2) & (distance < 7)], axis=0)
        return float(np.mean(np.log1p(power[distance <= 1].max(axis=0) / (beside + 1e-30))))

    best = max((50.0, 60.0), key=prominence)
    return best if prominence(best) > np.log1p(2.0) else None
