"""The decoder around an imported graph."""

from collections.abc import Sequence

import numpy as np

from ....signals.align import Hop
from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.recording import Recording
from ...eeg.alignment import CovarianceAlignment, StoredEeg
from ...emg.classifier import EnvelopeClassifier
from ...emg.front_end import EmgFrontEnd
from ...inference.decoder import Ability, Decoder, Rates, Stateful
from ...inference.intent import Intent
from ...inference.window import MAX_VALUES, RawSettings, Window, joined
from ...model_file import Model
from ...training.options import Options, Progress

CLASSIFIER, REGRESSOR = "classifier", "regressor"  # graphs; the second is also a variant


class ImportedSettings(RawSettings):
    """The window of its first input.

    Attributes
    ----------
    amplitudes : a classifier's, of the EMG at rest and at each direction's full effort
    emg : the EMG's window, if it reads that beside the EEG
    eeg : for the alignment
    """

    amplitudes: tuple[float, ...] = ()
    emg: RawSettings | None = None
    eeg: StoredEeg | None = None

    @property
    def windows(self) -> list[RawSettings]:
        return [self, self.emg] if self.emg else [self]


def amplitude_of(envelopes: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(envelopes**2, axis=-1)))


class ImportedDecoder(Decoder):
    def __init__(self, model: Model):
        manifest, settings = model.manifest, model.preprocessing(ImportedSettings)
        inputs, emg, eeg = manifest.inputs, manifest.input(Kind.EMG), settings.eeg
        is_regressor, classes = model.variant == REGRESSOR, len(manifest.classes)
        shapes = [
            (len(a.labels), b.samples) for a, b in zip(inputs, settings.windows, strict=False)
        ]
        if (
            len(inputs) != len(settings.windows)
            or len(settings.amplitudes) != classes * bool(emg and not is_regressor)
            or any(channels * samples > MAX_VALUES for channels, samples in shapes)
            or (emg and emg.labels != manifest.muscles)
            or (eeg and eeg.rest.shape != (1, shapes[0][0], shapes[0][0]))
        ):
            raise model.damaged("its window does not fit its channels and classes")
        aligned = [CovarianceAlignment(eeg, manifest.hop_s)] if eeg else []
        super().__init__(model, 0.0, *aligned)
        if eeg:
            self.abilities = Ability.REBASELINE | Ability.RECALIBRATE | Ability.ADAPT
        takes = shapes[0] if len(shapes) == 1 else (sum(a * b for a, b in shapes),)
        name, gives = (REGRESSOR, len(manifest.muscles)) if is_regressor else (CLASSIFIER, classes)
        self._graph, self._amplitudes = (
            model.fitted(name, takes, (gives,)),
            np.array(settings.amplitudes),
        )
        self._windows = {
            it.kind: Window(own, it.rate_hz, len(it.labels), *aligned * (it.kind is Kind.EEG))
            for it, own in zip(inputs, settings.windows, strict=True)
        }
        self._classifier = EnvelopeClassifier(model) if is_regressor else None
        self._meter = None
        if emg and not is_regressor:
            self._meter = EmgFrontEnd(manifest.emg, emg.rate_hz, len(emg.labels))

    def _stages_at(self, rates_hz: Rates) -> list[Stateful | None]:
        for it in self.model.manifest.inputs:
            if abs(rates_hz[it.kind] / it.rate_hz - 1) > 0.01:
                raise BmuiError(
                    f"This network reads samples at {it.rate_hz:g} Hz, and the {it.kind} has "
                    f"{rates_hz[it.kind]:g} Hz. Set the amplifier to the network's rate."
                )
        return [*self._windows.values(), self._meter, self._classifier]

    def _features(self, hop: Hop) -> tuple[list[Array], Array | None]:
        windows = [it(hop.chunks[kind].values) for kind, it in self._windows.items()]
        return windows, self._meter.envelope(hop.chunks[Kind.EMG].values) if self._meter else None

    def _intent(self, features: tuple[list[Array], Array | None]) -> Intent | None:
        windows, muscles = features
        if not all(it.is_full for it in self._windows.values()):
            return None
        (outputs,) = self._graph(joined(windows))
        if self._classifier:
            return self._classifier(outputs.clip(0), outputs)
        probabilities = outputs.tolist()
        if muscles is None:
            return Intent(probabilities, probabilities)
        rest = self._amplitudes[0]
        efforts = (amplitude_of(muscles) - rest) / np.maximum(self._amplitudes - rest, 1e-12)
        return Intent(probabilities, [0.0, *efforts[1:].tolist()], muscles)

    def recalibrate(
        self, recordings: Sequence[Recording], options: Options, progress: Progress
    ) -> Model:
        from ...eeg.preparation import recentred
        from ...training.recalibration import realigned, todays_examples
        from ...training.windows import front_end_of

        then = self.model.preprocessing(ImportedSettings)
        assert then.eeg
        front_end = front_end_of({Kind.EEG: then}, lambda _: {})
        today = todays_examples(self.model, recordings, options, progress, front_end)
        eeg, found = recentred(then.eeg, today)
        return realigned(self.model, today, then.model_copy(update={"eeg": eeg}), found)
