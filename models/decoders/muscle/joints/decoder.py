"""Decoding the position of each joint."""

import math
from collections.abc import Sequence

import numpy as np

from .....signals.align import Hop
from .....signals.chunk import Array, Kind
from .....signals.recording import Recording
from ....emg.alignment import NoiseFloor, emg_front_end
from ....inference.decoder import Ability, Decoder, Rates
from ....inference.intent import Intent
from ....model_file import Model
from ....training.options import Options, Progress
from .features import WARM_UP_S, History
from .network import NETWORK
from .placement import Placement, turns_of
from .settings import JointSettings

_ACTIVE = 0.25  # of the calibration's amplitude in movement, above rest


class JointDecoder(Decoder):
    abilities = ~Ability(0)

    def __init__(self, model: Model):
        model.require_only(Kind.EMG)
        manifest, settings = model.manifest, model.preprocessing(JointSettings)
        self.model = model
        (history,) = self._stages_at({Kind.EMG: manifest.inputs[0].rate_hz})
        space, gains = history.front_end.space, settings.gains
        if len(manifest.classes) != 2:
            raise model.damaged("a model of joints has two classes")
        if settings.turn >= len(turns_of(space)) or (gains and gains.shape != (space.channels,)):
            raise model.damaged("its placement does not fit its channels")
        offset = gains.array @ history.gains if gains else None
        self._floor = NoiseFloor(model, settings)
        self._placement = Placement(space, settings.turn, offset, settings.usual, manifest.hop_s)
        super().__init__(model, WARM_UP_S, self._floor, self._placement)
        rest, busy = (np.linalg.norm(it.array) for it in (settings.rest, settings.busy))
        self._active, self._rest = (
            rest + _ACTIVE * (busy - rest),
            [it.rest for it in manifest.joints],
        )
        outputs = len(self._rest) + (manifest.force is not None) + 1
        self._network = model.fitted(NETWORK, history.gains.shape[1:], (outputs,), (1,))

    def recalibrate(
        self, recordings: Sequence[Recording], options: Options, progress: Progress
    ) -> Model:
        from .recalibration import recalibrated

        return recalibrated(self.model, self._network, recordings, options, progress)

    def _stages_at(self, rates_hz: Rates) -> list[History]:
        emg_front_end(self.model, rates_hz)
        it = self.model.manifest
        self._history = History(it.emg, rates_hz[Kind.EMG], len(it.muscles), it.hop_s)
        return [self._history]

    def _features(self, hop: Hop) -> dict[str, Array]:
        ignored = self.interpolation.channels[Kind.EMG]
        return self._history(hop.chunks[Kind.EMG].values, self._floor, ignored)

    def _intent(self, features: dict[str, Array]) -> Intent:
        placement, history = self._placement, features["history"]
        if placement.follows and np.linalg.norm(features["amplitude"]) > self._active:
            placement.search(history, lambda it: float(self._network(it)[1][0]))
        outputs, ood_score = self._network(placement.placed(history))
        *numbers, logit = outputs.tolist()
        positions, force = numbers[: len(self._rest)], numbers[len(self._rest) :]
        if (moving := (1 + math.tanh(logit / 2)) / 2) > 0.5:
            placement.watch(float(ood_score[0]))
        reach = max(abs(a - b) / max(b, 1 - b) for a, b in zip(positions, self._rest, strict=True))
        return Intent(
            [1 - moving, moving],
            [0.0, reach],
            features["envelope"],
            force[0] if force else None,
            misfit=self.misfit,
            positions=positions,
        )
