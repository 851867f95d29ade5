"""Raw EEG → bands → alignment → the recent past, as each kind of head reads it."""

from itertools import groupby

import numpy as np

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ..inference.decoder import Rates, Stateful
from ..inference.sliding import Sliding
from ..model_file import Model
from .alignment import CovarianceAlignment, StoredEeg
from .encoder.graph import BANDS
from .encoder.stage import Encoder
from .front_end import EegFrontEnd, frames_per_hop, window_frames
from .lagged_power import MOST_SOURCES, LaggedPower

LAGGED, STACKING = "evidence", "pool"  # graphs
CLASSIFIERS = ("EEG rhythms", "slow EEG")
PRETRAINED, UNTUNED = "pretrained", "untuned"  # the variants that have the encoder


class EegStage:
    """It feeds aligned frames to ``recent``, and to the encoder if there is one.

    ``encoded`` holds that one's logits after each of the hops that were last taken.
    """

    def __init__(self, model: Model, settings: StoredEeg, recent: LaggedPower | Sliding | None):
        hop_s, channels = model.manifest.hop_s, len(model.labels(Kind.EEG))
        rhythms, bands = len(settings.rhythms), len(settings.bands)
        packed = (settings.rest, rhythms), (settings.moving, rhythms), (settings.maps, bands)
        if any(it and it.shape != (count, channels, channels) for it, count in packed):
            raise model.damaged("its resting EEG does not fit its channels")
        self.settings, self.alignment = settings, CovarianceAlignment(settings, hop_s)
        self.warm_up_s = hop_s * (-(-window_frames(settings, hop_s) // frames_per_hop(hop_s)) - 1)
        self._recent, self._hop_s, self.encoded = recent, hop_s, list[Array]()
        self._encoder = Encoder.of(model) if model.variant in (PRETRAINED, UNTUNED) else None
        if self._encoder and (bands, rhythms) != (BANDS, BANDS - 1):
            raise model.damaged("its bands do not fit its encoder")

    def stages_at(self, rates_hz: Rates) -> list[Stateful | None]:
        for band in self.settings.bands:
            band.require(rates_hz[Kind.EEG])
        self._front_end = EegFrontEnd(self.settings, rates_hz[Kind.EEG], self._hop_s)
        return [self._front_end, self._recent, self._encoder]

    def take(self, *hops: Hop) -> None:
        parts = [it.chunks[Kind.EEG].values for it in hops]
        values = np.concatenate(parts) if len(parts) > 1 else parts[0]
        frames = self.alignment(self._front_end(values, hops[0].start))
        if self._recent is not None:
            self._recent.extend(frames)
        if self._encoder:
            by_hop = np.split(frames, len(hops)) if len(hops) > 1 else (frames,)
            self.encoded = list(map(self._encoder.extend, by_hop))


class WindowStage(EegStage):
    """For a graph that takes the whole ``window`` of frames."""

    def __init__(self, model: Model, settings: StoredEeg, graph: str, outputs: int):
        width = len(settings.bands) * len(model.labels(Kind.EEG))
        shape = window_frames(settings, model.manifest.hop_s), width
        self.window = Sliding(model.fitted(graph, shape, (outputs,)))
        super().__init__(model, settings, self.window)


class LaggedStage(EegStage):
    def __init__(self, model: Model, settings: StoredEeg):
        banks, channels = settings.banks, len(model.labels(Kind.EEG))
        counts = {True: len(settings.rhythms), False: int(bool(settings.slow))}
        if (
            [kind for kind, _ in groupby(it.is_rhythm for it in banks)] != [True, False]
            or any(it.filters.shape[:-1] != (counts[it.is_rhythm], channels) for it in banks)
            or sum(it.sources for it in banks) > MOST_SOURCES
        ):
            raise model.damaged("its spatial filters do not fit its channels and bands")
        self.lagged = LaggedPower(banks, model.manifest.hop_s)
        super().__init__(model, settings, self.lagged)


class Discriminants(LaggedStage):
    """The two of `discriminant`, as they run live."""

    classifiers = len(CLASSIFIERS)

    def __init__(self, model: Model, settings: StoredEeg):
        super().__init__(model, settings)
        gives = self.classifiers, len(model.manifest.classes)
        self._graph = model.fitted(LAGGED, (1, self.lagged.size), gives)

    def logits(self) -> Array:
        """(classifiers, classes)"""
        return self._graph(self.lagged.last(1))[0]
