"""Muscles whose EMG holds only noise, as after a paralysis."""

from collections.abc import Iterable

import numpy as np
import scipy  # its parts load on first use

from ...signals.chunk import Array
from ...signals.labels import listed

SILENT = "holds only noise"
_STEADY_S, _ROW_S = 1.0, 0.05
_VARIES, _RISES = 3.5, 1.0  # in standard deviations of the envelope around its running median


def activity_in(envelopes: Array, truth: Array, hop_s: float) -> tuple[Array, dict[int, bool]]:
    """By muscle, whether it is ever active; and by direction, whether any muscle rises with it.

    Only rows with a class that is not negative count. No unit or zero is assumed.
    """
    step = max(1, round(_ROW_S / hop_s))
    envelopes, truth = envelopes[truth >= 0][::step], truth[truth >= 0][::step]
    width = 2 * round(_STEADY_S / hop_s / step / 2) + 1
    steady = scipy.ndimage.median_filter(envelopes, (width, 1), mode="nearest")
    noise = 1.48 * np.median(np.abs(envelopes - steady), axis=0)
    low, high = np.quantile(steady, [0.2, 0.97], axis=0)
    rest = np.median(steady[truth == 0], axis=0) if 0 in truth else low
    rises = {
        int(it): np.median(steady[truth == it], axis=0) - rest > _RISES * noise
        for it in np.unique(truth[truth > 0])
    }
    is_active = np.any([high - low > _VARIES * noise, *rises.values()], axis=0)
    return is_active, {direction: bool(it.any()) for direction, it in rises.items()}


def silent_muscles(names: Iterable[str]) -> str:
    return f"The EMG of {listed(names)} {SILENT}"
