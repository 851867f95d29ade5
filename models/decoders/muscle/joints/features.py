"""The last few seconds of the muscles' activity, as one vector."""

from collections.abc import Sequence

import numpy as np

from .....signals.chunk import Array
from ....emg.front_end import EmgSettings
from ....emg.log_covariance import LogCovariance
from ....inference.alignment import Alignment

STAGES_S = (0.04, 0.15, 0.3, 0.6, 1.2)  # each smooths the one before
WARM_UP_S = 0.4
_PATTERN_S = 0.25
_SETTLING_S = 0.15  # of the filters and the window, before anything is remembered


class History:
    """The vector holds the log amplitudes by stage and channel, and then how channels covary.

    ``gains`` is (channels, vector): how it moves when one electrode picks up e times as much.
    """

    def __init__(self, settings: EmgSettings, rate_hz: float, channels: int, hop_s: float):
        self.front_end = LogCovariance(settings, rate_hz, channels, hop_s)
        self._between = np.flatnonzero(self.front_end.space.gain == 0)
        self._weights = (-np.expm1(-hop_s / np.array(STAGES_S))).tolist()
        self._settling = round(_SETTLING_S / hop_s)
        self._weight = -np.expm1(-hop_s / _PATTERN_S)
        blank = np.zeros((channels, len(self._between)))
        self.gains = np.hstack([np.tile(np.eye(channels), len(STAGES_S)), blank])
        self.reset()

    def reset(self) -> None:
        self.front_end.reset()
        self._stages, self._hops = np.zeros((len(STAGES_S), len(self.gains))), 0
        self._pattern = np.zeros(len(self._between))

    def __call__(
        self, values: Array, floor: Alignment | None = None, ignored: Sequence[int] = ()
    ) -> dict[str, Array]:
        features = self.front_end(values, floor, ignored)
        self._hops += 1
        before, least = features["amplitude"], 1 / max(1, self._hops - self._settling)
        for stage, weight in zip(self._stages, self._weights, strict=True):
            stage += max(weight, least) * (before - stage)
            before = stage
        change = features["vector"][self._between] - self._pattern
        self._pattern += max(self._weight, least) * change
        history = np.concatenate((np.log(self._stages).ravel(), self._pattern))
        return {"history": history, **{it: features[it] for it in ("amplitude", "envelope")}}
