"""The envelope CNN on measured EMG, as the paper's recipe runs."""

from ....signals.align import Hop
from ....signals.chunk import Array, Kind
from ...emg.alignment import WARM_UP_S, NoiseFloor, StoredEmg, emg_front_end
from ...emg.classifier import EnvelopeClassifier
from ...inference.decoder import Ability, Decoder, Rates, Stateful
from ...inference.intent import Intent
from ...model_file import Model


class EnvelopeDecoder(Decoder):
    abilities = Ability.REBASELINE
    instead = (
        "It is an envelope network: train once more with `bmui train FILE --decoder muscle`, "
        "which needs no PyTorch and gives a model that can."
    )

    def __init__(self, model: Model):
        model.require_only(Kind.EMG)
        self._floor = NoiseFloor(model, model.preprocessing(StoredEmg))
        super().__init__(model, WARM_UP_S, self._floor)
        self._classifier = EnvelopeClassifier(model)

    def _stages_at(self, rates_hz: Rates) -> list[Stateful]:
        self._front_end = emg_front_end(self.model, rates_hz)
        return [self._front_end, self._classifier]

    def _features(self, hop: Hop) -> tuple[Array, Array]:
        return self._front_end(hop.chunks[Kind.EMG].values)

    def _intent(self, features: tuple[Array, Array]) -> Intent:
        activity, envelope = features
        return self._classifier(self._floor(activity[None])[0], envelope)
