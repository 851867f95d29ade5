"""What calibrations, checks, tests and sessions have in common."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from ..control.messages import Output


@dataclass(frozen=True)
class Moment:
    """What a task sees at each step.

    Attributes
    ----------
    activity : the muscles' overall envelope, or None without EMG
    trouble : why the signals cannot be recorded now, or nothing
    force : its newest size, or None without a sensor
    chances : by class, the probabilities of a model that gives feedback
    """

    time: float
    output: Output
    activity: float | None = None
    trouble: str = ""
    force: float | None = None
    chances: Mapping[str, float] | None = None


class Task(Protocol):
    @property
    def is_done(self) -> bool: ...

    def step(self, now: Moment) -> None: ...

    def order(self, order: str) -> None:
        """Such as ``pause``, ``resume`` or ``reject``. It refuses one that it does not take."""

    def fields(self) -> dict[str, Any]:
        """For the status and the participant's page."""

    def end(self) -> None:
        """Keep what was done, and leave the server as it should be afterwards."""

    def leave(self) -> None:
        """The server is shutting down, so only keep what was done."""
