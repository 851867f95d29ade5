"""The ``fusion`` decoder."""

from pydantic import Field

from ...inference.sliding import Sliding
from ...model_file import Model
from ...stacking.decoder import PAPER, StackedDecoder, StackedSettings
from .front_end import part, window_shape


class FusionSettings(StackedSettings):
    window_s: float = Field(ge=0.2, le=4)


def build(model: Model) -> StackedDecoder:
    manifest, settings = model.manifest, model.preprocessing(FusionSettings)
    shape = window_shape(settings.window_s, manifest.hop_s)[1], manifest.channels
    transformer = Sliding(model.fitted(PAPER, shape, (len(manifest.classes),)))
    return StackedDecoder(model, settings, part, transformer)
