"""A decoder of several base classifiers, whose logits are stacked."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from pydantic import Field

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ...signals.recording import Recording
from ...signals.settings import Settings
from ..eeg.alignment import StoredEeg
from ..eeg.decoder import EegDecoder
from ..eeg.stage import STACKING, Discriminants
from ..emg.alignment import NoiseFloor, StoredEmg, emg_front_end
from ..emg.classifier import EnvelopeClassifier, as_logits
from ..inference.decoder import Ability, Decoder, Rates, Stateful
from ..inference.intent import Intent
from ..legacy.variants import WINDOWED
from ..legacy.windowed import WindowedDiscriminant
from ..model_file import Model
from ..packed import Packed
from ..training.options import Options, Progress
from .frames import PartMaker, Stack

PAPER = "paper"


class StackedSettings(Settings):
    """``eeg`` and ``emg`` are set where a plain classifier reads that signal.

    ``gains`` bring each EMG channel of a recalibration to the calibration's size.
    """

    warm_up_s: float = Field(gt=0, le=10)
    eeg: StoredEeg | None = None
    emg: StoredEmg | None = None
    gains: Packed | None = None


class PaperClassifier(Protocol):
    """A paper's method, on the frames of its `Stack`."""

    def reset(self) -> None: ...

    def extend(self, rows: Array) -> None: ...

    def __call__(self) -> list[Array]:
        """One array: the logits, from the window that ends with the last frame."""


class StackedDecoder(Decoder):
    def __init__(
        self, model: Model, settings: StackedSettings, part: PartMaker, paper: PaperClassifier
    ):
        self._settings, self._part, self._paper = settings, part, paper
        self._classes, self._gains = (
            len(model.manifest.classes),
            settings.gains and settings.gains.array,
        )
        if settings.gains and settings.gains.shape != (len(model.labels(Kind.EMG)),):
            raise model.damaged("its gains do not fit its muscles")
        kind = WindowedDiscriminant if model.variant == WINDOWED else Discriminants
        self._eeg = kind(model, settings.eeg) if settings.eeg else None
        self._floor = NoiseFloor(model, settings.emg) if settings.emg else None
        self._classifier = EnvelopeClassifier(model) if settings.emg else None
        alignments = self._floor, self._eeg.alignment if self._eeg else None
        super().__init__(model, settings.warm_up_s, *filter(None, alignments))
        self.abilities = EegDecoder.abilities if self._eeg else Ability(0)
        if self._floor:
            self.abilities |= Ability.REBASELINE | Ability.RECALIBRATE
        count = 1 + bool(self._floor) + (self._eeg.classifiers if self._eeg else 0)
        self._stacking = model.fitted(STACKING, (count, self._classes), (self._classes,))

    def _stages_at(self, rates_hz: Rates) -> list[Stateful | None]:
        manifest = self.model.manifest
        inputs: dict[Kind, tuple[float, int]] = {
            it.kind: (rates_hz[it.kind], len(it.labels)) for it in manifest.inputs
        }
        self._stack = Stack(self._part, inputs, manifest.hop_s, manifest.emg.mains_hz)
        self._emg = emg_front_end(self.model, rates_hz) if Kind.EMG in inputs else None
        eeg = self._eeg.stages_at(rates_hz) if self._eeg else ()
        return [self._stack, self._paper, self._emg, self._classifier, *eeg]

    def _features(self, hop: Hop) -> tuple[Array, Array] | None:
        if self._gains is not None:
            hop = hop.with_values(Kind.EMG, hop.chunks[Kind.EMG].values * self._gains)
        self._paper.extend(self._stack(hop))
        if self._eeg:
            self._eeg.take(hop)
        return self._emg(hop.chunks[Kind.EMG].values) if self._emg else None

    def _intent(self, features: tuple[Array, Array] | None) -> Intent:
        logits, intent = self._paper(), Intent([], [1.0] * self._classes)
        if self._eeg:
            logits = [*logits, *self._eeg.logits()]
        if features and self._floor and self._classifier:
            intent = self._classifier(self._floor(features[0][None])[0], features[1])
            logits = [*logits, as_logits(intent.probabilities)]
        if features:
            intent.muscles = features[1] if self._gains is None else features[1] / self._gains
        intent.probabilities = self._stacking(np.array(logits))[0].tolist()
        return intent

    def recalibrate(
        self, recordings: Sequence[Recording], options: Options, progress: Progress
    ) -> Model:
        from ..eeg.preparation import bands_of, recentred
        from ..emg.preparation import gains_to
        from ..training.recalibration import realigned, todays_examples

        then, changes, found = self._settings, dict[str, Settings](), dict[str, str]()
        bands = bands_of(then.eeg, options.hop_s) if then.eeg else None
        today = todays_examples(self.model, recordings, options, progress, bands)
        if then.eeg:
            changes["eeg"], found["eeg"] = recentred(then.eeg, today)
        if then.emg:
            changes["gains"], found["emg"] = gains_to(then.emg, today)
        return realigned(self.model, today, then.model_copy(update=changes), *found.values())
