"""Recording files. A new format is one module and one line in ``_READERS``."""

import hashlib
import stat
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ...signals.channel_typing import Choices
from ...signals.errors import BmuiError
from ...signals.recording import Recording
from .assembly import assemble
from .bids import with_events
from .raw import Contents

_READERS = {
    ".xdf": "xdf",
    ".edf": "vendors.edf",
    ".bdf": "vendors.edf",
    ".gdf": "vendors.gdf",
    ".hdf5": "vendors.grecorder",
    ".set": "vendors.eeglab",
    ".vhdr": "vendors.brainvision",
    ".fif": "vendors.fif",
    ".fif.gz": "vendors.fif",
    ".mat": "vendors.otb",
    ".csv": "tables.table",
    ".tsv": "tables.table",
    ".txt": "tables.table",
}
SUFFIXES = tuple(_READERS)
_INSTEAD = {
    ".fdt": "Open the .set file beside it.",
    **dict.fromkeys((".eeg", ".vmrk"), "Open the .vhdr file beside it."),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "Save the sheet as CSV."),
    **dict.fromkeys((".otb", ".otb+", ".otb4"), "Export it from OTBioLab as .mat."),
    **dict.fromkeys((".hpf", ".shpf"), "Export it from the Delsys software as CSV."),
}


def read_contents(path: Path) -> Contents:
    """Every stream of a file, as it is stored."""
    reader = next((_READERS[it] for it in SUFFIXES if path.name.lower().endswith(it)), None)
    if reader is None:
        remedy = _INSTEAD.get(path.suffix.lower(), f"bmui reads {', '.join(SUFFIXES)}.")
        raise BmuiError(f"{path.name}: unknown kind of file. {remedy}")
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise BmuiError(f"{path} is not a file. Give the path of a recording.")
        contents: Contents = import_module(f".{reader}", __name__).read(path)
        contents = with_events(contents, path)
        with path.open("rb") as file:
            contents = replace(contents, sha256=hashlib.file_digest(file, "sha256").hexdigest())
    except OSError as error:
        raise BmuiError(f"Cannot read {path}: {error.strerror or error}.") from None
    except MemoryError:
        raise BmuiError(f"{path.name} does not fit in memory. Export a part of it.") from None
    return contents


def read_recording(path: Path, choices: Choices | None = None) -> Recording:
    """A file's EEG, EMG, force and cues."""
    return assemble(read_contents(path), choices or Choices())
