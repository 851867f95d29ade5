"""The stream roles that were chosen in the console, kept for the next start."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from ...drivers.channel_selection import by_label
from ...drivers.text import decode_text
from ...signals.channel_typing import Choice, Choices, find, layout_of
from ...signals.chunk import SIGNALS, Kind
from ...signals.errors import BmuiError
from ...signals.layout import Description
from ...signals.settings import Settings, mistakes
from ..offline.saving import replacing

_MAX_BYTES = 2**20


class _File(Settings):
    format: Literal[1]
    streams: Choices


class Roles:
    """Each is kept with its stream's name, type and source_id, so that it fits no other stream.

    Without a ``path`` nothing is kept. A signal that is ``configured`` starts as it is there.

    Attributes
    ----------
    at_start : the choices to begin with
    remembered : the signals whose present choice is in the file
    problem : why the file could not be read, or the last choice not be kept
    """

    def __init__(self, path: Path | None, configured: Choices):
        self.path, self.problem, self._configured = path, "", configured
        self._stored = Choices()
        try:
            self._stored = _read(path) if path else self._stored
        except BmuiError as error:
            self.problem = (
                f"the stream roles in {path} are not used ({error}): choose them again in the "
                "console, or delete that file"
            )
        self.remembered = [
            kind for kind in Kind if self._stored.of(kind) != Choice() == configured.of(kind)
        ]
        self.at_start = _with(configured, {it: self._stored.of(it) for it in self.remembered})

    def keep(self, choices: Choices, visible: Sequence[Description]) -> None:
        """What only repeats the configuration file is left to that file."""
        if self.path is None:
            return
        pinned = {
            kind: _pinned(kind, choices, visible)
            for kind in Kind
            if choices.of(kind) == Choice() or choices.of(kind) != self._configured.of(kind)
        }
        stored = _with(self._stored, {kind: it or Choice() for kind, it in pinned.items()})
        self.problem, self.remembered = "", []
        try:
            with replacing(self.path, ".json") as scratch:
                text = _File(format=1, streams=stored).model_dump_json(
                    indent=1, exclude_defaults=True
                )
                scratch.write_text(text, encoding="utf-8")
        except BmuiError as error:
            self.problem = f"the stream roles are not remembered. {error}"
            return
        self._stored = stored
        self.remembered = [kind for kind, it in pinned.items() if it not in (None, Choice())]
        if loose := [kind for kind, it in pinned.items() if it is None]:
            self.problem = (
                f"the roles of {' and '.join(loose)} are not remembered, because no single stream "
                "fitted them: apply them again while that stream is visible"
            )


def require_possible(choices: Choices, visible: Sequence[Description]) -> None:
    """A stream that is absent or ambiguous may yet fit, so only one that is found can refuse."""
    found = by_label(visible, choices)
    for kind in (it for it in SIGNALS if choices.of(it) != Choice()):
        try:
            index = find(kind, visible, found)
        except BmuiError:
            continue
        if index is not None:
            layout_of(kind, visible[index], found)


def _read(path: Path) -> Choices:
    try:
        with path.open("rb") as file:
            text = decode_text(file.read(_MAX_BYTES), path.name)
        streams = _File.model_validate_json(text).streams
    except (FileNotFoundError, NotADirectoryError):
        return Choices()
    except OSError as error:
        raise BmuiError(str(error.strerror)) from None
    except ValidationError as error:
        raise BmuiError(f"it is damaged, or from a newer bmui; {mistakes(error)[0]}") from None
    for kind in Kind:
        if streams.of(kind) != Choice() and not _is_pinned(streams.of(kind)):
            raise BmuiError(f"it lacks the name, type or source_id of the {kind} stream")
    return streams


def _pinned(kind: Kind, choices: Choices, visible: Sequence[Description]) -> Choice | None:
    """None if it cannot be told which stream is meant."""
    choice = choices.of(kind)
    if choice == Choice() or _is_pinned(choice):
        return choice
    try:
        index = find(kind, visible, by_label(visible, choices))
    except BmuiError:
        return None
    if index is None:
        return None
    it = visible[index]
    return choice.model_copy(update={"name": it.name, "type": it.type, "source_id": it.source_id})


def _is_pinned(choice: Choice) -> bool:
    return None not in (choice.name, choice.type, choice.source_id)


def _with(choices: Choices, changes: dict[Kind, Choice]) -> Choices:
    return choices.model_copy(update={kind.lower(): it for kind, it in changes.items()})
