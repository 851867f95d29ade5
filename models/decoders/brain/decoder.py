"""The ``brain`` decoder: the pretrained encoder and two discriminants, stacked."""

import numpy as np
import scipy  # its parts load on first use
from pydantic import Field

from ....signals.chunk import Array
from ...eeg.alignment import StoredEeg
from ...eeg.decoder import EegDecoder
from ...eeg.stage import CLASSIFIERS, PRETRAINED, STACKING, Discriminants, EegStage
from ...inference.decoder import Ability
from ...inference.intent import Intent
from ...model_file import Model


class BrainSettings(StoredEeg):
    """Strength rises from 0 at an even chance to 1 at the probability ``sure``."""

    sure: float = Field(gt=0, le=1)


class BrainDecoder(EegDecoder):
    """With the encoder, the intent changes only when that has stepped."""

    def __init__(self, model: Model):
        settings, classes = model.preprocessing(BrainSettings), len(model.manifest.classes)
        self._eeg = Discriminants(model, settings)
        super().__init__(model, self._eeg)
        classifiers = len(CLASSIFIERS) + (model.variant == PRETRAINED)
        self._stacking = model.fitted(STACKING, (classifiers, classes), (classes,))
        self._even, self._span = 1 / classes, settings.sure - 1 / classes
        self._last: tuple[Array, Intent] | None = None
        if self._span <= 0:
            raise model.damaged("its graphs and its strength do not fit its classes")

    def _intent(self, features: None) -> Intent:
        if not self._eeg.encoded:
            return self._stacked(self._eeg.logits())
        (encoded,) = self._eeg.encoded
        if self._last is None or self._last[0] is not encoded:
            self._last = encoded, self._stacked(np.vstack((self._eeg.logits(), encoded)))
        return self._last[1]

    def _stacked(self, logits: Array) -> Intent:
        probabilities = self._stacking(logits)[0].tolist()
        return Intent(probabilities, [(it - self._even) / self._span for it in probabilities])


class UntunedDecoder(EegDecoder):
    """The encoder alone. It gives feedback, and no strength."""

    abilities = Ability(0)

    def __init__(self, model: Model):
        super().__init__(model, EegStage(model, model.preprocessing(StoredEeg), None))

    def _intent(self, features: None) -> Intent:
        probabilities = scipy.special.softmax(self._stage.encoded[0]).tolist()
        return Intent(probabilities, [0.0] * len(probabilities))
