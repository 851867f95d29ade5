"""The ``bmui`` command. Each command imports what it needs when it runs, so help is quick."""

import os
import sys
import traceback
from importlib.metadata import version
from typing import Annotated

import typer

from ...signals.errors import BmuiError
from . import decomposing, evaluation, files, hand, learning, serving, streams
from .terminal import complain

_NO_LIBLSL = (
    "This command needs liblsl, and pylsl found none that it can load. Run bmui in a conda "
    "environment that has it (conda install -c conda-forge liblsl), or set PYLSL_LIB to the "
    "library's file. docs/deployment.md says where to get one, also for ARM Linux."
)

app = typer.Typer(
    name="bmui",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    serving.demo,
    serving.serve,
    streams.streams,
    streams.simulate,
    streams.play,
    streams.board,
    hand.hand,
    files.inspect,
    files.repair,
    learning.train,
    learning.recalibrate,
    learning.from_onnx,
    learning.decode,
    learning.trials,
    evaluation.evaluate,
    evaluation.study,
    decomposing.decompose,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bmui {version('bmui')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A real-time brain-muscle interface server. To see it work, run: bmui demo"""


def main() -> None:
    # The matrices are small, so more threads only spin. This must precede the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe cannot encode every label
            stream.reconfigure(errors="replace")
    try:
        app()
    except BmuiError as error:
        complain(f"Error: {error}")
        sys.exit(1)
    except (RuntimeError, AttributeError) as error:  # no library, or one that lacks a function
        frames = traceback.walk_tb(error.__traceback__)
        if not any(it.f_globals.get("__name__") == "pylsl.lib" for it, _ in frames):
            raise
        complain(f"Error: {_NO_LIBLSL}")
        sys.exit(1)
