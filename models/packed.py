"""Arrays in a manifest."""

import base64
import math
from typing import Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from ..signals.chunk import Array
from ..signals.settings import Settings


class Packed(Settings):
    """``data`` is little-endian float32 in base 64."""

    shape: tuple[PositiveInt, ...] = Field(max_length=4)
    data: str

    @classmethod
    def of(cls, values: Array) -> Self:
        return cls(
            shape=values.shape, data=base64.b64encode(values.astype("<f4").tobytes()).decode()
        )

    @property
    def array(self) -> Array:
        return self._flat().astype(np.float64).reshape(self.shape)

    def _flat(self) -> Array:
        return np.frombuffer(base64.b64decode(self.data, validate=True), "<f4")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if len(flat := self._flat()) != math.prod(self.shape) or not np.isfinite(flat).all():
            raise ValueError("the data do not fit the shape, or are not finite")
        return self
