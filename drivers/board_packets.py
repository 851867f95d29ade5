"""Gaps for the BrainFlow boards whose stamps hide them.

BrainFlow spaces the samples of a Muse's or an Explore's packet evenly since the packet before, so
the time of a lost one is spread over the next. Only the package counter tells that from delay.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..signals.chunk import Array

# Where each counter wraps. The Muse S Athena is stamped in another way, which leaves a gap.
_WRAPS = {"Muse2": 2**16, "MuseS": 2**16, "Explore": 2**8}


class Packets:
    """Passes the rows of any other board unchanged. ``facts`` is BrainFlow's description."""

    def __init__(self, facts: Mapping[str, Any], rate_hz: float):
        self._wrap = next((it for name, it in _WRAPS.items() if facts["name"].startswith(name)), 0)
        self._counter, self._stamp = facts.get("package_num_channel"), facts["timestamp_channel"]
        self._rate_hz = rate_hz
        self._number: float | None = None
        self._size = 0
        self._least_step = math.inf  # an Explore may count the packets of its other sensors too
        self._held: list[Array] = []

    def restamp(self, rows: Array) -> Array:
        """Date a packet that follows a loss back from its arrival. Its rows wait for its last."""
        if not (self._wrap and len(rows)):
            return rows
        rows, self._held = np.concatenate((*self._held, rows)), []
        packets = np.split(rows, np.flatnonzero(np.diff(rows[:, self._counter])) + 1)
        for packet in packets:
            number = float(packet[0, self._counter])
            if self._number is not None and (step := (number - self._number) % self._wrap):
                self._least_step = min(self._least_step, step)
                if step >= 2 * self._least_step:
                    if packet is packets[-1] and len(packet) < self._size:
                        self._held = [packet]
                        return rows[: -len(packet)]
                    stamps, ages_s = packet[:, self._stamp], np.arange(len(packet)) / self._rate_hz
                    np.maximum(stamps, stamps[-1] - ages_s[::-1], out=stamps)
                self._size = 0
            self._number, self._size = number, self._size + len(packet)
        return rows
