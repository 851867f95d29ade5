"""Handing each output to the WebSocket clients, so that none of them can hold up the loop."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from ..control.messages import Notice, Output, Result, notice_json

_DEPTH = 32  # the decisions of one long block, at the shortest hop
_FRESH_S = 0.1


def text_frame(text: str) -> bytes:
    """A WebSocket frame as a server sends it."""
    data = text.encode()
    if (size := len(data)) < 126:
        return bytes([0x81, size]) + data
    if size < 2**16:
        return b"\x81\x7e" + size.to_bytes(2, "big") + data
    return b"\x81\x7f" + size.to_bytes(8, "big") + data


class Connection(Protocol):
    is_reading: asyncio.Event

    def offer(self, frame: bytes) -> bool:
        """Write it from this thread if that needs no waiting."""


class Subscription:
    """A client that keeps up gets every message at once. One that does not gets the newest.

    A trigger is a command too: one that has grown old is dropped. A cue or a target still holds.
    """

    def __init__(
        self, clock: Callable[[], float], connection: Connection | None, detail: bool = False
    ):
        self._clock, self._connection, self.detail = clock, connection, detail
        self._waiting: deque[tuple[float, str]] = deque(maxlen=_DEPTH)
        self._notices: dict[object, str] = {}
        self._events, self._arrived = asyncio.get_running_loop(), asyncio.Event()
        self._is_idle = False

    def put(self, sent_time: float, text: str, frame: bytes) -> None:
        """From one thread at a time."""
        if (
            not self._waiting
            and self._is_idle
            and self._connection
            and self._connection.offer(frame)
        ):
            return
        self._waiting.append((sent_time, text))
        self._wake()

    def notify(self, kind: object, text: str) -> None:
        """It takes the place of one of that kind which still waits."""
        self._notices[kind] = text
        self._wake()

    async def get(self) -> str:
        self._is_idle = True
        while not (self._waiting or self._notices):
            await self._arrived.wait()
            self._arrived.clear()
        self._is_idle = False
        if self._connection:
            await self._connection.is_reading.wait()
        if self._notices:
            return self._notices.pop(next(iter(self._notices.copy())))
        while len(self._waiting) > 1 and self._clock() - self._waiting[0][0] > _FRESH_S:
            self._waiting.popleft()
        return self._waiting.popleft()[1]

    def _wake(self) -> None:
        if self._is_idle:
            with suppress(RuntimeError):  # the event loop has closed
                self._events.call_soon_threadsafe(self._arrived.set)


class Broadcast:
    def __init__(self, clock: Callable[[], float]):
        self._clock = clock
        self._subscriptions: tuple[Subscription, ...] = ()
        self._standing: dict[type, str] = {}

    def __len__(self) -> int:
        return len(self._subscriptions)

    def publish(self, output: Output) -> None:
        """From one thread at a time. A message is serialised once, for all clients."""
        if not (subscriptions := self._subscriptions):
            return
        _put(output, text := output.to_json(), [it for it in subscriptions if not it.detail])
        if detailed := [it for it in subscriptions if it.detail]:
            _put(output, output.with_detail(text), detailed)
        if output.trigger:
            _put(output, output.trigger_json(), subscriptions)

    def announce(self, notice: Notice, sent_time: float) -> None:
        """From any thread. A client that comes later gets it too, for as long as it lasts."""
        kind, text = type(notice), notice_json(notice, sent_time)
        others = {key: it for key, it in self._standing.items() if key is not kind}
        self._standing = others | {kind: text} if notice.lasts else others
        for subscription in self._subscriptions:
            subscription.notify(
                notice.number % _DEPTH if isinstance(notice, Result) else kind, text
            )

    @contextmanager
    def subscribe(
        self, connection: Connection | None = None, detail: bool = False
    ) -> Iterator[Subscription]:
        subscription = Subscription(self._clock, connection, detail)
        self._subscriptions += (subscription,)
        for standing in self._standing.items():
            subscription.notify(*standing)
        try:
            yield subscription
        finally:
            self._subscriptions = tuple(it for it in self._subscriptions if it is not subscription)


def _put(output: Output, text: str, subscriptions: Iterable[Subscription]) -> None:
    frame = text_frame(text)
    for subscription in subscriptions:
        subscription.put(output.sent_time, text, frame)
