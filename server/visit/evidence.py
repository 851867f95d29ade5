"""What is known about how well each model works for the person in the chair."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...drivers.lsl.discovery import Feed
from ...models.model_file import Model
from ...signals.channel_typing import Choices
from ...signals.chunk import Kind

VISIT_S = 8 * 3600.0


@dataclass(frozen=True)
class Source:
    """Where data came from: a participant, the senders, and their roles.

    Electrodes never sit twice alike. So ``visit`` counts the changes of participant, and the
    calendar's ``time`` tells the next day on a server that was left running.
    """

    code: str
    visit: int
    feeds: Mapping[Kind, Feed]
    choices: Choices
    time: float

    def continues(self, old: "Source", model: Model) -> bool:
        """As far as the signals go that this model reads."""
        is_same_visit = self.visit == old.visit and abs(self.time - old.time) < VISIT_S
        return is_same_visit and all(
            kind in self.feeds.keys() & old.feeds.keys()
            and not self.feeds[kind].change_from(old.feeds[kind])
            and self.choices.of(kind) == old.choices.of(kind)
            for kind in (it.kind for it in model.manifest.inputs)
        )


@dataclass(frozen=True)
class CheckResult:
    """``path`` is the model's file, and ``refusal`` says why it cannot be recalibrated."""

    model: Model
    path: Path
    recording: Path
    source: Source
    refusal: str
    state: str = "cueing"
    problem: str = ""

    def fields(self) -> dict[str, str]:
        names = {"model": self.path.name, "recording": self.recording.name}
        return names | {"state": self.state, "problem": self.problem}


class Evidence:
    """Scores on data that a model was not fitted to, by the model's hash.

    A pass holds only for its sources. A failure holds for the participant until a pass.
    """

    def __init__(self) -> None:
        self._passes: dict[str, Sequence[Source]] = {}
        self._failures: dict[tuple[str, str], str] = {}

    def passed(self, sha256: str, sources: Sequence[Source]) -> None:
        self._passes[sha256] = sources
        self._failures.pop((sources[0].code, sha256), None)

    def doubted(self, sha256: str) -> None:
        self._passes.pop(sha256, None)

    def failed(self, sha256: str, source: Source, problem: str) -> None:
        self.doubted(sha256)
        self._failures[source.code, sha256] = problem

    def is_checked(self, model: Model, now: Source) -> bool:
        sources = self._passes.get(model.sha256, ())
        return bool(sources) and all(now.continues(it, model) for it in sources)

    def failure(self, model: Model, code: str) -> str:
        return self._failures.get((code, model.sha256), "")
