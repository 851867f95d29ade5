"""Printing. Text from files and streams is never taken for markup or control codes."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_out = Console(markup=False, highlight=False, emoji=False)
if not _out.is_terminal:
    _out.width = 160
_errors = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(text: str, style: str | None = None) -> None:
    _out.print(_plain(text), style=style, soft_wrap=True)


def complain(text: str) -> None:
    _errors.print(_plain(text), style="red", soft_wrap=True)


def notes(texts: Iterable[str], title: str = "Note") -> None:
    for text in texts:
        say(f"{title}: {text}", "yellow" if title == "Warning" else None)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        shown.add_column(column, overflow="fold")
    for row in rows:
        shown.add_row(*(_plain(str(cell)) for cell in row))
    _out.print(shown)


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """A bar for each stage on a terminal, and a line for each in a log."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    with Progress(*columns, console=_errors, disable=not _errors.is_terminal) as bars:

        def report(stage: str, done: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(_plain(stage), total=1.0)
                if bars.disable:
                    _errors.print(f"{_plain(stage)}...")
            bars.update(tasks[stage], completed=done)

        yield report


def _plain(text: str) -> str:
    return _CONTROL.sub("?", text)
