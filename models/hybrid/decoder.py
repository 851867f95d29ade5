"""A decoder of several experts, whose evidence a learned pool turns into probabilities."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from pydantic import Field

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ...signals.ring import RingBuffer
from ...signals.settings import Settings
from ..baseline import Baseline, Baselined, NoiseFloor, Recentring
from ..brain_muscle.decoder import BrainMuscleSettings
from ..brain_muscle.front_end import EegFrontEnd, window_frames
from ..decoder import Intent
from ..emg import EmgFrontEnd
from ..model_file import Model
from ..muscle.decoder import MuscleSettings
from ..muscle.reader import Reader

PAPER, DISCRIMINANT, POOL = "paper", "discriminant", "pool"
LEAST = 1e-4  # of a probability that counts as evidence


class HybridSettings(Settings):
    """``eeg`` and ``emg`` are set where a plain expert reads that signal."""

    warm_up_s: float = Field(gt=0, le=10)
    eeg: BrainMuscleSettings | None = None
    emg: MuscleSettings | None = None


class Expert(Protocol):
    """A paper's method."""

    def reset(self) -> None: ...

    def take(self, hop: Hop) -> None: ...

    def evidence(self) -> Array:
        """By class, from the window that ends with the last hop."""


class HybridDecoder:
    def __init__(
        self, model: Model, rates_hz: Mapping[Kind, float], settings: HybridSettings, paper: Expert
    ):
        manifest, baselines = model.manifest, dict[Kind, Baseline]()
        self._paper, self._pool, self._classes = paper, model.graph(POOL), len(manifest.classes)
        self._eeg: EegFrontEnd | None = None
        self._emg: EmgFrontEnd | None = None
        self._reader: Reader | None = None
        if eeg := settings.eeg:
            channels = len(it.labels) if (it := manifest.input(Kind.EEG)) else 0
            shape = window_frames(eeg, manifest.hop_s), len(eeg.bands) * channels
            self._discriminant = model.fitted(DISCRIMINANT, shape, (self._classes,))
            if eeg.rest.shape != (len(eeg.rhythms), channels, channels):
                raise model.damaged("its resting EEG does not fit its channels")
            for band in eeg.bands:
                band.require(rates_hz[Kind.EEG])
            self._eeg = EegFrontEnd(eeg, rates_hz[Kind.EEG], manifest.hop_s)
            self._window = RingBuffer(shape[0], shape[1:], np.float32)
            baselines[Kind.EEG] = Recentring(eeg.rest.array, len(eeg.bands))
        if muscles := manifest.input(Kind.EMG):
            manifest.emg.band.require(rates_hz[Kind.EMG])
            self._emg = EmgFrontEnd(manifest.emg, rates_hz[Kind.EMG], len(muscles.labels))
        if emg := settings.emg:
            if not (muscles and emg.rest.shape == emg.busy.shape == (len(muscles.labels),)):
                raise model.damaged("its resting levels do not fit its muscles")
            self._reader = Reader(model)
            baselines[Kind.EMG] = NoiseFloor(emg.rest.array, emg.busy.array)
        model.fitted(POOL, (1 + len(baselines), self._classes), (self._classes,))
        self.baseline = Baselined(baselines)
        self._warm_up_hops, self._hops = round(settings.warm_up_s / manifest.hop_s), 0

    def reset(self) -> None:
        self._hops = 0
        for part in (self._paper, self._eeg, self._emg, self._reader):
            if part:
                part.reset()

    def step(self, hop: Hop) -> Intent | None:
        self._paper.take(hop)
        if self._eeg:
            frames = self._eeg(hop.chunks[Kind.EEG].values, hop.start)
            self._window.extend(self.baseline(Kind.EEG, frames))
        activity, envelope = self._emg(hop.chunks[Kind.EMG].values) if self._emg else (None, None)
        self._hops += 1
        if self._hops <= self._warm_up_hops:
            return None
        evidence, efforts, force = [self._paper.evidence()], [1.0] * self._classes, None
        if self._eeg:
            evidence += self._discriminant(self._window.last(self._window.capacity))
        if self._reader and activity is not None:
            read = self._reader(self.baseline(Kind.EMG, activity[None])[0], activity)
            evidence.append(np.log(np.array(read.probabilities) + LEAST))
            efforts, force = read.efforts, read.force
        (probabilities,) = self._pool(np.array(evidence, dtype=np.float32))
        return Intent(probabilities.tolist(), efforts, envelope, force)
