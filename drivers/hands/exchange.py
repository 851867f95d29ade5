"""One request and its answer, on a line whose answers do not say which request they are for."""

import time
from collections.abc import Callable
from typing import TypeVar

from .hand import NoAnswerError
from .port import BITS_PER_BYTE, Port

_Answer = TypeVar("_Answer")
_KEPT_BYTES = 1024


class Line:
    """`checks` is what an operator should look at when nothing answers."""

    def __init__(self, port: Port, baud: int, wait_s: float, checks: str) -> None:
        self._port, self._baud, self._wait_s, self._checks = port, baud, wait_s, checks
        self._deadline = 0.0
        self._has_heard = False
        self.is_overdue = False

    def send(self, request: bytes) -> None:
        """Send a request. Whatever has arrived until now is too late, and is dropped."""
        self._port.discard()
        self._port.write(request)
        self._has_heard = False
        self.expect(len(request))

    def expect(self, count: int) -> None:
        """Start the wait for an answer, with time for the line to carry `count` bytes."""
        self._deadline = time.monotonic() + self._wait_s + count * BITS_PER_BYTE / self._baud
        self.is_overdue = False

    def receive(self) -> bytes:
        """What has arrived. One read follows the deadline, in case it was we who were late."""
        if self.is_overdue:
            return b""
        self.is_overdue = time.monotonic() > self._deadline
        data = self._port.read()
        if self.is_overdue and data:  # a read that had to wait returns the first byte alone
            data += self._port.read()
        self._has_heard |= bool(data)
        return data

    def ask(self, request: bytes, size: int, parse: Callable[[bytes], _Answer | None]) -> _Answer:
        """Send, and wait until `parse` finds an answer, of about `size` bytes, in what came."""
        self.send(request)
        self.expect(len(request) + size)
        data = b""
        while not self.is_overdue:
            data = data[-_KEPT_BYTES:] + self.receive()
            if (answer := parse(data)) is not None:
                return answer
        raise self.silence("the hand")

    def silence(self, who: str) -> NoAnswerError:
        """The error for an answer that has not come."""
        how = "is not responding readably" if self._has_heard else "is not responding"
        return NoAnswerError(f"{who} {how}; check {self._checks}, and the baud rate ({self._baud})")

    def close(self) -> None:
        self._port.close()
