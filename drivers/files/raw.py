"""Streams as a file holds them."""

from dataclasses import dataclass, field

import numpy as np

from ...signals.chunk import Array
from ...signals.layout import Description

NO_NUMBER = -1
"""In place of a column number, for a file's annotations."""


@dataclass(frozen=True)
class RawStream:
    """One stream of a file.

    Attributes
    ----------
    rows : (samples, columns) numbers, or ``str`` objects where the description says text
    times : (samples,) seconds, on the clock that the file's streams share
    number : what the file calls this stream, if it numbers them
    columns : the file's number for each channel, if the file is one set of columns
    writes : (chunks, 2) the place in the file and the last time of each chunk, if it has chunks
    """

    description: Description
    rows: Array
    times: Array
    number: int = 0
    columns: tuple[int, ...] = ()
    writes: Array = field(default_factory=lambda: np.empty((0, 2)), compare=False)

    @property
    def measured_rate_hz(self) -> float:
        """Samples over elapsed time, gaps included. 0 where there is too little to tell."""
        span = float(self.times[-1] - self.times[0]) if len(self.times) > 1 else 0.0
        return (len(self.times) - 1) / span if span > 0 else 0.0


@dataclass(frozen=True)
class Contents:
    """All streams of a file, and what the user should know about how it was read.

    Attributes
    ----------
    untimed : why the rate is unknown, if it is. Times then count rows.
    sha256 : of the file, if there is one
    """

    name: str
    streams: list[RawStream]
    notes: list[str] = field(default_factory=list)
    untimed: str = ""
    sha256: str = ""

    @property
    def is_columns(self) -> bool:
        """Whether the streams are only the file's columns, grouped by rate."""
        return any(stream.columns for stream in self.streams)
