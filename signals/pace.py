"""Counting samples against a clock, because a declared rate is only the sender's claim."""

from collections import deque

from .layout import Layout

JITTER_S = 0.125  # the longest normal block, and a margin
_FAULT_SHARE, _FAULT_WINDOW_S = 0.1, 4.0
_WARNING_SHARE, _WARNING_WINDOW_S = 0.01, 30.0
_MARK_S = 0.2


class Pace:
    """A step of more than ``jump_s`` is a gap and not a rate: the count starts again."""

    def __init__(self, layout: Layout, jump_s: float):
        self._layout = layout
        self._jump_s = max(jump_s, 2 * JITTER_S)
        self.gaps = 0
        self._counted_s = 0.0
        self._time: float | None = None
        self._jitter_s = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=round(_FAULT_WINDOW_S / _MARK_S))
        self._all: deque[tuple[float, float]] = deque(maxlen=round(_WARNING_WINDOW_S / _MARK_S))
        self._span = 0.0, 0.0

    def add(self, samples: int, time: float) -> float:
        """Count samples whose last came at ``time``. Returns the size of a jump, or 0."""
        duration_s = samples / self._layout.rate_hz
        self._counted_s += duration_s
        step_s = 0.0 if self._time is None else time - self._time - duration_s
        self._time = time
        if jumped := not (abs(step_s) <= self._jump_s and duration_s <= self._jump_s):
            self.gaps += bool(self._recent)
            self._recent.clear()
            self._all.clear()
            self._jitter_s = 0.0
        else:
            self._jitter_s = max(self._jitter_s, abs(step_s), duration_s)
        if not self._recent or self._counted_s - self._recent[-1][0] >= _MARK_S:
            self._recent.append((self._counted_s, time))
            self._all.append((self._counted_s, time))
        self._span = self._counted_s - self._all[0][0], time - self._all[0][1]
        return step_s if jumped else 0.0

    @property
    def measured_hz(self) -> float:
        """0 until there is half a second to go by."""
        counted_s, elapsed_s = self._span
        return self._layout.rate_hz * counted_s / elapsed_s if elapsed_s > 0.5 else 0.0

    @property
    def fault(self) -> str:
        """Set while the rate is over a tenth off."""
        if self._time is None:
            return ""
        counted_s, elapsed_s = self._counted_s - self._recent[0][0], self._time - self._recent[0][1]
        if abs(elapsed_s - counted_s) <= _FAULT_SHARE * counted_s + JITTER_S:
            return ""
        return self._mismatch(self._layout.rate_hz * counted_s / max(elapsed_s, 1e-3))

    @property
    def warning(self) -> str:
        """Set while the rate is over a hundredth off."""
        counted_s, elapsed_s = self._span
        wrong = abs(elapsed_s - counted_s) > _WARNING_SHARE * counted_s + self._jitter_s + 0.02
        return self._mismatch(self.measured_hz) if wrong and self.measured_hz else ""

    def _mismatch(self, measured_hz: float) -> str:
        kind, rate_hz = self._layout.kind, self._layout.rate_hz
        cause = "samples are being lost, or the" if measured_hz < rate_hz else "the"
        return (
            f"{kind} delivers {measured_hz:.0f} Hz but declares {rate_hz:g} Hz: {cause} "
            f"declared rate is wrong (set `rate_hz` under [streams.{kind.lower()}])"
        )
