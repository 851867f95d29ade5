"""Stateful causal filters. All take samples × channels, in chunks of any length."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .chunk import Array
from .ring import RingBuffer

_BLOCK = 64


def common_average(values: Array) -> Array:
    """Subtract the mean over the last axis."""
    return np.asarray(values - values.sum(axis=-1, keepdims=True) / values.shape[-1])


class FilterBank:
    """Parallel cascades of second-order sections: (samples, channels) → (samples, bands, channels).

    The filters start as if the first sample had always been there, so an offset causes no
    transient. A value that is not finite is replaced by the channel's previous one.

    On short chunks the number of calls sets the cost, so each block of samples is a single
    product with a matrix that maps (inputs, state) to (outputs, next state).
    """

    def __init__(self, cascades: Sequence[Array]):
        self._cascades = cascades
        self._states = sum(2 * len(sos) for sos in cascades)
        self._dc_gain = np.array([np.prod(s[:, :3].sum(1) / s[:, 3:].sum(1)) for s in cascades])
        self._passes_dc = bool(np.any(np.abs(self._dc_gain) > 1e-9))
        self._matrices: dict[int, Array] = {}
        self._offset: Array | None = None

    def reset(self) -> None:
        self._offset = None

    def __call__(self, values: Array) -> Array:
        samples, channels = values.shape
        bands = len(self._cascades)
        if samples == 0:
            return np.empty((0, bands, channels))
        if samples > _BLOCK:
            return np.concatenate([self(values[i : i + _BLOCK]) for i in range(0, samples, _BLOCK)])
        if self._offset is None:
            self._offset = np.full(channels, np.nan)
            self._previous = np.zeros(channels)
            self._state = np.zeros((self._states, channels))
        centred = values - self._offset
        if not math.isfinite(np.vdot(centred, centred)):
            centred = self._mend(values, self._offset)
        self._previous = centred[-1]
        if samples not in self._matrices:
            self._matrices[samples] = self._matrix(samples)
        result = self._matrices[samples].dot(np.concatenate((centred, self._state)))
        self._state = result[samples * bands :]
        output: Array = result[: samples * bands].reshape(samples, bands, channels)
        if self._passes_dc:
            output = output + np.outer(self._dc_gain, np.nan_to_num(self._offset))
        return output

    def _mend(self, values: Array, offset: Array) -> Array:
        """Centre the values row by row, taking each channel's offset from its first number."""
        centred = np.empty(values.shape)
        previous = self._previous
        for i, row in enumerate(values):
            finite = np.isfinite(row)
            np.copyto(offset, row, where=finite & np.isnan(offset))
            previous = centred[i] = np.where(finite, row - offset, previous)
        return centred

    def _matrix(self, samples: int) -> Array:
        basis, bands = np.eye(samples + self._states), len(self._cascades)
        outputs, state = [], basis[samples:]
        for row in basis[:samples]:
            result = self._one_sample @ np.vstack((row, state))
            outputs.append(result[:bands])
            state = result[bands:]
        return np.vstack([*outputs, state])

    @cached_property
    def _one_sample(self) -> Array:
        """The matrix of a single sample. Each section is in transposed direct form II."""
        sample, *before = np.eye(1 + self._states)
        outputs, after = [], list[Array]()
        for cascade in self._cascades:
            value = sample
            for b0, b1, b2, _, a1, a2 in cascade:
                first, second = before[len(after) : len(after) + 2]
                output = b0 * value + first
                after += b1 * value - a1 * output + second, b2 * value - a2 * output
                value = output
            outputs.append(value)
        return np.array([*outputs, *after])


class Envelope:
    """Root mean square over the trailing ``window`` samples, read after each chunk."""

    def __init__(self, window: int, shape: tuple[int, ...]):
        self._squares = RingBuffer(window, shape)
        self._ones = np.ones(window)
        self._shape = shape

    def reset(self) -> None:
        self._squares.reset()

    def __call__(self, values: Array) -> Array:
        squares = self._squares
        squares.extend(values * values)
        total = self._ones @ squares.last(squares.capacity).reshape(squares.capacity, -1)
        rms: Array = np.sqrt(total / max(1, min(squares.count, squares.capacity)))
        return rms.reshape(self._shape)

    def at(self, values: Array, ends: Array) -> Array:
        """Take all of these, and read it after each of so many rows."""
        squares, size = self._squares, self._squares.capacity
        known = np.concatenate((squares.last(size), values * values, np.zeros((1, *self._shape))))
        totals = np.add.reduceat(known, np.column_stack((ends, ends + size)).ravel())[::2]
        counts = np.clip(squares.count + ends, 1, size)
        squares.extend(known[size:-1])
        return np.asarray(np.sqrt(totals.T / counts).T)
