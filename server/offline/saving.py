"""Writing a result without destroying anything."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...drivers.files import SUFFIXES
from ...signals.errors import BmuiError

SCORE_COLUMNS = "person", "arm", "score", "value", "chance", "p"
FIGURE_COLUMNS = "figure", "title", "panel", "series", "x", "y"


@contextmanager
def replacing(path: Path, suffix: str, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """A scratch file that becomes ``path`` on success, so that a failure destroys nothing.

    ``suffix`` is the usual one for what is written. A recording or a model is not replaced by a
    file of another kind, which happens when the name after ``--out`` is forgotten.
    """
    if path.is_dir():
        raise BmuiError(f"{path} is a folder. Give the name of a file to write.")
    if any(_is_same(path, it) for it in inputs):
        raise BmuiError(f"{path} is also an input, or another output. Give another name.")
    if path.is_file() and path.stat().st_size and _is_precious(path, suffix):
        raise BmuiError(
            f"{path} exists, and may be a recording or a model. Give another name that ends in "
            f"{suffix}, or delete that file first."
        )
    if path.exists() and not path.is_file():  # a device or a pipe
        yield path
        return
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()  # find out now, and not after the work
        scratch.unlink()
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise BmuiError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def is_result(path: Path) -> bool:
    """Whether it is a table that an evaluation wrote, and so no recording."""
    heads = tuple(",".join(it).encode() for it in (SCORE_COLUMNS, FIGURE_COLUMNS))
    with suppress(OSError), path.open("rb") as file:
        return file.read(64).startswith(heads)
    return False


def csv_of(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, it) for it in rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: object) -> object:
    """A text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return int(value) if isinstance(value, bool) else value


def _is_same(path: Path, other: Path) -> bool:
    return path.samefile(other) if path.exists() and other.exists() else path == other


def _is_precious(path: Path, suffix: str) -> bool:
    name = path.name.lower()
    if name.endswith(".xdf") and suffix == ".xdf":
        with suppress(OSError), path.open("rb") as file:
            return b"<name>bmui-sim" not in file.read(1024)  # which can be simulated again
    return name.endswith((*SUFFIXES, ".eeg", ".vmrk", ".fdt", ".bmui")) and not name.endswith(
        suffix
    )
