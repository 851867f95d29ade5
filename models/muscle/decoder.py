"""The ``muscle`` decoder: measured EMG in."""

from collections.abc import Mapping

from ...signals.align import Hop
from ...signals.chunk import Kind
from ...signals.settings import Settings
from ..baseline import Baselined, NoiseFloor
from ..decoder import Intent
from ..emg import EmgFrontEnd
from ..model_file import Model
from ..packed import Packed
from .reader import Reader

WARM_UP_S = 0.1  # for the filters to settle


class MuscleSettings(Settings):
    """Each channel's RMS in the calibration."""

    rest: Packed
    busy: Packed


class MuscleDecoder:
    def __init__(self, model: Model, rates_hz: Mapping[Kind, float]):
        manifest, settings = model.manifest, model.preprocessing(MuscleSettings)
        if [(it.kind, it.labels) for it in manifest.inputs] != [(Kind.EMG, manifest.muscles)]:
            raise model.damaged("its input is not its muscles' EMG")
        if not settings.rest.shape == settings.busy.shape == (len(manifest.muscles),):
            raise model.damaged("its resting levels do not fit its muscles")
        self.baseline = Baselined({Kind.EMG: NoiseFloor(settings.rest.array, settings.busy.array)})
        manifest.emg.band.require(rates_hz[Kind.EMG])
        self._front_end = EmgFrontEnd(manifest.emg, rates_hz[Kind.EMG], len(manifest.muscles))
        self._reader = Reader(model)
        self._warm_up_hops = round(WARM_UP_S / manifest.hop_s)
        self._hops = 0

    def reset(self) -> None:
        self._front_end.reset()
        self._reader.reset()
        self._hops = 0

    def step(self, hop: Hop) -> Intent | None:
        activity, envelope = self._front_end(hop.chunks[Kind.EMG].values)
        self._hops += 1
        if self._hops <= self._warm_up_hops:
            return None
        return self._reader(self.baseline(Kind.EMG, activity[None])[0], envelope)


build = MuscleDecoder
