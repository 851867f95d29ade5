"""A preallocated ring buffer whose reads are contiguous views."""

import numpy as np
from numpy.typing import DTypeLike

from .chunk import Array


class RingBuffer:
    """The newest ``capacity`` rows. Rows are stored twice, so that no read wraps or copies.

    Views are valid until the next write. Rows before the first are zero.
    """

    def __init__(self, capacity: int, shape: tuple[int, ...], dtype: DTypeLike = np.float64):
        self.capacity = capacity
        self.count = 0
        self._rows = np.zeros((2 * capacity, *shape), dtype=dtype)

    def extend(self, rows: Array) -> None:
        size = self.capacity
        if len(rows) > size:
            self.count += len(rows) - size
            rows = rows[-size:]
        start = self.count % size
        fits = min(len(rows), size - start)
        self._rows[start : start + len(rows)] = rows
        self._rows[start + size : start + size + fits] = rows[:fits]
        if fits < len(rows):
            self._rows[: len(rows) - fits] = rows[fits:]
        self.count += len(rows)

    def last(self, rows: int) -> Array:
        """The newest ``rows`` rows, oldest first."""
        if not 0 <= rows <= self.capacity:
            raise ValueError(f"rows must be from 0 to {self.capacity}, got {rows}")
        stop = self.count % self.capacity + self.capacity
        return self._rows[stop - rows : stop]

    def reset(self) -> None:
        self.count = 0
        self._rows[:] = 0
