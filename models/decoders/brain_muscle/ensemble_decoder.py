"""``brain-muscle`` with its whole ensembles, as the paper's recipe runs."""

from ...eeg.alignment import StoredEeg
from ...eeg.decoder import EegDecoder
from ...eeg.stage import WindowStage
from ...emg.classifier import EnvelopeClassifier
from ...inference.decoder import Rates, Stateful
from ...inference.intent import Intent
from ...model_file import Model

GRAPH = "muscles"


class EnsembleDecoder(EegDecoder):
    def __init__(self, model: Model):
        settings = model.preprocessing(StoredEeg)
        self._eeg = WindowStage(model, settings, GRAPH, len(model.manifest.muscles))
        super().__init__(model, self._eeg)
        self._classifier = EnvelopeClassifier(model)

    def _stages_at(self, rates_hz: Rates) -> list[Stateful | None]:
        return [*super()._stages_at(rates_hz), self._classifier]

    def _intent(self, features: None) -> Intent:
        (muscles,) = self._eeg.window()
        return self._classifier(muscles, muscles)
