"""Recording files. A new format is one module and one line in ``_READERS``."""

import stat
from importlib import import_module
from pathlib import Path

from ...signals.errors import BmuiError
from ...signals.recording import Recording
from ...signals.sorting import Choices
from .raw import Contents, assemble

_READERS = {
    ".xdf": "xdf",
    ".mat": "otb",
}
SUFFIXES = tuple(_READERS)


def read_contents(path: Path) -> Contents:
    """Every stream of a file, as it is stored."""
    reader = next((_READERS[it] for it in SUFFIXES if path.name.lower().endswith(it)), None)
    if reader is None:
        raise BmuiError(f"{path.name}: unknown kind of file. bmui reads {', '.join(SUFFIXES)}.")
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise BmuiError(f"{path} is not a file. Give the path of a recording.")
        contents: Contents = import_module(f".{reader}", __name__).read(path)
    except OSError as error:
        raise BmuiError(f"Cannot read {path}: {error.strerror or error}.") from None
    except MemoryError:
        raise BmuiError(f"{path.name} does not fit in memory. Export a part of it.") from None
    return contents


def read_recording(path: Path, choices: Choices | None = None) -> Recording:
    """A file's EEG, EMG, force and cues."""
    return assemble(read_contents(path), choices or Choices())
