"""The ``motor-units`` decoder: a grid of EMG in."""

from ....signals.align import Hop
from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.settings import Settings
from ...emg.alignment import WARM_UP_S, emg_front_end
from ...inference.decoder import Decoder, Rates, Stateful
from ...inference.intent import REST, Intent
from ...model_file import Model
from ...packed import Packed
from .discriminant import Statistics
from .features import Features
from .separation import Separator, apart

SEPARATION, READOUT = "separation", "readout"
PHASES = (REST, "up", "hold", "down")


class MotorUnitSettings(Settings):
    """``members`` is (units, electrodes). ``statistics`` are a prior for other people."""

    members: Packed
    pnr_db: tuple[float, ...]
    has_phases: bool
    statistics: Statistics


class MotorUnitDecoder(Decoder):
    def __init__(self, model: Model):
        super().__init__(model, WARM_UP_S)
        model.require_only(Kind.EMG)
        manifest, settings = model.manifest, model.preprocessing(MotorUnitSettings)
        channels, classes = len(model.labels(Kind.EMG)), (len(manifest.classes),)
        rate_hz = manifest.inputs[0].rate_hz
        graph, units = model.graph(SEPARATION), len(settings.pnr_db)
        shapes = [it[1:] for it in (graph.input_shape, *graph.output_shapes)]
        if (
            shapes != [(channels,), (units,)]
            or settings.members.shape != (units, channels)
            or not apart(rate_hz)
        ):
            raise model.damaged(f"{SEPARATION}.onnx does not fit its channels and units")
        self._separator = Separator(graph, rate_hz, manifest.emg.mains_hz)
        self._rates = Features(settings.members.array, rate_hz)
        self._readout = model.fitted(
            READOUT, (self._rates.units.stop,), classes, (len(PHASES),), classes, (1,)
        )
        self._envelopes = emg_front_end(model, {Kind.EMG: rate_hz})
        self._has_force, self._has_phases = manifest.force is not None, settings.has_phases

    def _stages_at(self, rates_hz: Rates) -> list[Stateful]:
        if abs(rates_hz[Kind.EMG] / (rate_hz := self.model.manifest.inputs[0].rate_hz) - 1) > 0.005:
            raise BmuiError(
                f"Motor units that were learned at {rate_hz:g} Hz cannot be found at "
                f"{rates_hz[Kind.EMG]:g} Hz. Set the amplifier's rate, or calibrate again."
            )
        return [self._separator, self._rates, self._envelopes]

    def _features(self, hop: Hop) -> tuple[Array, Array, Array]:
        values = hop.chunks[Kind.EMG].values
        firings, envelope = self._separator(values, hop.start), self._envelopes.envelope(values)
        return self._rates(firings, hop.start + len(values)), firings, envelope

    def _intent(self, features: tuple[Array, Array, Array]) -> Intent:
        row, firings, envelope = features
        probabilities, phases, efforts, force = self._readout(row)
        return Intent(
            probabilities.tolist(),
            efforts.tolist(),
            envelope,
            force.item() if self._has_force else None,
            firings,
            PHASES[phases.argmax()] if self._has_phases else "",
        )
