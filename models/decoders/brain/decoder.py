"""The ``brain`` decoder: two discriminants, stacked."""

from pydantic import Field

from ...eeg.alignment import StoredEeg
from ...eeg.decoder import EegDecoder
from ...eeg.stage import CLASSIFIERS, STACKING, Discriminants
from ...inference.intent import Intent
from ...model_file import Model


class BrainSettings(StoredEeg):
    """Strength rises from 0 at an even chance to 1 at the probability ``sure``."""

    sure: float = Field(gt=0, le=1)


class BrainDecoder(EegDecoder):
    def __init__(self, model: Model):
        settings, classes = model.preprocessing(BrainSettings), len(model.manifest.classes)
        self._eeg = Discriminants(model, settings)
        super().__init__(model, self._eeg)
        self._stacking = model.fitted(STACKING, (len(CLASSIFIERS), classes), (classes,))
        self._even, self._span = 1 / classes, settings.sure - 1 / classes
        if self._span <= 0:
            raise model.damaged("its graphs and its strength do not fit its classes")

    def _intent(self, features: None) -> Intent:
        probabilities = self._stacking(self._eeg.logits())[0].tolist()
        return Intent(probabilities, [(it - self._even) / self._span for it in probabilities])
