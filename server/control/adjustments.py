"""What an operator can change while the loop runs. Each is recorded, and repeated in replay."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from ...models.inference.decoder import Ability
from ...signals.settings import Settings
from .config import Tuning
from .gate import RefusedError
from .pipeline import Pipeline


class _Adjustment(Settings):
    def prepare(self, pipeline: Pipeline) -> None:
        """On the caller's thread: refuse, or do whatever is slow. It changes no decision."""


class Ignore(_Adjustment):
    event: Literal["ignore"] = "ignore"
    channels: tuple[Annotated[str, Field(min_length=1)], ...] = Field(max_length=1024)

    def prepare(self, pipeline: Pipeline) -> None:
        pipeline.decoder.prepare(self.channels)

    def apply(self, pipeline: Pipeline) -> None:
        pipeline.ignore(self.channels)


class Tune(_Adjustment):
    event: Literal["tune"] = "tune"
    controller: Tuning

    def apply(self, pipeline: Pipeline) -> None:
        pipeline.controller.tune(self.controller)


class Rebaseline(_Adjustment):
    event: Literal["rebaseline"] = "rebaseline"

    def apply(self, pipeline: Pipeline) -> None:
        pipeline.rebaseline()


class Adapt(_Adjustment):
    event: Literal["adapt"] = "adapt"
    on: bool

    def prepare(self, pipeline: Pipeline) -> None:
        if self.on and (refusal := pipeline.decoder.refusal(Ability.ADAPT)):
            raise RefusedError(refusal)

    def apply(self, pipeline: Pipeline) -> None:
        pipeline.adapt(self.on)


Adjustment = Ignore | Tune | Rebaseline | Adapt
ADJUSTMENT: TypeAdapter[Adjustment] = TypeAdapter(
    Annotated[Adjustment, Field(discriminator="event")]
)


def repeating(pipeline: Pipeline) -> list[Adjustment]:
    """Those that bring a new pipeline of the same model to where this one is, but for its rest."""
    found: list[Adjustment] = []
    if pipeline.controller.tuning != pipeline.config.controller:
        found.append(Tune(controller=pipeline.controller.tuning))
    if labels := pipeline.decoder.interpolation.labels:
        found.append(Ignore(channels=tuple(labels)))
    return found + [Adapt(on=pipeline.is_adapting)] * (Ability.ADAPT in pipeline.decoder.abilities)
