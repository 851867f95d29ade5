"""One LSL stream coming in. Only opening it can block, and the loop never does that."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from ...signals.chunk import Array
from .. import stream_xml
from .drift import Drift

_BUFFER_S = 60
_WAIT_S = 1.5
_MAX_TEXT_SAMPLES = 32
_MAX_TEXT_BYTES = 4096
_CORRECT_EVERY_S = 2.0
UNREACHABLE = (LostError, LslTimeoutError)


@dataclass(slots=True)
class Block:
    """What one pull gave.

    Attributes
    ----------
    rows : (samples, columns) in the stream's own dtype, or ``str`` objects
    stamps : as the sender gave them; adding ``offset_s`` puts them on this machine's clock
    late_s : how much longer than usual the newest sample took to get here
    """

    rows: Array
    stamps: Array
    offset_s: float
    arrival: float
    late_s: float

    @property
    def times(self) -> Array:
        return self.stamps + self.offset_s


class Inlet:
    """Raises one of UNREACHABLE if the sender goes away before it is open.

    liblsl's own recovery is off: it would accept a sender that returns at another rate.
    """

    def __init__(self, found: pylsl.StreamInfo):
        self.uid: str = found.uid()
        self.is_open = self.lost = False
        self.heard_at: float = pylsl.local_clock()
        self._inlet = pylsl.StreamInlet(found, max_buflen=_BUFFER_S, recover=False)
        self.xml: str = self._inlet.info(_WAIT_S).as_xml()
        self.description = stream_xml.parse(self.xml)[0]
        regular = self.description.rate_hz > 0 and not self.description.is_text
        self._drift = Drift() if regular else None
        self._most = max(256, min(round(self.description.rate_hz), 4096))
        self._correction_s = self._corrected_at = 0.0

    def start_clock(self) -> None:
        """The first clock correction takes 0.6 s. This lets those of several streams overlap."""
        with suppress(*UNREACHABLE):
            self._inlet.time_correction(0.0)

    def open(self) -> None:
        self._correction_s = self._inlet.time_correction(_WAIT_S)
        self._inlet.open_stream(_WAIT_S)
        self.heard_at = self._corrected_at = pylsl.local_clock()
        self.is_open = True

    def pull(self, timeout_s: float = 0.0, wanted: int = 1) -> Block | None:
        """Whatever has arrived, as soon as the ``wanted`` samples have."""
        is_text = self.description.is_text
        most = _MAX_TEXT_SAMPLES if is_text else self._most
        try:
            if self.lost or not (timeout_s or self._inlet.samples_available() or self._is_quiet()):
                return None
            first = min(wanted, most) if timeout_s else most
            rows, stamps = self._inlet.pull_chunk(timeout_s, first, as_numpy=True)
            if first < most and self._inlet.samples_available():
                more = self._inlet.pull_chunk(0.0, most - first, as_numpy=True)
                rows, stamps = np.concatenate((rows, more[0])), np.concatenate((stamps, more[1]))
        except LostError:
            self.lost = True
            return None
        if not len(stamps):
            return None
        self.heard_at = arrival = pylsl.local_clock()
        if arrival - self._corrected_at > _CORRECT_EVERY_S:
            self._corrected_at = arrival
            with suppress(*UNREACHABLE):
                self._correction_s = self._inlet.time_correction(0.0)
        if self._drift is None:
            return Block(
                _decoded(rows) if is_text else rows, stamps, self._correction_s, arrival, 0.0
            )
        late_s = self._drift.observe(float(stamps[-1]) + self._correction_s, arrival)
        return Block(rows, stamps, self._correction_s + self._drift.offset_s, arrival, late_s)

    def _is_quiet(self) -> bool:
        """Only a pull finds out that a sender is gone."""
        return bool(pylsl.local_clock() - self.heard_at > 0.2)


def _decoded(rows: Array) -> Array:
    texts = [[cell[:_MAX_TEXT_BYTES].decode(errors="replace") for cell in row] for row in rows]
    return np.array(texts, dtype=object)
