"""Writing to a WebSocket from the loop's own thread, which saves waking the web server's."""

import asyncio
import os
import threading
from typing import Any


def text_frame(text: str) -> bytes:
    """As a server sends it. The text must be under 64 KB."""
    data = text.encode()
    size = bytes([len(data)]) if len(data) < 126 else b"\x7e" + len(data).to_bytes(2, "big")
    return b"\x81" + size + data


class Wire:
    """Stands in for a transport, so that its writes and those of `offer` never interleave."""

    def __init__(self, transport: asyncio.Transport):
        self._transport, self._events = transport, asyncio.get_running_loop()
        self._lock, self._unsent = threading.Lock(), b""
        # Windows' event loop has writes in flight that its transports do not count.
        self._socket = transport.get_extra_info("socket").dup() if os.name == "posix" else None
        if self._socket:
            self._socket.setblocking(False)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        with self._lock:
            data, self._unsent = self._unsent + data, b""
            self._transport.write(data)

    def offer(self, frame: bytes) -> bool:
        """From any thread, without waiting. False if the frame has to take the slow way."""
        if not self._lock.acquire(blocking=False):
            return False
        try:
            transport = self._transport
            if (
                not self._socket
                or self._unsent
                or transport.is_closing()
                or transport.get_write_buffer_size()
            ):
                return False
            self._unsent = frame[self._socket.send(frame) :]
            if self._unsent:
                self._events.call_soon_threadsafe(self.write, b"")
        except (OSError, RuntimeError):
            return False
        finally:
            self._lock.release()
        return True

    def release(self) -> None:
        with self._lock:
            if self._socket:
                self._socket.close()
            self._socket = None
