"""The commands that make a model, and those that run one over a file."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ...signals.errors import BmuiError
from . import terminal
from .evaluation import show
from .options import (
    Adapt,
    HopMs,
    Learning,
    Making,
    Part,
    Rebaseline,
    RecordingFile,
    Seed,
    with_groups,
)

if TYPE_CHECKING:
    from ..offline.decoded import Decoded
    from ..offline.model import Model
    from ..offline.recording import Recording


@with_groups
def train(
    files: Annotated[list[Path], Argument(metavar="FILE", help="Recordings of one person.")],
    *,
    making: Making,
    learning: Learning,
    reading: Part,
) -> None:
    """Fit a model to recordings, and print its held-out scores."""
    from ..offline.learning import train as train_on

    _make(partial(train_on, **vars(learning)), files, making, reading)


@with_groups
def recalibrate(
    model: Annotated[Path, Argument(metavar="MODEL", help="This person's earlier model.")],
    files: Annotated[
        list[Path], Argument(metavar="FILE", help="Today's run: one cue of each direction.")
    ],
    *,
    making: Making,
    reading: Part,
) -> None:
    """Fit an earlier model to today's electrodes."""
    from ..offline import learning
    from ..offline.model import load

    _make(partial(learning.recalibrate, load(model)), files, making, reading)


@with_groups
def from_onnx(
    graph: Annotated[
        Path, Argument(metavar="GRAPH", help="A window of samples to class scores or envelopes.")
    ],
    files: Annotated[
        list[Path], Argument(metavar="FILE", help="Recordings that it was not trained on.")
    ],
    classes: Annotated[
        str | None, Option(metavar="WORDS", help="One for each score, such as rest,flex,extend.")
    ] = None,
    muscles: Annotated[
        str | None, Option(metavar="LABELS", help="Or one for each envelope, in the EMG's unit.")
    ] = None,
    signal: Annotated[
        str | None, Option(metavar="eeg|emg|both", help="What it reads, if the files have both.")
    ] = None,
    band: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="In Hz. Default: 1 40 for EEG, 20 450 for EMG."),
    ] = None,
    hop_ms: HopMs = 20.0,
    seed: Seed = 0,
    *,
    making: Making,
    reading: Part,
) -> None:
    """Make a model of a classifier or a regressor that was trained elsewhere."""
    from ..offline import learning

    given: dict[str, Any] = {"classes": classes, "signal": signal, "band": band, "hop_ms": hop_ms}
    make = partial(learning.from_onnx, graph, muscles=muscles, seed=seed, **given)
    _make(make, files, making, reading, graph)


def _make(
    make: Callable[..., "Model"],
    files: Sequence[Path],
    making: Making,
    reading: Part,
    *other_inputs: Path,
) -> None:
    """Find out that the results can be written, make a model of the files, and show its scores."""
    from ..offline.evaluation.summary import writing
    from ..offline.recording import read
    from ..offline.saving import replacing

    inputs, out, report = [*files, *other_inputs], making.out, making.report
    with ExitStack() as stack:
        page = report and stack.enter_context(writing(report, [*inputs, out]))
        with replacing(out, ".bmui", inputs) as scratch:
            recordings = [read(it, **vars(reading)) for it in files]
            with terminal.progress() as progress:
                model = make(recordings, progress=progress)
            model.save(scratch)
        model._stored = replace(model._stored, name=out.stem)
        terminal.notes(model.notes)
        show(model.validation)
        terminal.say(f"Wrote {out}")
        if report and page:
            page.write_bytes(model.validation._content(report))
    if report:
        terminal.say(f"Wrote {report}")


@with_groups
def decode(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model from `bmui train`.")],
    file: RecordingFile,
    out: Annotated[Path, Option(metavar="CSV", help="The table to write, one row per decision.")],
    rebaseline: Rebaseline = False,
    adapt: Adapt = False,
    *,
    reading: Part,
) -> None:
    """Run the live path over a file, with the controller armed."""
    count = _tabulate(
        lambda it, recording: it.decode(recording, rebaseline=rebaseline, adapt=adapt),
        model,
        file,
        out,
        reading,
    )
    terminal.say(f"Wrote {count} decisions to {out}")


@with_groups
def trials(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model from `bmui train`.")],
    file: RecordingFile,
    out: Annotated[Path, Option(metavar="CSV", help="The table to write, one row per trial.")],
    false_share: Annotated[
        float, Option(metavar="SHARE", help="Of trials without an attempt that may fire.")
    ] = 0.1,
    adapt: Adapt = False,
    *,
    reading: Part,
) -> None:
    """Run the detector of assisted trials after each cue of a file."""
    count = _tabulate(
        lambda it, recording: it.trials(recording, false_share=false_share, adapt=adapt),
        model,
        file,
        out,
        reading,
    )
    terminal.say(f"Wrote {count} trials to {out}")


def _tabulate(
    make: Callable[["Model", "Recording"], "Decoded"],
    model: Path,
    file: Path,
    out: Path,
    reading: Part,
) -> int:
    from ..offline.decoded import write_csv
    from ..offline.model import load
    from ..offline.recording import read
    from ..offline.saving import replacing

    if file.suffix == ".bmui" != model.suffix:
        raise BmuiError("The model comes first: MODEL FILE --out CSV")
    loaded, recording = load(model), read(file, **vars(reading))
    with replacing(out, ".csv", [model, file]) as scratch:
        found = make(loaded, recording)
        with scratch.open("w", encoding="utf-8", newline="") as table:
            write_csv(table, found)
    terminal.notes(found.notes)
    terminal.notes(found.warnings, "Warning")
    return len(found["time"])
