"""``bmui inspect`` and ``bmui repair``."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ...signals.errors import BmuiError
from . import terminal
from .options import Reading, RecordingFile, with_groups

if TYPE_CHECKING:
    from ...drivers.files.raw import Contents, RawStream
    from ...signals.recording import Recording
    from ..control.config import Config


@with_groups
def inspect(
    file: RecordingFile,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Draw the signal's level with its labels.")
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Show how a recording is read."""
    from ...drivers.files import read_contents
    from ...drivers.files.assembly import assemble, settled
    from ...signals.labels import listed, numbered
    from ..offline.labelled import labelled
    from ..offline.options import configured

    config = configured(**vars(reading))
    contents, choices = settled(read_contents(file), config.streams)
    report = _report(contents, recording := assemble(contents, choices), config)
    report |= {"seconds": {}, "unused_s": round(report["duration_s"], 1)}
    if recording.signals or plot:
        found = labelled(recording.part(0, None), config)
        report["seconds"], report["unused_s"] = found.seconds()
        report["notes"] += [it for it in found.notes if it not in " ".join(report["notes"])]
        if plot:
            found.draw(plot, file)
    if as_json:
        print(json.dumps(report, indent=1))
        return
    terminal.say(f"{report['file']}: {report['duration_s']:.1f} s")
    terminal.table(
        ("Read as", "Stream", "Rate (Hz)", "Samples", "Unit", "Columns", "Channels"),
        (
            (
                it["kind"],
                it["name"],
                f"{it['rate']:.7g}",
                it["samples"],
                it["unit"],
                _ranges(it["columns"]),
                f"{len(it['labels'])}: {listed(it['labels'], 16)}",
            )
            for it in report["streams"]
        ),
    )
    for it in report["streams"]:
        if it["left_out"]:
            terminal.say(f"Other columns of {it['name']}: {numbered(it['left_out'])}")
    cues = listed((f"{text!r} × {count}" for text, count in report["cues"].items()), 12)
    terminal.say(f"Cues: {cues or 'none'}")
    seconds = [f"{name} {it:g} s" for name, it in report["seconds"].items()]
    terminal.say(f"Labels: {', '.join(seconds) or 'none'}; unused {report['unused_s']:g} s")
    terminal.notes(report["notes"])
    if plot:
        terminal.say(f"Wrote {plot}")


def repair(
    file: Annotated[
        Path, Argument(metavar="FILE", help="An XDF file that was cut short or damaged.")
    ],
    out: Annotated[
        Path | None,
        Option(metavar="FILE.xdf", help="The copy to write. Default: NAME-repaired.xdf"),
    ] = None,
) -> None:
    """Copy what is whole in a damaged XDF file, for other tools."""
    from ...drivers.files.xdf import salvage

    out = out or file.with_name(f"{file.stem}-repaired.xdf")
    try:
        data, _, lost = salvage(file)
        with out.open("xb") as copy:
            copy.write(data)
    except FileExistsError:
        raise BmuiError(f"{out} exists already. Give another name with --out.") from None
    except OSError as error:
        raise BmuiError(f"Cannot use {error.filename or out}: {error.strerror}.") from None
    terminal.say(f"Wrote {out}. {lost} damaged bytes were left out.")


def _report(contents: "Contents", recording: "Recording", config: "Config") -> dict[str, Any]:
    from ...drivers.files.assembly import other_streams
    from ...signals.meanings import renamed

    cues = renamed(recording.cues, config.cues)
    numbers = {it.description.name: it.columns for it in contents.streams}
    unused = {it.description.name: dict(enumerate(_labels(it))) for it in contents.streams}
    for signal in recording.signals.values():
        for column in signal.layout.columns:
            unused[signal.layout.stream].pop(column, None)

    def number(stream: str, column: int) -> int:
        return numbers[stream][column] if numbers[stream] else column

    streams: list[dict[str, Any]] = []
    for kind, signal in recording.signals.items():
        name = signal.layout.stream
        streams.append(
            {
                "kind": kind.value,
                "name": name,
                "rate": signal.layout.rate_hz,
                "samples": len(signal.times),
                "labels": signal.layout.labels,
                "unit": signal.layout.unit,
                "columns": [number(name, it) for it in signal.layout.columns],
                "left_out": {number(name, i): it for i, it in unused.pop(name, {}).items()},
            }
        )
    streams += [
        {
            "kind": kind,
            "name": stream.description.name,
            "rate": stream.description.rate_hz,
            "samples": len(stream.times),
            "labels": _labels(stream),
            "unit": "",
            "columns": list(stream.columns or range(len(stream.description.channels))),
            "left_out": {},
        }
        for kind, stream in other_streams(contents, recording)
    ]
    return {
        "file": recording.name,
        "duration_s": recording.duration_s if recording.signals else _span_s(contents),
        "streams": streams,
        "cues": dict(Counter(it.text for it in cues if not it.is_aside)),
        "notes": [*recording.notes, *_idle_meanings(recording, config)],
    }


def _idle_meanings(recording: "Recording", config: "Config") -> Iterator[str]:
    from ...signals.meanings import unmatched

    missing = unmatched(config.cues, recording.cues)
    for marker, given in config.cues.items():
        word = given.partition(":")[0]
        if marker in missing:
            yield f"The marker {marker!r} is given a meaning, but does not occur."
        elif word and not set(word.split("+")) <= {"rest", *config.directions}:
            yield f"{word!r}, the meaning of {marker!r}, moves no joint."


def _labels(stream: "RawStream") -> list[str]:
    return [it.label or f"ch{i}" for i, it in enumerate(stream.description.channels, 1)]


def _span_s(contents: "Contents") -> float:
    spans = (it.times[-1] - it.times[0] for it in contents.streams if len(it.times))
    return float(max(spans, default=0.0))


def _ranges(numbers: Sequence[int]) -> str:
    """Column numbers as the options take them."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda it: it[1] - it[0])]
    texts = [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs if run[0] >= 0]
    return ",".join(texts[:8]) + (",..." if texts[8:] else "")
