"""When to stop a hand, and when it may be released."""

from enum import Enum, auto

from .hand import Drive


class Order(Enum):
    """What goes to the hand ahead of any other command."""

    STOP = auto()
    RESET = auto()


class _StoppedBy(Enum):
    NOBODY = auto()
    SERVER = auto()
    EARLIER_RUN = auto()
    ITSELF = auto()


class Latch:
    """The host's side of a hand's latched stop. It outlives connections."""

    def __init__(self) -> None:
        self._drive = Drive.HOLD
        self._stop_due = False
        self._reset_due = False
        self._by = _StoppedBy.NOBODY

    @property
    def wants_stop(self) -> bool:
        """Whether a stop is in force, or one has yet to reach the hand."""
        return self._stop_due or self._drive is Drive.STOP

    @property
    def stopped_elsewhere(self) -> bool:
        """Whether the server did not order the stop, so that its joints may have moved on."""
        return self._by in (_StoppedBy.EARLIER_RUN, _StoppedBy.ITSELF)

    @property
    def message(self) -> str:
        """Why the hand is stopped although the server is not."""
        if self._drive is Drive.STOP or self._reset_due:
            return ""
        if self._by is _StoppedBy.EARLIER_RUN:
            how = "disarm and arm again" if self._drive is Drive.MOVE else "arm"
            return f"the hand is still stopped from an earlier run; {how} to release it"
        if self._by is _StoppedBy.ITSELF:
            return "the hand has stopped itself; free its stop button, then stop and reset here"
        return ""

    def observe(self, drive: Drive) -> None:
        """Note a command of the server's. It must see even those that are not sent."""
        arming = drive is Drive.MOVE and self._drive is not Drive.MOVE
        if drive is Drive.STOP:
            self._stop_due, self._reset_due = True, False
        elif self._drive is Drive.STOP or (arming and self._by is _StoppedBy.EARLIER_RUN):
            self._reset_due = True
        self._drive = drive

    def connected(self, stopped: bool) -> None:
        """Note how the hand was found on connecting."""
        if self._by is _StoppedBy.ITSELF:
            self._stop_due |= not stopped  # a restart must not undo the hand's stop button
        else:
            self._by = _StoppedBy.EARLIER_RUN if stopped else _StoppedBy.NOBODY

    def take(self) -> Order | None:
        """The order that is due. Follow it with `answered` or `unanswered`."""
        if self.wants_stop:
            self._stop_due = False
            return Order.STOP
        if self._reset_due:
            self._reset_due = False
            return Order.RESET
        return None

    def unanswered(self, order: Order | None) -> None:
        """Make an order that may have been lost due again."""
        self._stop_due |= order is Order.STOP
        self._reset_due |= order is Order.RESET and self._drive is not Drive.STOP

    def answered(self, order: Order | None, stopped: bool) -> None:
        """Note the hand's answer to an order, or to any other command."""
        if order is Order.RESET:
            self._by = _StoppedBy.ITSELF if stopped else _StoppedBy.NOBODY
        elif stopped:
            if self._by is _StoppedBy.NOBODY:
                self._by = _StoppedBy.SERVER if order is Order.STOP else _StoppedBy.ITSELF
        elif order is Order.STOP or self._by is _StoppedBy.ITSELF:
            self._stop_due = True
        else:
            self._by = _StoppedBy.NOBODY
