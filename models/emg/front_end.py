"""From raw EMG to muscle activity, for decoders, training targets and displays alike."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from ...signals.chunk import Array
from ...signals.design import BandSettings, notch
from ...signals.envelopes import Levels
from ...signals.filters import Envelope, FilterBank
from ...signals.settings import Settings


class EmgSettings(Settings):
    """With ``levels`` the sensors deliver an envelope, which is not filtered."""

    band: BandSettings = BandSettings(low_hz=20, high_hz=450, order=4)
    mains_hz: float | None = Field(default=None, ge=50, le=60)
    harmonics: int = Field(default=3, ge=1, le=10)
    envelope_s: float = Field(default=0.2, ge=0.01, le=2)
    levels: Levels | None = None


class EmgFrontEnd:
    """Band-pass, notch and trailing RMS."""

    def __init__(self, settings: EmgSettings, rate_hz: float, channels: int):
        self._levels, self._filter = settings.levels, FilterBank([])
        if not settings.levels:
            sections = [settings.band.sections(rate_hz)]
            if settings.mains_hz:
                sections.append(notch(settings.mains_hz, rate_hz, settings.harmonics))
            self._filter = FilterBank([np.vstack(sections)])
        self._envelope = Envelope(max(1, round(settings.envelope_s * rate_hz)), (channels,))

    def reset(self) -> None:
        self._filter.reset()
        self._envelope.reset()

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """Per channel, the RMS of these samples alone, and the envelope at their end."""
        filtered, envelope = self.filtered(values)
        power = np.einsum("ij,ij->j", filtered, filtered) / max(1, len(filtered))
        return np.sqrt(power), envelope

    def envelope(self, values: Array) -> Array:
        return self.filtered(values)[1]

    def envelopes(self, parts: Sequence[Array]) -> Array:
        """`envelope` for each of these in turn."""
        ends = np.cumsum([len(it) for it in parts])
        return self._envelope.at(self._passed(np.concatenate(parts)), ends)

    def filtered(self, values: Array) -> tuple[Array, Array]:
        """The samples, and the envelope at their end."""
        filtered = self._passed(values)
        return filtered, self._envelope(filtered)

    def _passed(self, values: Array) -> Array:
        return self._levels.above(values) if self._levels else self._filter(values)[:, 0]
