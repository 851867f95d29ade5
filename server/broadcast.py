"""Handing each output to the WebSocket clients, so that none of them can hold up the loop."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from .messages import Cue, Output, Target, notice_json

_DEPTH = 32  # the decisions of one long block, at the shortest hop
_FRESH_S = 0.1


class Subscription:
    """A client that keeps up gets every message. One that does not gets the newest.

    A trigger is a command too: one that has grown old is dropped. A cue or a target still holds.
    """

    def __init__(self, clock: Callable[[], float]):
        self._clock = clock
        self._waiting: deque[tuple[float, str]] = deque(maxlen=_DEPTH)
        self._notices: dict[type, str] = {}
        self._arrived = asyncio.Event()

    def put(self, sent_time: float, text: str) -> None:
        self._waiting.append((sent_time, text))
        self._arrived.set()

    def notify(self, kind: type, text: str) -> None:
        self._notices[kind] = text
        self._arrived.set()

    async def get(self) -> str:
        while not (self._waiting or self._notices):
            self._arrived.clear()
            await self._arrived.wait()
        if self._notices:
            return self._notices.pop(next(iter(self._notices)))
        while len(self._waiting) > 1 and self._clock() - self._waiting[0][0] > _FRESH_S:
            self._waiting.popleft()
        return self._waiting.popleft()[1]


class Broadcast:
    def __init__(self, clock: Callable[[], float]):
        self._clock = clock
        self._subscriptions: set[Subscription] = set()
        self._outputs: deque[Output] = deque(maxlen=_DEPTH)
        self._events: asyncio.AbstractEventLoop | None = None
        self._standing: dict[type, str] = {}
        self._is_scheduled = False

    def __len__(self) -> int:
        return len(self._subscriptions)

    def publish(self, output: Output) -> None:
        """From any thread."""
        if self._subscriptions and self._events:
            self._outputs.append(output)
            if not self._is_scheduled:
                self._is_scheduled = True
                with suppress(RuntimeError):  # the event loop has closed
                    self._events.call_soon_threadsafe(self._deliver)

    def announce(self, notice: Cue | Target, sent_time: float) -> None:
        """From any thread. A client that comes later gets it too, for as long as it lasts."""
        kind, text = type(notice), notice_json(notice, sent_time)
        others = {key: it for key, it in self._standing.items() if key is not kind}
        self._standing = others | {kind: text} if notice.lasts else others
        if self._events:
            with suppress(RuntimeError):
                self._events.call_soon_threadsafe(self._notify, kind, text)

    @contextmanager
    def subscribe(self) -> Iterator[Subscription]:
        self._events = asyncio.get_running_loop()
        subscription = Subscription(self._clock)
        self._subscriptions.add(subscription)
        for standing in self._standing.items():
            subscription.notify(*standing)
        try:
            yield subscription
        finally:
            self._subscriptions.remove(subscription)

    def _notify(self, kind: type, text: str) -> None:
        for subscription in self._subscriptions:
            subscription.notify(kind, text)

    def _deliver(self) -> None:
        self._is_scheduled = False
        while self._outputs:
            output = self._outputs.popleft()
            text = output.to_json()
            for subscription in self._subscriptions:
                subscription.put(output.sent_time, text)
                if output.trigger:
                    subscription.put(output.sent_time, output.trigger_json())
