"""What the user asks of a training run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PositiveFloat

from ...signals.settings import Settings
from ..manifest import MAX_HOP_S, MIN_HOP_S

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done."""


def silent(_stage: str, _done: float) -> None:
    """The `Progress` for which nobody watches."""


AUTO = "auto"
Measure = Literal["mutual-information", "coherence", "correlation"]
Signals = Literal["eeg", "emg", "both"]


class Options(Settings):
    """``directions`` are the cue words that move a joint. ``cues`` renames markers to them.

    With ``classes``, the trials of other directions are left out.
    """

    decoder: str = AUTO
    recipe: Literal["default", "paper"] = "default"
    hop_s: float = Field(default=0.02, ge=MIN_HOP_S, le=MAX_HOP_S)
    seed: int = Field(default=0, ge=0, lt=2**32)
    mains_hz: Literal[50, 60] | None = None
    directions: tuple[str, ...] = ("flex", "extend", "close", "open", "move")
    cues: dict[str, str] = Field(default={})
    signals: Signals | None = None
    window_s: float | None = Field(default=None, ge=0.5, le=2.5)
    measure: Measure = "mutual-information"
    ica: bool = False
    priors: tuple[Path, ...] = ()
    bands: tuple[tuple[PositiveFloat, PositiveFloat], ...] = Field(default=(), max_length=8)
    classes: tuple[str, ...] = Field(default=(), max_length=64)

    def chosen(self) -> dict[str, Any]:
        """For a record of how a model was made. A prior is named without its folder."""
        fields = self.model_dump(mode="json", exclude={"decoder", "seed", "directions"})
        return fields | {"priors": [it.name for it in self.priors]}
