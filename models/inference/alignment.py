"""The stage between a decoder's features and its head."""

from ...signals.chunk import Array

REST_S = 20.0


class Alignment:
    """Maps today's electrodes onto the calibration's, and says when it cannot.

    Each kind overrides what it can do.

    Attributes
    ----------
    rest : the unaligned features that are being collected for `rebaseline`
    misfit : why the signal is out of distribution, or nothing
    """

    rest: list[Array] | None = None
    misfit = ""

    def __call__(self, features: Array) -> Array:
        """(rows, features), aligned."""
        if self.rest is not None:
            self.rest.append(features)
        return self._aligned(features)

    def _aligned(self, features: Array) -> Array:
        return features

    def rebaseline(self, rest: Array) -> None:
        """Make this look like the calibration's rest. Raises BmuiError if it is no rest."""

    def adapt(self, on: bool) -> None:
        """Follow the signal without cues, or not. Either way, begin from what is stored."""

    def follow(self, is_moving: bool) -> None:
        """After each decision, with what the controller made of it."""

    def adaptation(self) -> str:
        """What adapting has changed, in words."""
        return ""
