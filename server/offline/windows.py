"""``Recording.windows``."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ...models.manifest import MAX_HOP_S, MIN_HOP_S
from ...models.training.options import silent
from ...models.training.windows import Band, front_end_of, kinds_in, over_windows, windows_of
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.labels import listed, lookup
from ...signals.recording import Recording
from ..control.config import Config
from .options import listed_as, training_options

_MOST_BYTES = 4e9


def windows_in(
    recording: Recording,
    config: Config,
    window_s: float,
    signal: str | None,
    band: Band,
    step_s: float,
    muscles: Sequence[str] | None,
) -> tuple[Any, ...]:
    """Those with words end where the person has surely followed the cue."""
    limits = (
        ("window_s", window_s, 0.005, recording.duration_s),
        ("step_s", step_s, MIN_HOP_S, MAX_HOP_S),
    )
    for name, value, least, most in limits:
        if not (isinstance(value, Real) and least <= value <= most):
            raise BmuiError(
                f"{name} must be from {least:g} to {most:g} seconds, not {value!r:.40}."
            )
    try:
        kinds = kinds_in(recording, signal)
        layouts = [recording.signal(it).layout for it in kinds]
        settings = windows_of(layouts, [round(window_s * it.rate_hz) for it in layouts], band)
    except BmuiError as error:
        text = re.sub("--(band|signal)", r"\1", str(error)).replace(
            "A window", "window_s: a window"
        )
        raise BmuiError(text) from None
    size = 4 * sum(len(it.labels) * settings[it.kind].samples for it in layouts)
    if (total := size * recording.duration_s / step_s) > _MOST_BYTES:
        raise BmuiError(
            f"These windows would take {total / 1e9:.1f} GB, and the limit is "
            f"{_MOST_BYTES / 1e9:g} GB. Raise step_s, lower window_s, or take one part at a time."
        )
    front_end = front_end_of(settings, lambda it: dict(zip(kinds, it, strict=True)))
    options = training_options(config, hop_ms=1000 * step_s)
    examples, rows = over_windows([recording], options, silent, kinds, front_end)
    rows &= examples.labels.settled | (muscles is not None)
    found = tuple(np.ascontiguousarray(examples.features[it][rows]) for it in kinds)
    windows = found if len(found) > 1 else found[0]
    if muscles is None:
        return windows, np.array(examples.classes)[examples.labels.classes[rows]]
    recording.signal(Kind.EMG)
    asked = muscles.split(",") if isinstance(muscles, str) else listed_as(muscles)
    places = [lookup(dict(enumerate(examples.muscles)), it.strip()) for it in map(str, asked)]
    if not (places and all(places)):
        raise BmuiError(
            f"muscles takes some of {listed(examples.muscles, 20)}; not {muscles!r:.80}."
        )
    envelopes = np.ascontiguousarray(examples.envelopes[rows][:, np.concatenate(places)])
    return windows, envelopes, examples.features["times"][rows] - recording.zero
