"""Keeping a sender's stamps tied to the arrival of its samples.

LSL's clock correction assumes that stamps are read from the sender's clock. Many senders count
them from the declared rate instead, and so drift away. Delivery only ever adds delay, so the
least lag in each second shows that drift.
"""

import math

_WINDOW_S = 1.0
_DEAD_BAND_S = 0.02
_FOREIGN_S = 2.0  # a first lag beyond this means that the stamps are on some other clock


class Drift:
    """``offset_s`` is to be added to the stamps, after LSL's own correction."""

    def __init__(self) -> None:
        self.offset_s = 0.0
        self._usual_s: float | None = None
        self._least_s, self._error_s = math.inf, 0.0
        self._window_ends: float | None = None

    def observe(self, stamp: float, arrival: float) -> float:
        """Note a block by its newest stamp, and return how much later than usual it is."""
        lag_s = arrival - stamp
        if not math.isfinite(lag_s):
            return 0.0
        if self._window_ends is None:
            self._window_ends = arrival + _WINDOW_S
            if abs(lag_s) > _FOREIGN_S:
                self.offset_s = lag_s
        elif arrival > self._window_ends:
            self._close_window()
            self._window_ends = arrival + _WINDOW_S
        self._least_s = min(self._least_s, lag_s)
        usual_s = self._least_s - self.offset_s if self._usual_s is None else self._usual_s
        return lag_s - self.offset_s - usual_s

    def _close_window(self) -> None:
        least_s, self._least_s = self._least_s - self.offset_s, math.inf
        if self._usual_s is None:
            self._usual_s = least_s
        # Two seconds in a row must agree, so that a few wild stamps move nothing.
        error_s = least_s - self._usual_s
        agreed_s = min(error_s, self._error_s, key=abs) if error_s * self._error_s > 0 else 0.0
        step_s = agreed_s if abs(agreed_s) > _DEAD_BAND_S else 0.0
        self.offset_s, self._error_s = self.offset_s + step_s, error_s - step_s
