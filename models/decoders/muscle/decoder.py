"""The ``muscle`` decoder: log-covariance → Mahalanobis distances to prototypes → HMM."""

from collections.abc import Sequence

from ....signals.align import Hop
from ....signals.chunk import Array, Kind
from ....signals.recording import Recording
from ...emg.alignment import WARM_UP_S, NoiseFloor, emg_front_end
from ...emg.log_covariance import SPANS_S, LogCovariance
from ...inference.decoder import Ability, Decoder, Rates, Stateful
from ...inference.graph import Graph
from ...inference.intent import Intent
from ...inference.interpolation import Interpolation
from ...model_file import Model
from ...training.options import Options, Progress
from .electrode_shift import ElectrodeShift, Placed
from .graphs import DISTANCES, STRENGTH, open_distance_graph
from .hmm import HiddenMarkov
from .prototypes import PrototypeSettings
from .strength import joined_words

_SURE = 0.95
_KNOWN_REST = 2.0  # in usual distances


class PrototypeDecoder(Decoder):
    abilities, grows = ~Ability(0), True

    def __init__(self, model: Model):
        model.require_only(Kind.EMG)
        manifest, settings = model.manifest, model.preprocessing(PrototypeSettings)
        channels, classes = len(manifest.muscles), len(manifest.classes)
        self._placed = self._prepared = placed = Placed(settings.prototypes_of(model))
        space, gives = placed.stored.space, (len(placed.vectors), len(placed.states))
        self._own = self._distances = model.fitted(DISTANCES, (space.size,), gives)
        self._open = Graph(open_distance_graph(placed), inputs=4)
        strengths = classes + len(joined_words(manifest.classes)) + 1
        self._strength = model.fitted(STRENGTH, (len(SPANS_S) * channels,), (strengths,))
        self._hmm = HiddenMarkov(classes, space.size, manifest.hop_s, placed.stored.dynamics)
        self._floor = NoiseFloor(model, settings)
        self._shift = ElectrodeShift(placed, manifest.hop_s)
        super().__init__(model, WARM_UP_S, self._floor, self._shift)

    def _stages_at(self, rates_hz: Rates) -> list[Stateful]:
        emg_front_end(self.model, rates_hz)
        it, history = self.model.manifest, self._placed.stored.space.has_history
        self._front_end = LogCovariance(
            it.emg, rates_hz[Kind.EMG], len(it.muscles), it.hop_s, history
        )
        return [self._front_end, self._hmm]

    def _features(self, hop: Hop) -> dict[str, Array]:
        return self._front_end(hop.chunks[Kind.EMG].values, self._floor, self._placed.ignored)

    def _intent(self, features: dict[str, Array]) -> Intent:
        prototypes, shift, vector = self._placed.each[0], self._shift, features["vector"]
        places = shift.turns[shift.current // 2]
        excess = float(prototypes.excess(features["amplitude"][places])) - prototypes.restless
        (distances,) = self._distances(vector)
        by_state = prototypes.by_state(distances[0])
        # What the stored model knows for rest stays rest, whatever has been learned since.
        is_rest = _is_rest(by_state)
        if shift.follows:
            (distances,) = self._distances(vector - shift.offset)
        ours = distances[shift.current]
        if shift.follows and not is_rest:
            by_state = prototypes.by_state(ours)
        probabilities = self._hmm.step(by_state.astype(float), excess)
        if shift.follows and not shift.misfit and (most := max(probabilities)) > _SURE:
            state = probabilities.index(most)
            if not state or (excess > 0 and not is_rest):
                shift.move_toward(vector, ours, state)
        # Quiet looks alike in every placement, and must not make a misfit forgotten.
        if (excess > 0 or probabilities[0] < 0.5) and not _is_rest(by_state):
            shift.watch(distances)
        if shift.misfit:
            self._hmm.reset()
            probabilities = [1.0] + [0.0] * (len(probabilities) - 1)
        *efforts, force = self._strength(features["spans"][:, places].ravel())[0].tolist()
        return Intent(
            probabilities,
            efforts[: len(probabilities)],
            features["envelope"],
            force if self.model.manifest.force else None,
            misfit=self.misfit,
            word_efforts=efforts[len(probabilities) :],
        )

    def prepare(self, labels: Sequence[str]) -> Interpolation:
        """A copy of a neighbour would be a covariance that no muscle makes, so it is left out."""
        self._placed_for(interpolation := super().prepare(labels))
        return interpolation

    def _placed_for(self, interpolation: Interpolation) -> Placed:
        ignored, noise, placed = interpolation.channels[Kind.EMG], self._floor.added, self._prepared
        if ignored != placed.ignored or noise is not placed.noise:
            self._prepared = placed = Placed(placed.stored, ignored, noise)
        return placed

    def ignore(self, labels: Sequence[str]) -> None:
        super().ignore(labels)
        self._placed = placed = self._placed_for(self.interpolation)
        self._distances = self._open if placed.weights else self._own
        for buffer, weights in zip(self._open.inputs[1:], placed.weights, strict=False):
            buffer[...] = weights
        self._shift.use(placed)

    def rebaseline(self) -> None:
        super().rebaseline()
        self.ignore(self.interpolation.labels)

    def recalibrate(
        self, recordings: Sequence[Recording], options: Options, progress: Progress
    ) -> Model:
        from .training import fitted_to

        return fitted_to(recordings, options, progress, self.model)


def _is_rest(by_state: Array) -> bool:
    rest, *moves, _ = by_state.tolist()
    return bool(rest <= min(*moves, _KNOWN_REST))
