"""What the readers of EDF, BDF, GDF, BrainVision and FIF files take from MNE.

The readers of other EEG formats share its errors and its channel types.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ....signals.channel_typing import is_voltage
from ....signals.chunk import Kind
from ....signals.errors import BmuiError
from ....signals.labels import is_scalp_site
from ....signals.layout import Channel, Description
from ..events import event_streams
from ..raw import RawStream

_VALUES_PER_READ = 2**21
_TRIGGER = re.compile(r"status|trig(ger)?s?|sti ?\d+|markers?|events?", re.IGNORECASE)
_CAP_POSITION = re.compile(r"[a-z]\d{1,3}", re.IGNORECASE)


@contextmanager
def opening(path: Path, format_name: str) -> Iterator[None]:
    """Keep MNE quiet, and turn whatever its parsers raise into a message."""
    try:
        with (
            mne.use_log_level("critical"),
            warnings.catch_warnings(action="ignore"),
            np.errstate(all="ignore"),
        ):
            yield
    except (BmuiError, MemoryError, PermissionError):
        raise
    except FileNotFoundError as error:
        lacking = Path(error.filename).name if error.filename else error
        raise BmuiError(
            f"{path.name} needs a file that is not beside it: {lacking}. Copy all files of the "
            "recording, and keep their names."
        ) from None
    except Exception as error:
        raise BmuiError(
            f"{path.name} is damaged, or not a continuous recording in the {format_name} format "
            f"({type(error).__name__}: {error!s:.200}). Export it again."
        ) from None


def stream_of(
    raw: Any, name: str, channels: Sequence[Channel], gains: Sequence[float], columns: Sequence[int]
) -> RawStream:
    """All of ``raw``. ``gains`` are what MNE multiplied the file's values by."""
    rate_hz, length = float(raw.info["sfreq"]), int(raw.n_times)
    if not length or not 0 < rate_hz < np.inf:
        raise ValueError(f"{length} samples at {rate_hz:g} Hz")
    rows, step = np.empty((length, len(channels))), max(1, _VALUES_PER_READ // len(channels))
    for start in range(0, length, step):
        block = raw.get_data(picks="all", start=start, stop=min(start + step, length))
        rows[start : start + step] = block.T / np.array(gains)
    description = Description(name, "", rate_hz, tuple(channels))
    return RawStream(description, rows, np.arange(length) / rate_hz, columns=tuple(columns))


def typed(channels: Sequence[Channel]) -> list[Channel]:
    """Types for a format that has none: triggers, and cap positions such as A1 or E128."""
    has_cap = any(is_scalp_site(it.label) for it in channels) or len(channels) >= 32

    def type_of(it: Channel) -> str:
        if _TRIGGER.fullmatch(it.label):
            return Kind.MARKERS.value
        on_cap = has_cap and _CAP_POSITION.fullmatch(it.label) and is_voltage(it.unit)
        return Kind.EEG.value if on_cap else ""

    return [replace(it, type=it.type or type_of(it)) for it in channels]


def annotations_of(raw: Any) -> list[RawStream]:
    it = raw.annotations
    return event_streams(it.onset - raw.first_time, it.description, it.duration)
