"""Windows of filtered samples, for a network that is trained elsewhere."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ...signals.design import BandSettings
from ...signals.errors import BmuiError
from ...signals.layout import Layout
from ...signals.recording import Recording
from ..inference.window import MAX_VALUES, RawSettings, Window
from .examples import Examples, Features, FrontEnd, Lead, gather
from .options import Options, Progress

Band = tuple[float, float] | None
Read = Callable[[Sequence[Array]], Mapping[str, Array]]
_BANDS_HZ = {Kind.EEG: (1.0, 40.0), Kind.EMG: (20.0, 450.0)}


def kinds_in(recording: Recording, signal: str | None) -> list[Lead]:
    kinds: list[Lead] = [Kind.EEG, Kind.EMG]
    named = [it for it in kinds if str(signal).lower() in (it.lower(), "both")]
    found = named if signal else [it for it in kinds if it in recording.signals]
    if not found or (len(found) > 1 and not signal):
        raise BmuiError("Say which signal the network reads: --signal eeg, emg or both.")
    return found


def windows_of(
    layouts: Sequence[Layout], samples: Sequence[int], band_hz: Band
) -> dict[Kind, RawSettings]:
    """The band is that of the first signal."""
    found = {}
    for layout, length, band in zip(layouts, samples, (band_hz, None), strict=False):
        try:
            low_hz, high_hz = map(float, _BANDS_HZ[layout.kind] if band is None else band)
        except (TypeError, ValueError):
            low_hz = high_hz = 0.0
        if not 0.01 <= low_hz < high_hz < np.inf:
            raise BmuiError(f"--band takes a low and a high edge from 0.01 Hz, not {band!r:.60}.")
        if not 0 < length * len(layout.labels) <= MAX_VALUES:
            raise BmuiError(
                f"A window must hold from 1 to {MAX_VALUES} values, not {length} samples."
            )
        filters = BandSettings(low_hz=low_hz, high_hz=high_hz, order=4).at(layout.rate_hz)
        found[layout.kind] = RawSettings(band=filters, samples=length)
    return found


def front_end_of(settings: Mapping[Kind, RawSettings], read: Read) -> FrontEnd:
    """What ``read`` makes of each hop's windows. ``bands`` is the first one's newest sample."""

    def front_end(layouts: Mapping[Kind, Layout], _: object) -> Features:
        windows = {
            kind: Window(it, layouts[kind].rate_hz, len(layouts[kind].labels))
            for kind, it in settings.items()
        }

        def features(hop: Hop) -> dict[str, Array]:
            found = [it(hop.chunks[kind].values) for kind, it in windows.items()]
            is_full = all(it.is_full for it in windows.values())
            return {**read(found), "bands": found[0].T[-1:], "is full": np.array(is_full)}

        return features

    return front_end


def over_windows(
    recordings: Sequence[Recording],
    options: Options,
    progress: Progress,
    kinds: Sequence[Lead],
    front_end: FrontEnd,
) -> tuple[Examples, Array]:
    """Also the rows whose windows are full."""
    examples = gather(recordings, options, progress, kinds, front_end)
    return examples, examples.features["is full"] > 0
