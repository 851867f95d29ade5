"""The decoder around an imported graph."""

import numpy as np

from ....signals.align import Hop
from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ...emg.front_end import EmgFrontEnd
from ...inference.decoder import Decoder, Rates, Stateful
from ...inference.intent import Intent
from ...inference.window import MAX_VALUES, RawSettings, Window
from ...model_file import Model

GRAPH = "classifier"


class ImportedSettings(RawSettings):
    """``amplitudes`` are the EMG's at rest and at each direction's full effort; none for EEG."""

    amplitudes: tuple[float, ...] = ()


def amplitude_of(envelopes: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(envelopes**2, axis=-1)))


class ImportedDecoder(Decoder):
    def __init__(self, model: Model):
        super().__init__(model, 0.0)
        manifest, settings = model.manifest, model.preprocessing(ImportedSettings)
        needed, classes = manifest.inputs[0], len(manifest.classes)
        model.require_only(needed.kind)
        self._kind, channels, is_emg = needed.kind, len(needed.labels), needed.kind is Kind.EMG
        fits = (
            len(settings.amplitudes) == classes * is_emg
            and channels * settings.samples <= MAX_VALUES
        )
        if not fits or (is_emg and needed.labels != manifest.muscles):
            raise model.damaged("its window does not fit its channels and classes")
        self._graph = model.fitted(GRAPH, (channels, settings.samples), (classes,))
        self._window = Window(settings, needed.rate_hz, channels)
        self._meter = EmgFrontEnd(manifest.emg, needed.rate_hz, channels) if is_emg else None
        self._amplitudes = np.array(settings.amplitudes)

    def _stages_at(self, rates_hz: Rates) -> list[Stateful | None]:
        if (
            abs(
                (rate_hz := rates_hz[self._kind])
                / (own_hz := self.model.manifest.inputs[0].rate_hz)
                - 1
            )
            > 0.01
        ):
            raise BmuiError(
                f"This network reads samples at {own_hz:g} Hz, and the {self._kind} has "
                f"{rate_hz:g} Hz. Set the amplifier to the network's rate."
            )
        return [self._window, self._meter]

    def _features(self, hop: Hop) -> tuple[Array, Array | None]:
        values = hop.chunks[self._kind].values
        return self._window(values), self._meter.envelope(values) if self._meter else None

    def _intent(self, features: tuple[Array, Array | None]) -> Intent | None:
        window, muscles = features
        if not self._window.is_full:
            return None
        probabilities = self._graph(window)[0].tolist()
        if muscles is None:
            return Intent(probabilities, probabilities)
        rest = self._amplitudes[0]
        efforts = (amplitude_of(muscles) - rest) / np.maximum(self._amplitudes - rest, 1e-12)
        return Intent(probabilities, [0.0, *efforts[1:].tolist()], muscles)
