"""Channel × channel matrices from a window of samples × channels."""

from collections.abc import Callable

import numpy as np
from scipy.signal import get_window

from ....signals.chunk import Array
from ...scoring.information import mutual_information
from ...training.options import Measure

_BETA_HZ = 13.0, 30.0
_SEGMENT_S = 0.25


def correlation(window: Array, _rate_hz: float = 0.0) -> Array:
    centred = window - window.mean(axis=0)
    unit = centred / (np.linalg.norm(centred, axis=0) + 1e-30)
    return np.asarray(unit.T @ unit)


def coherence(window: Array, rate_hz: float) -> Array:
    """Welch's magnitude-squared coherence, as the mean over 13–30 Hz."""
    size = round(_SEGMENT_S * rate_hz)
    segments = np.lib.stride_tricks.sliding_window_view(window, size, axis=0)[:: size - size // 2]
    segments = (segments - segments.mean(axis=2, keepdims=True)) * get_window("hann", size)
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    spectra = np.fft.rfft(segments)[..., (hz >= _BETA_HZ[0]) & (hz <= _BETA_HZ[1])].T
    spectra /= np.linalg.norm(spectra, axis=2, keepdims=True) + 1e-30
    return np.asarray(np.mean(np.abs(spectra @ spectra.conj().mT) ** 2, axis=0))


MEASURES: dict[Measure, Callable[[Array, float], Array]] = {
    "mutual-information": mutual_information,
    "coherence": coherence,
    "correlation": correlation,
}


def network(window: Array, measure: Measure, rate_hz: float) -> Array:
    """Min–max scaled, as float32."""
    matrix = MEASURES[measure](window, rate_hz)
    return np.asarray((matrix - matrix.min()) / (np.ptp(matrix) + 1e-30), dtype=np.float32)
