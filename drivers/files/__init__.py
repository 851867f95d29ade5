"""Recording files. A new format is one module and one line in ``_READERS``."""

from importlib import import_module
from pathlib import Path

from ...signals.errors import BmuiError
from ...signals.recording import Recording
from ...signals.sorting import Choices
from .raw import Contents, assemble

_READERS = {".xdf": "xdf"}


def read_contents(path: Path) -> Contents:
    """Every stream of a file, as it is stored."""
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise BmuiError(f"{path.name}: unknown kind of file. bmui reads {', '.join(_READERS)}.")
    try:
        contents: Contents = import_module(f".{reader}", __name__).read(path)
    except OSError as error:
        raise BmuiError(f"Cannot read {path}: {error.strerror or error}.") from None
    return contents


def read_recording(path: Path, choices: Choices | None = None) -> Recording:
    """A file's EEG, EMG, force and cues."""
    return assemble(read_contents(path), choices or Choices())
