"""The study file: who gets contingent assistance, who a sham, and what a sham does."""

import hashlib
import random
from collections.abc import Iterator, Sequence
from itertools import chain, count
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from ....signals.errors import BmuiError
from ....signals.settings import Settings
from ...control.assistance import BAR_S, Replay
from ...control.toml_file import read_toml
from .records import Group, Head, Session, sessions_in

STUDY_FILE = "_study.toml"
_LONGEST_S = 70.0  # of a bar's course


class Design(Settings):
    """``participants`` stand in the order of their enrolment."""

    seed: int = Field(ge=0, strict=True)
    participants: tuple[Annotated[str, Field(min_length=1, max_length=40)], ...] = Field(
        max_length=2000
    )
    block_size: int = Field(default=4, ge=2, le=100, multiple_of=2)
    sham_rate: float = Field(default=0.7, ge=0, le=1)
    sham_delay_s: float = Field(default=2.0, ge=0.3, le=10)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        codes = self._codes
        if twice := [it for i, it in enumerate(codes) if it in codes[:i]]:
            raise ValueError(f"participants: {twice[0]!r} stands there twice")
        return self

    @property
    def _codes(self) -> list[str]:
        return [it.strip().casefold() for it in self.participants]

    def lists(self, code: str) -> bool:
        return code.casefold() in self._codes

    def group_of(self, code: str) -> Group:
        """Each block has as many of one as of the other. A hash is the same in every Python."""
        if not self.lists(code):
            raise BmuiError(
                f"{code} is not in the study. Add the code at the end of `participants` in "
                f"{STUDY_FILE}."
            )
        block, place = divmod(self._codes.index(code.casefold()), self.block_size)
        lots = [
            hashlib.sha256(f"{self.seed} {block} {i}".encode()).digest()
            for i in range(self.block_size)
        ]
        return "sham" if sorted(lots).index(lots[place]) < self.block_size / 2 else "contingent"


def design_in(folder: Path) -> Design | None:
    """A file that was saved under nearly that name is refused, and not taken for no study."""
    if (path := folder / STUDY_FILE).exists():
        return read_toml(path, Design, "study file")
    for other in folder.glob("*"):
        if other.name.casefold().lstrip("_") in ("study.toml", "study.toml.txt"):
            raise BmuiError(f"A study file must be named {STUDY_FILE}, and not {other.name}.")
    return None


def allocated(design: Design | None, folder: Path, code: str) -> Group | None:
    """It refuses if the study file is gone, or an edit of it has moved anyone who has begun."""
    heads = [it.head for it in _all_sessions(folder) if it.head.group]
    if design is None:
        if heads:
            raise BmuiError(
                f"The sessions in this data folder belong to a randomised study, but {STUDY_FILE} "
                "is missing. Put it back, or give other work another --data."
            )
        return None
    for head in heads:
        if not design.lists(head.participant) or design.group_of(head.participant) != head.group:
            raise BmuiError(
                f"{STUDY_FILE} no longer agrees with the sessions so far. Restore its seed, its "
                "block_size and the order of its participants; new ones go at the end."
            )
    return design.group_of(code)


def replays(design: Design, folder: Path, own: Head, from_s: float) -> Iterator[Replay]:
    """The attempts of contingent sessions, the most alike first, and after them made-up ones.

    None comes twice, so a session that was ended after a trial or two cannot set the whole dose.
    The detector is deaf for the first ``from_s`` of a window.
    """
    chance = random.Random(f"{design.seed} {own.participant.casefold()} {own.started}")
    donors = [it for it in _all_sessions(folder) if it.head.group == "contingent"]
    chance.shuffle(donors)
    donors.sort(key=lambda it: (it.head.protocol != own.protocol, it.head.session != own.session))
    return chain(*map(_attempts, donors), _made_up(design, from_s, chance))


def _all_sessions(folder: Path) -> list[Session]:
    return [it for own in sorted(folder.glob("*/")) for it in sessions_in(own, [])]


def _attempts(session: Session) -> Sequence[Replay]:
    whole = (it for it in session.entries if it.outcome in ("hit", "miss") and it.bar)
    return [Replay(it.delay_s, it.bar) for it in whole]


def _made_up(design: Design, from_s: float, chance: random.Random) -> Iterator[Replay]:
    """In each ten trials, the stated share hits, and never sooner than a detection could."""
    summed_s = max(design.sham_delay_s - from_s, BAR_S)
    for turn in count():
        hits = round((turn + 1) * 10 * design.sham_rate) - round(turn * 10 * design.sham_rate)
        for place in chance.sample(range(10), 10):
            delay_s = from_s + summed_s * chance.lognormvariate(0, 0.4) if place < hits else None
            yield Replay(delay_s, _course(delay_s, from_s, chance))


def _course(delay_s: float | None, from_s: float, chance: random.Random) -> list[float]:
    """A bar that wanders, is full at ``delay_s`` if at all, and then shows some effort."""
    level, found = 0.0, []
    for time_s in (i * BAR_S for i in range(round(_LONGEST_S / BAR_S))):
        level = min(max(0.9 * level + chance.gauss(0, 0.1), 0.0), 0.8) * (time_s > from_s)
        if delay_s is None:
            found.append(level)
        elif time_s < delay_s:
            found.append(max(level, 1 - (delay_s - time_s) / (delay_s - from_s)))
        else:
            found.append(1 - level)
    return found
