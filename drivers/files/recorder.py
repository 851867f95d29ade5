"""Appending to an XDF file from a thread of its own, so that no caller waits for the disk."""

import os
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import numpy as np

from ...signals.chunk import Array
from ...signals.errors import BmuiError
from . import xdf_format as xdf

MAX_WAITING_BYTES = 16 * 2**20
_FLUSH_S = 0.25
_BOUNDARY_S = 10.0
_OFFSET_S = 5.0
_BLOCK_OVERHEAD = 400  # bytes of Python objects


@dataclass
class _Stream:
    blocks: list[tuple[Array, Array]] = field(default_factory=list)
    offset_s: float | None = None
    offset_at: float = 0.0
    first: float = 0.0
    last: float = 0.0
    samples: int = 0


class Recorder:
    """Only whole chunks are appended, and nothing depends on the footers.

    While the disk takes nothing, samples wait in memory up to a limit, and are then dropped
    and counted. What waits is still written after `close`, for as long as the process lives.
    """

    def __init__(self, folder: Path, stem: str = "bmui"):
        self.path, self._file = _create(folder, stem)
        self.error = ""
        self.dropped_samples = 0
        self._numbers = count(1)
        self._queue: deque[tuple[int, str] | tuple[int, Array, Array, float]] = deque()
        self._accepted = self._encoded = 0
        self._lock = threading.Lock()
        self._streams: dict[int, _Stream] = {}
        self._unwritten = bytearray(xdf.file_header())
        self._began = self._saved_at = time.monotonic()
        self._closing, self._tried = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def add_stream(self, xml: str) -> int:
        number = next(self._numbers)
        self._queue.append((number, xml))
        return number

    def put(self, number: int, rows: Array, stamps: Array, offset_s: float = 0.0) -> None:
        """``stamps`` plus ``offset_s`` are on this machine's clock. The arrays are not copied."""
        with self._lock:
            if self._accepted - self._encoded + len(self._unwritten) > MAX_WAITING_BYTES:
                self.dropped_samples += len(stamps)
                return
            self._accepted += rows.nbytes + _BLOCK_OVERHEAD
            self._queue.append((number, rows, stamps, offset_s))

    def close(self, timeout_s: float = 1.0) -> None:
        self._closing.set()
        self._tried.wait(timeout_s)

    @property
    def is_writing(self) -> bool:
        return not self._tried.is_set() or bool(self._unwritten)

    @property
    def losses(self) -> list[str]:
        """What the file lacks, for the operator."""
        name, found = f"{self.path.parent.name}/{self.path.name}", []
        if error := self.error:
            found.append(
                f"{error}. The first {self._saved_at - self._began:.0f} s are saved in {name}, and "
                "the rest waits in memory for as long as bmui runs"
            )
        if dropped := self.dropped_samples:
            found.append(
                f"the recording lacks {dropped} samples: the disk did not take them ({name})"
            )
        return found

    def _run(self) -> None:
        boundary_at = time.monotonic()
        while not self._closing.wait(_FLUSH_S):
            self._encode()
            if time.monotonic() - boundary_at > _BOUNDARY_S and not self.error:
                self._unwritten += xdf.boundary()
                boundary_at = time.monotonic()
            self._write()
        self._encode()
        for number, it in self._streams.items():
            self._unwritten += xdf.stream_footer(number, it.first, it.last, it.samples)
        self._write()
        while self._unwritten:
            self._tried.set()
            time.sleep(_FLUSH_S)
            self._write()
        with suppress(OSError):
            os.close(self._file)
        self._tried.set()

    def _encode(self) -> None:
        size = 0
        for _ in range(len(self._queue)):
            item = self._queue.popleft()
            if len(item) == 2:
                self._streams[item[0]] = _Stream()
                self._unwritten += xdf.stream_header(*item)
                continue
            number, rows, stamps, offset_s = item
            stream, first = self._streams[number], float(stamps[0])
            if offset_s != stream.offset_s or abs(first - stream.offset_at) > _OFFSET_S:
                self._encode_samples(number)
                self._unwritten += xdf.clock_offset(number, first, offset_s)
                stream.offset_s, stream.offset_at = offset_s, first
            stream.blocks.append((rows, stamps))
            size += rows.nbytes + _BLOCK_OVERHEAD
        for number in self._streams:
            self._encode_samples(number)
        self._encoded += size

    def _encode_samples(self, number: int) -> None:
        stream = self._streams[number]
        if stream.blocks:
            rows, stamps = (np.concatenate(parts) for parts in zip(*stream.blocks, strict=True))
            self._unwritten += xdf.samples(number, rows, stamps)
            stream.first = stream.first if stream.samples else float(stamps[0])
            stream.last, stream.samples = float(stamps[-1]), stream.samples + len(stamps)
            stream.blocks.clear()

    def _write(self) -> None:
        """What a full disk refuses stays in line, so the file goes on where it stopped."""
        try:
            while self._unwritten:
                del self._unwritten[: os.write(self._file, self._unwritten)]
            os.fsync(self._file)
            self.error, self._saved_at = "", time.monotonic()
        except OSError as error:
            self.error = f"the recording cannot be written ({error.strerror}); free some disk space"


def _create(folder: Path, stem: str) -> tuple[Path, int]:
    stem += time.strftime("-%Y%m%d-%H%M%S")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            path = folder / (f"{stem}.xdf" if attempt == 1 else f"{stem}-{attempt}.xdf")
            with suppress(FileExistsError):
                return path, os.open(path, flags, 0o666)
    except OSError as error:
        raise BmuiError(f"Cannot record into {folder}: {error.strerror}.") from None
    raise AssertionError
