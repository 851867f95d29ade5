"""What an operator can change while the loop runs. Each is recorded, and repeated in replay."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from ...signals.settings import Settings
from .config import Tuning
from .pipeline import Pipeline


class Ignore(Settings):
    event: Literal["ignore"] = "ignore"
    channels: tuple[Annotated[str, Field(min_length=1)], ...] = Field(max_length=1024)

    def apply(self, pipeline: Pipeline) -> None:
        pipeline.ignore(self.channels)


class Tune(Settings):
    event: Literal["tune"] = "tune"
    controller: Tuning

    def apply(self, pipeline: Pipeline) -> None:
        pipeline.controller.tune(self.controller)


class Rebaseline(Settings):
    event: Literal["rebaseline"] = "rebaseline"

    def apply(self, pipeline: Pipeline) -> None:
        pipeline.rebaseline()


class Adapt(Settings):
    event: Literal["adapt"] = "adapt"
    on: bool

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
    if pipeline.ignored_labels:
        found.append(Ignore(channels=tuple(pipeline.ignored_labels)))
    return [*found, Adapt(on=pipeline.is_adapting)] if pipeline.can_adapt else found
