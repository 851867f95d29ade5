"""The shape of every decoder: hop → features → alignment → head (ONNX) → intent."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from enum import Flag, auto
from typing import Any, Protocol

import numpy as np

from ...signals.align import Hop
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.recording import Recording
from ..model_file import Model
from ..training.options import Options, Progress
from .alignment import Alignment
from .intent import Intent
from .interpolation import Interpolation

Rates = Mapping[Kind, float]


class Ability(Flag):
    """How a model can meet a change of the electrodes."""

    REBASELINE = auto()
    RECALIBRATE = auto()
    ADAPT = auto()
    NOTICE_SHIFT = auto()


class Stateful(Protocol):
    def reset(self) -> None:
        """Forget all samples."""


class Decoder(ABC):
    """Building one loads its graphs, which takes time. The loop's calls load none.

    Attributes
    ----------
    abilities : which of the calls below have an effect
    grows : whether a recalibration also learns from its trials, and keeps the earlier ones
    instead : what to advise where it lacks one
    """

    abilities, grows = Ability(0), False
    instead = "Calibrate and train again."

    def __init__(self, model: Model, warm_up_s: float, *alignments: Alignment):
        """An alignment that can refuse a rest comes first."""
        self.model, self.interpolation = model, Interpolation(model.manifest.inputs, ())
        self._alignments, self._stages = alignments, list[Stateful]()
        self._warm_up_hops, self._hops = round(warm_up_s / model.manifest.hop_s), 0

    @abstractmethod
    def _stages_at(self, rates_hz: Rates) -> Sequence[Stateful | None]:
        """Make the filters for these rates, and name all that remembers samples."""

    @abstractmethod
    def _features(self, hop: Hop) -> Any:
        """For every hop, also while the windows fill."""

    @abstractmethod
    def _intent(self, features: Any) -> Intent | None:
        """Run the head."""

    def start(self, rates_hz: Rates) -> None:
        """For new streams. The alignment stays."""
        self._stages = [it for it in self._stages_at(rates_hz) if it is not None]

    def reset(self) -> None:
        self._hops = 0
        for stage in self._stages:
            stage.reset()

    def step(self, hop: Hop) -> Intent | None:
        """There is no intent until the windows have filled."""
        features = self._features(self.interpolation(hop))
        self._hops += 1
        return self._intent(features) if self._hops > self._warm_up_hops else None

    def steps(self, hops: Sequence[Hop]) -> Iterator[Intent | None]:
        """`step` for up to `BATCH` hops of a file, which may be faster. Equal within rounding."""
        return map(self.step, hops)

    def prepare(self, labels: Sequence[str]) -> Interpolation:
        """The slow part of going on without these channels. Any thread may call it."""
        return Interpolation(self.model.manifest.inputs, labels)

    def ignore(self, labels: Sequence[str]) -> None:
        self.interpolation = self.prepare(labels)

    def refusal(self, ability: Ability) -> str:
        """Nothing, if it has that ability."""
        if ability in self.abilities:
            return ""
        verb = {Ability.REBASELINE: "be re-baselined", Ability.ADAPT: "adapt"}
        remedy = "Use --rebaseline for new noise. " * (Ability.REBASELINE in self.abilities)
        return (
            f"This {self.model.manifest.decoder} model cannot "
            f"{verb.get(ability, 'be recalibrated')}. {remedy}{self.instead}"
        )

    def collect_rest(self) -> None:
        for it in self._alignments:
            it.rest = []

    def rebaseline(self) -> None:
        """On the hops since `collect_rest`. Nothing changes if it raises."""
        rests = [(it, np.concatenate(it.rest)) for it in self._alignments if it.rest]
        for it in self._alignments:
            it.rest = None
        if refusal := self.refusal(Ability.REBASELINE):
            raise BmuiError(refusal)
        for it, rest in rests:
            it.rebaseline(rest)

    def recalibrate(
        self, recordings: Sequence[Recording], options: Options, progress: Progress
    ) -> Model:
        """A new model, from a short cued run of today. It needs no PyTorch."""
        raise BmuiError(self.refusal(Ability.RECALIBRATE))

    def adapt(self, on: bool) -> None:
        for it in self._alignments:
            it.adapt(on)

    def follow(self, is_moving: bool) -> None:
        for it in self._alignments:
            it.follow(is_moving)

    def adaptation(self) -> str:
        return "; ".join(filter(None, (it.adaptation() for it in self._alignments)))

    @property
    def misfit(self) -> str:
        return next((it.misfit for it in self._alignments if it.misfit), "")
