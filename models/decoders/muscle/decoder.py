"""The ``muscle`` decoder."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from ....signals.align import Hop
from ....signals.chunk import Array, Kind
from ...inference.baseline import Baselined, NoiseFloor
from ...inference.decoder import Decoder, Intent
from ...inference.graph import Graph
from ...model_file import Model
from ..envelope.decoder import EnvelopeDecoder, emg_front_end
from ..joints.decoder import JointDecoder
from .evidence import Evidence
from .features import SPANS_S, WARM_UP_S, FrontEnd
from .graphs import DISTANCES, STRENGTH, distance_graph, placed_distance_graph
from .patterns import PatternSettings, is_of_patterns
from .placement import Placement
from .strength import joined_words

_SURE = 0.95
_KNOWN_REST = 2.0  # in usual distances


class PatternDecoder:
    def __init__(self, model: Model, rates_hz: Mapping[Kind, float]):
        model.require_only(Kind.EMG)
        emg_front_end(model, rates_hz)
        manifest, settings = model.manifest, model.preprocessing(PatternSettings)
        channels = len(manifest.muscles)
        classes = len(manifest.classes)
        self._hop_s = manifest.hop_s
        self._patterns = patterns = settings.patterns(model)
        turns, size = len(patterns.space.turns()), patterns.space.size
        gives = turns * (1 + (turns > 1)), len(patterns.spread[1])
        self._distances = model.fitted(DISTANCES, (size,), gives)
        self._stored = patterns, self._distances
        strengths = classes + len(joined_words(manifest.classes)) + 1
        self._strength = model.fitted(STRENGTH, (len(SPANS_S) * channels,), (strengths,))
        self._has_force = manifest.force is not None
        self._front_end = FrontEnd(manifest.emg, rates_hz[Kind.EMG], channels, self._hop_s)
        self._evidence = Evidence(classes, size, self._hop_s)
        self.baseline = Baselined({Kind.EMG: settings.noise_floor(model)})
        self._age_s = 0.0
        self._noise: Array | None = None
        self._placement = Placement(patterns, self._hop_s)

    @property
    def adaptation(self) -> str:
        return self._placement.adaptation

    def adapt(self, on: bool) -> None:
        self._placement.restart(on)

    def ignore(self, channels: Sequence[int]) -> None:
        """A copy of a neighbour would be a pattern that no muscle makes."""
        self._front_end.ignored = channels
        self._fit_patterns()

    def reset(self) -> None:
        self._front_end.reset()
        self._evidence.reset()
        self._age_s = 0.0

    def step(self, hop: Hop) -> Intent | None:
        if (noise := cast(NoiseFloor, self.baseline.of(Kind.EMG)).added) is not self._noise:
            self._noise = noise
            self._fit_patterns()
        features = self._front_end(hop.chunks[Kind.EMG].values, self._corrected)
        self._age_s += self._hop_s
        if self._age_s < WARM_UP_S + self._hop_s / 2:
            return None
        patterns, placement, vector = self._patterns, self._placement, features["pattern"]
        places = placement.turns[placement.current // 2]
        excess = float(patterns.excess(features["amplitude"][places])) - patterns.restless
        (distances,) = self._distances(vector)
        by_state = np.minimum.reduceat(distances[0], patterns.starts)
        # What the stored model knows for rest stays rest, whatever has been learned since.
        is_rest = _is_rest(by_state)
        if placement.follows:
            (distances,) = self._distances(vector - placement.shift)
        ours = distances[placement.current]
        if placement.follows and not is_rest:
            by_state = np.minimum.reduceat(ours, patterns.starts)
        probabilities = self._evidence.step(by_state.astype(float), excess)
        if placement.follows and not placement.misfit and (most := max(probabilities)) > _SURE:
            state = probabilities.index(most)
            if not state or (excess > 0 and not is_rest):
                placement.follow(vector, ours, state)
        # Quiet looks alike in every placement, and must not make a misfit forgotten.
        if (excess > 0 or probabilities[0] < 0.5) and not _is_rest(by_state):
            placement.watch(distances)
        if placement.misfit:
            self._evidence.reset()
            probabilities = [1.0] + [0.0] * (len(probabilities) - 1)
        *efforts, force = self._strength(features["spans"][:, places].ravel())[0].tolist()
        force = force if self._has_force else None
        return Intent(
            probabilities,
            efforts[: len(probabilities)],
            features["envelope"],
            force,
            misfit=placement.misfit,
            word_efforts=efforts[len(probabilities) :],
        )

    def _fit_patterns(self) -> None:
        patterns, self._distances = self._stored
        if self._noise is not None:
            patterns = patterns.under(self._noise)
        placed = [patterns]
        if self._front_end.ignored:
            placed = patterns.placed_without(self._front_end.ignored)
            self._distances = Graph(placed_distance_graph(placed))
        elif patterns is not self._stored[0]:
            self._distances = Graph(distance_graph(patterns))
        self._patterns = placed[0]
        self._placement.use(placed)

    def _corrected(self, amplitude: Array) -> Array:
        return np.asarray(self.baseline(Kind.EMG, amplitude[None])[0])


def _is_rest(by_state: Array) -> bool:
    rest, *moves, _ = by_state.tolist()
    return bool(rest <= min(*moves, _KNOWN_REST))


def build(model: Model, rates_hz: Mapping[Kind, float]) -> Decoder:
    if model.manifest.joints:
        return JointDecoder(model, rates_hz)
    return (PatternDecoder if is_of_patterns(model) else EnvelopeDecoder)(model, rates_hz)
