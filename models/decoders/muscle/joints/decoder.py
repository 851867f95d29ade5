"""Decoding the position of each joint."""

import math

from pydantic import Field

from .....signals.align import Hop
from .....signals.chunk import Array, Kind
from ....emg.alignment import NoiseFloor, StoredEmg, emg_front_end
from ....inference.alignment import Alignment
from ....inference.decoder import Ability, Decoder, Rates
from ....inference.intent import Intent
from ....model_file import Model
from .features import WARM_UP_S, History
from .network import NETWORK

_FIRST_MEMORY_S, _MEMORY_S = 1.0, 6.0  # of activity
_STRAYS, _FURTHEST = 1.3, 2.0  # in the mean log of the score, which is 0 as a rule
_HYSTERESIS = 0.6


class JointSettings(StoredEmg):
    """``usual`` is the out-of-distribution score of a movement that was held out."""

    usual: float = Field(gt=1e-9, lt=1e9)


class Novelty(Alignment):
    """It aligns nothing, but notices activity that stays far from the codebook."""

    def __init__(self, usual: float, hop_s: float):
        self._usual, self._hop_s, self._memory_s, self._stray = usual, hop_s, _FIRST_MEMORY_S, 0.0

    def watch(self, ood_score: float) -> None:
        self._memory_s = min(self._memory_s + self._hop_s, _MEMORY_S)
        now = min(math.log(max(ood_score / self._usual, 0.1)), _FURTHEST)
        self._stray += self._hop_s / self._memory_s * (now - self._stray)
        is_stray = self._stray > _STRAYS * (_HYSTERESIS if self.misfit else 1)
        self.misfit = "the activity is unlike any that was calibrated" * is_stray


class JointDecoder(Decoder):
    abilities = Ability.REBASELINE | Ability.NOTICE_SHIFT
    instead = "It decodes the positions of joints: record them again, and train."

    def __init__(self, model: Model):
        model.require_only(Kind.EMG)
        manifest, settings = model.manifest, model.preprocessing(JointSettings)
        if len(manifest.classes) != 2:
            raise model.damaged("a model of joints has two classes")
        self._floor, self._novelty = (
            NoiseFloor(model, settings),
            Novelty(settings.usual, manifest.hop_s),
        )
        super().__init__(model, WARM_UP_S, self._floor, self._novelty)
        self._rest = [it.rest for it in manifest.joints]
        outputs = len(self._rest) + (manifest.force is not None) + 1
        (history,) = self._stages_at({Kind.EMG: manifest.inputs[0].rate_hz})
        self._network = model.fitted(NETWORK, history.gains.shape[1:], (outputs,), (1,))

    def _stages_at(self, rates_hz: Rates) -> list[History]:
        emg_front_end(self.model, rates_hz)
        it = self.model.manifest
        self._history = History(it.emg, rates_hz[Kind.EMG], len(it.muscles), it.hop_s)
        return [self._history]

    def _features(self, hop: Hop) -> dict[str, Array]:
        ignored = self.interpolation.channels[Kind.EMG]
        return self._history(hop.chunks[Kind.EMG].values, self._floor, ignored)

    def _intent(self, features: dict[str, Array]) -> Intent:
        outputs, ood_score = self._network(features["history"])
        *numbers, logit = outputs.tolist()
        positions, force = numbers[: len(self._rest)], numbers[len(self._rest) :]
        if (moving := (1 + math.tanh(logit / 2)) / 2) > 0.5:
            self._novelty.watch(float(ood_score[0]))
        reach = max(abs(a - b) / max(b, 1 - b) for a, b in zip(positions, self._rest, strict=True))
        return Intent(
            [1 - moving, moving],
            [0.0, reach],
            features["envelope"],
            force[0] if force else None,
            misfit=self.misfit,
            positions=positions,
        )
