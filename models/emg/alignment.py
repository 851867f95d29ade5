"""Normalising the EMG's amplitudes to the calibration's noise floor."""

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.errors import BmuiError
from ...signals.settings import Settings
from ..inference.alignment import Alignment
from ..inference.decoder import Rates
from ..model_file import Model
from ..packed import Packed
from .front_end import EmgFrontEnd

WARM_UP_S = 0.1  # for the filters to settle
_LEAST = 0.25  # of the calibration's resting power; a quiet moment is not turned into none at all


class StoredEmg(Settings):
    """Each channel's RMS in the calibration."""

    rest: Packed
    busy: Packed


class NoiseFloor(Alignment):
    """New skin and new hum add noise, and leave a contraction as it was.

    ``added`` is the power that the last rest had beyond the calibration's.
    """

    def __init__(self, model: Model, settings: StoredEmg):
        if not settings.rest.shape == settings.busy.shape == (len(model.labels(Kind.EMG)),):
            raise model.damaged("its resting levels do not fit its muscles")
        self._rest, self._busy = settings.rest.array**2, settings.busy.array**2
        self.added: Array | None = None

    def _aligned(self, features: Array) -> Array:
        if self.added is None:
            return features
        power = features * features
        least = np.minimum(power, _LEAST * self._rest)
        return np.asarray(np.sqrt(np.maximum(power * self._share - self._excess, least)))

    def rebaseline(self, rest: Array) -> None:
        power = rest**2
        today = np.median(power, axis=0)
        if np.quantile(power.sum(axis=1), 0.75) > max(self._busy.sum() / 4, 4 * self._rest.sum()):
            raise BmuiError("the muscles were not at rest, or the EMG is very noisy")
        # Noise flickers in proportion to its size, so a floor that is subtracted leaves its peaks.
        self._share = np.sqrt(np.minimum(1, (self._rest + 1e-30) / (today + 1e-30)))
        self._excess, self.added = today * self._share - self._rest, (today - self._rest).clip(0)


def emg_front_end(model: Model, rates_hz: Rates) -> EmgFrontEnd:
    """For a model that reads its muscles' EMG."""
    manifest = model.manifest
    if model.labels(Kind.EMG) != manifest.muscles:
        raise model.damaged("its input is not its muscles' EMG")
    if not manifest.emg.levels:
        manifest.emg.band.require(rates_hz[Kind.EMG])
    return EmgFrontEnd(manifest.emg, rates_hz[Kind.EMG], len(manifest.muscles))
