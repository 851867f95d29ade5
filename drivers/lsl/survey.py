"""A one-off look at the visible streams."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pylsl

from ...signals.errors import BmuiError
from ...signals.layout import Description
from .inlet import UNREACHABLE, Inlet

_RESOLVE_S = 1.0


@dataclass(frozen=True)
class Sighting:
    description: Description
    host: str
    measured_hz: float


def survey(listen_s: float) -> list[Sighting]:
    """Listen to each stream for a while, and count its samples against the clock."""
    with ThreadPoolExecutor(32) as pool:
        seen = pool.map(lambda info: _listen(info, listen_s), pylsl.resolve_streams(_RESOLVE_S))
        return sorted(filter(None, seen), key=lambda it: it.description.name)


def _listen(info: pylsl.StreamInfo, listen_s: float) -> Sighting | None:
    try:
        inlet = Inlet(info)
        inlet.open()
    except (*UNREACHABLE, BmuiError, UnicodeError):
        return None
    ends, arrivals, counts = time.monotonic() + listen_s, [], [0]
    while time.monotonic() < ends and not inlet.lost:
        if block := inlet.pull(0.05):
            time.sleep(0.002)  # the rest of the sender's block
            rest = inlet.pull()
            arrivals.append(block.arrival)
            counts.append(counts[-1] + len(block.stamps) + (len(rest.stamps) if rest else 0))
    span_s = arrivals[-1] - arrivals[0] if arrivals else 0.0
    measured_hz = (counts[-1] - counts[1]) / span_s if span_s else counts[-1] / listen_s
    return Sighting(inlet.description, info.hostname(), measured_hz)
