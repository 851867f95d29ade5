"""ATAR: tunable removal of EEG artefacts by soft thresholds on wavelet packets.

Bajaj et al. 2020, doi:10.1016/j.bspc.2019.101624. Values are in microvolts.
"""

from functools import cache

import numpy as np
import pywt

from .chunk import Array
from .ring import RingBuffer

BLOCK = 128
_LEAST_UV, _MOST_UV = 10.0, 100.0  # the threshold's range
_KNEE = 0.8  # of the threshold; smaller coefficients pass unchanged


def clean_block(block: Array, beta: float, newest: int = BLOCK) -> Array:
    """(BLOCK, channels) → its ``newest`` rows, cleaned. A larger ``beta`` removes more."""
    analysis, synthesis = _transform()
    packets = block.T @ analysis
    ranked = np.sort(packets, axis=1)
    places = np.array([0.25, 0.75]) * (ranked.shape[1] - 1)
    below, share = places.astype(int), places % 1
    quartiles = ranked[:, below] * (1 - share) + ranked[:, below + 1] * share
    limit = np.maximum(_LEAST_UV, _MOST_UV * np.exp(-beta * np.diff(quartiles) / 2))
    soft = limit * np.tanh(packets * (np.arctanh(_KNEE) / _KNEE / limit))
    kept = np.where(np.abs(packets) < _KNEE * limit, packets, soft)
    return np.asarray((kept @ synthesis[:, BLOCK - newest :]).T)


class Atar:
    """Causal: new samples are cleaned as the end of the block that ends with them."""

    def __init__(self, channels: int, beta: float):
        self._block, self._beta = RingBuffer(BLOCK, (channels,)), beta

    def reset(self) -> None:
        self._block.reset()

    def __call__(self, values: Array) -> Array:
        parts = [values[:0]]
        for start in range(0, len(values), BLOCK // 2):
            self._block.extend(new := values[start : start + BLOCK // 2])
            parts.append(clean_block(self._block.last(BLOCK), self._beta, len(new)))
        return np.concatenate(parts)


@cache
def _transform() -> tuple[Array, Array]:
    """Both ways are linear, so each is one matrix: samples × packets, and packets × samples."""
    tree = pywt.WaveletPacket(np.eye(BLOCK), "db3", "symmetric")
    leaves = tree.get_level(tree.maxlevel)
    analysis = np.hstack([it.data for it in leaves])
    unit = np.split(np.eye(analysis.shape[1]), len(leaves), axis=1)
    for _ in range(tree.maxlevel):
        pairs = zip(unit[::2], unit[1::2], strict=True)
        unit = [pywt.idwt(low, high, "db3", "symmetric") for low, high in pairs]
        leaves = [it.parent for it in leaves[::2]]
        unit = [it[:, : leaves[0].data.shape[1]] for it in unit]
    return analysis, unit[0]
