"""From raw EEG to frames of band-passed signal."""

import math

import numpy as np
from pydantic import Field

from ...signals.chunk import Array
from ...signals.design import BandSettings, low_pass, notch
from ...signals.filters import FilterBank, common_average
from ...signals.resample import Grid
from ...signals.settings import Settings

_FRAME_HZ = 50.0  # at least
TOP_HZ = 45.0


class EegSettings(Settings):
    """The model reads the power of the ``rhythms`` over a window, and the waveform of the ``slow``
    band over its newest part.
    """

    common_average: bool
    slow: BandSettings | None
    rhythms: tuple[BandSettings, ...] = Field(min_length=1, max_length=8)
    window_s: float = Field(ge=0.4, le=10)

    @property
    def bands(self) -> tuple[BandSettings, ...]:
        return (self.slow, *self.rhythms) if self.slow else self.rhythms


RECIPES = {
    # No common average: the spatial filters can learn one, and it would remove the part of a
    # slow potential that a small montage shares. First order keeps the slow band's delay short.
    "default": EegSettings(
        common_average=False,
        slow=BandSettings(low_hz=0.1, high_hz=3, order=1),
        rhythms=(
            BandSettings(low_hz=8, high_hz=13, order=2),
            BandSettings(low_hz=13, high_hz=20, order=2),
            BandSettings(low_hz=20, high_hz=30, order=2),
        ),
        window_s=2.0,
    ),
    "paper": EegSettings(
        common_average=True,
        slow=None,
        rhythms=(BandSettings(low_hz=15, high_hz=35, order=4),),
        window_s=1.0,
    ),
}


def frames_per_hop(hop_s: float, frame_hz: float = _FRAME_HZ) -> int:
    return math.ceil(hop_s * frame_hz - 1e-9)


def window_frames(settings: EegSettings, hop_s: float) -> int:
    return round(settings.window_s / hop_s * frames_per_hop(hop_s))


class EegFrontEnd:
    """Filters a hop, and keeps one row of bands × channels for each frame of at most 20 ms."""

    def __init__(self, settings: EegSettings, rate_hz: float, hop_s: float):
        # Mains would alias onto the slow band, and stopping both kinds costs nothing below 45 Hz.
        clean = [notch(50, rate_hz, 2), notch(60, rate_hz), low_pass(TOP_HZ, rate_hz, 2)]
        self._filters = FilterBank(
            [np.vstack([band.sections(rate_hz), *clean]) for band in settings.bands]
        )
        self._grid = Grid(rate_hz, hop_s, frames_per_hop(hop_s))
        self._common_average = settings.common_average

    def reset(self) -> None:
        self._filters.reset()

    def __call__(self, values: Array, start: int) -> Array:
        frames = self._grid.resample(self._filters(values), start)
        if self._common_average:
            frames = common_average(frames)
        return frames.reshape(len(frames), -1)
