"""A decoder that reads EEG alone."""

from collections.abc import Sequence

from ...signals.align import Hop
from ...signals.chunk import Kind
from ...signals.recording import Recording
from ..inference.decoder import Ability, Decoder, Rates, Stateful
from ..model_file import Model
from ..training.options import Options, Progress
from .stage import EegStage


class EegDecoder(Decoder):
    abilities = Ability.REBASELINE | Ability.RECALIBRATE | Ability.ADAPT

    def __init__(self, model: Model, eeg: EegStage):
        model.require_only(Kind.EEG)
        super().__init__(model, eeg.warm_up_s, eeg.alignment)
        self._stage = eeg

    def _stages_at(self, rates_hz: Rates) -> list[Stateful | None]:
        return self._stage.stages_at(rates_hz)

    def _features(self, hop: Hop) -> None:
        self._stage.take(hop)

    def recalibrate(
        self, recordings: Sequence[Recording], options: Options, progress: Progress
    ) -> Model:
        from ..training.recalibration import realigned, todays_examples
        from .preparation import bands_of, recentred

        then = self._stage.settings
        today = todays_examples(
            self.model, recordings, options, progress, bands_of(then, options.hop_s)
        )
        return realigned(self.model, today, *recentred(then, today))
