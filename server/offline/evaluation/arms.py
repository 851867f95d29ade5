"""The ways of decoding that one evaluation compares."""

from collections.abc import Mapping
from itertools import product
from math import prod
from numbers import Real
from typing import Any

from ....models.decoders import registry
from ....models.training.options import Options
from ....signals.errors import BmuiError
from ...control.config import Config
from ..options import listed_as, training_options

_SEVERAL = "decoder", "recipe", "bands", "window_s", "seed"
_MOST = 64


def arms_of(config: Config, learning: Mapping[str, Any]) -> dict[str, Options]:
    """Each combination, by what sets it apart. An option goes to the decoders that take it."""
    values = {key: it for key in _SEVERAL if (it := _values(key, learning.get(key)))}
    if prod(map(len, values.values())) > _MOST:
        raise BmuiError(f"One evaluation compares up to {_MOST} ways of decoding.")
    shared = {key: it for key, it in learning.items() if key not in _SEVERAL}
    arms = {}
    for chosen in product(*values.values()):
        given = shared | dict(zip(values, chosen, strict=True))
        given = {key: it for key, it in given.items() if not _is_for_others(key, given, values)}
        differing = (key for key, it in values.items() if len(it) > 1 and key in given)
        label = ", ".join(f"{key} " * (key != "decoder") + str(given[key]) for key in differing)
        arms[label] = training_options(config, **given)
    return arms


def _values(key: str, given: Any) -> list[Any]:
    each = listed_as(given)
    if key == "bands":
        is_one = any(isinstance(edge, Real) for it in each for edge in listed_as(it))
        return [given] if is_one else each
    parts = (part for it in each for part in (it.split(",") if isinstance(it, str) else [it]))
    return list(dict.fromkeys(it.strip() if isinstance(it, str) else it for it in parts))


def _is_for_others(key: str, given: Mapping[str, Any], values: Mapping[str, list[Any]]) -> bool:
    name = "priors" if key == "prior" else key
    takers = {decoder for decoder, it in registry.DECODERS.items() if name in it.options}
    return given.get("decoder") not in takers and bool(takers & set(values.get("decoder", ())))
