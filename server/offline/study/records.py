"""A session's file: one line of JSON for the session, and one for each trial as it ends."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Annotated, Literal

from pydantic import Field

from ....signals.errors import BmuiError
from ....signals.labels import printable
from ....signals.settings import Settings

SUFFIX, FORMAT = ".jsonl", 1
_MAX_BYTES = 16 * 2**20
Group = Literal["contingent", "sham"]


class Head(Settings):
    """``group`` is None outside a randomised study."""

    format: int = FORMAT
    participant: str
    session: str
    condition: str
    group: Group | None
    protocol: str
    started: str
    planned: int | None
    model: str
    model_sha256: str
    checked: bool
    bmui_version: str
    recording: str
    simulated: bool


class Entry(Settings):
    """One trial. ``latency_s`` is the person's own detection, and ``delay_s`` what was shown.

    ``time`` is its cue's, on the recording's clock.
    """

    trial: int
    time: float | None
    cue: str
    is_catch: bool
    outcome: Literal["hit", "miss", "quiet", "false", "interrupted"]
    reason: str
    delay_s: float | None
    latency_s: float | None
    travel: float
    ready_s: float
    window_s: float
    threshold: float
    bar: tuple[Annotated[float, Field(ge=0, le=1)], ...]


@dataclass(frozen=True)
class Session:
    path: Path
    head: Head
    entries: Sequence[Entry]


class Writer:
    """Each line is on the disk before the call returns. One that failed is tried again."""

    def __init__(self, path: Path, head: Head):
        self.path, self._waiting = path, b""
        self.add(head)

    def add(self, line: Head | Entry | None) -> None:
        self._waiting += line.model_dump_json().encode() + b"\n" if line else b""
        try:
            with self.path.open("ab", buffering=0) as file:
                while self._waiting:
                    self._waiting = self._waiting[file.write(self._waiting) :]
                os.fsync(file.fileno())
        except OSError as error:
            raise BmuiError(
                f"{self.path.name} cannot be written ({error.strerror}); free some disk space"
            ) from None


def read_session(path: Path) -> Session:
    """A last line that was cut off is left out."""
    name = f"{printable(path.parent.name)}/{printable(path.name)}"
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise BmuiError(f"Cannot read {name}: {error.strerror}.") from None
    if len(content) > _MAX_BYTES:
        raise BmuiError(f"{name} is over {_MAX_BYTES >> 20} MB, too large for a session.")
    *lines, last = content.split(b"\n")
    lines = [it for it in (*lines, last * last.rstrip().endswith(b"}")) if it.strip()]
    try:
        if json.loads(lines[0])["format"] > FORMAT:
            raise BmuiError(f"{name} was written by a newer bmui. Upgrade bmui.")
        head = Head.model_validate_json(lines[0])
        return Session(path, head, [Entry.model_validate_json(it) for it in lines[1:]])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise BmuiError(f"{name} is damaged, or no session of bmui's.") from None


def sessions_in(folder: Path, problems: list[str]) -> list[Session]:
    """One participant's, the oldest first."""
    found = []
    for path in sorted(folder.glob(f"session-*{SUFFIX}"), key=lambda it: it.stem):
        try:
            found.append(read_session(path))
        except BmuiError as error:
            problems.append(str(error))
    return found


def summary_of(entries: Sequence[Entry]) -> dict[str, float | None]:
    """What the screens showed. It cannot tell the groups apart."""
    hits, misses, quiet, false, interrupted = (
        [it for it in entries if it.outcome == outcome]
        for outcome in ("hit", "miss", "quiet", "false", "interrupted")
    )
    return {
        "attempts": len(hits) + len(misses),
        "hits": len(hits),
        "hit_rate": share(len(hits), len(hits) + len(misses)),
        "catch_trials": len(quiet) + len(false),
        "false_detections": len(false),
        "false_rate": share(len(false), len(quiet) + len(false)),
        "median_delay_s": median_of([it.delay_s for it in hits]),
        "interrupted": len(interrupted),
    }


def share(part: int, whole: int) -> float | None:
    return round(part / whole, 4) if whole else None


def median_of(values: Sequence[float | None]) -> float | None:
    known = [it for it in values if it is not None]
    return round(median(known), 4) if known else None
