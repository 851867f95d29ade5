"""``bmui inspect`` and ``bmui repair``."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ...signals.errors import BmuiError
from . import terminal
from .options import ConfigFile

if TYPE_CHECKING:
    from ...drivers.files.raw import Contents
    from ...signals.recording import Recording


def inspect(
    file: Annotated[Path, Argument(help="A recording.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    config: ConfigFile = None,
) -> None:
    """Show how a recording is read."""
    from ...drivers.files import read_contents
    from ...drivers.files.raw import assemble
    from ...signals.labels import listed
    from .loading import load_config

    contents = read_contents(file)
    report = _report(contents, assemble(contents, load_config(config).streams))
    if as_json:
        print(json.dumps(report, indent=1))
        return
    terminal.say(f"{report['file']}: {report['duration_s']:.1f} s")
    terminal.table(
        ("Read as", "Stream", "Rate (Hz)", "Samples", "Unit", "Channels"),
        (
            (
                it["kind"],
                it["name"],
                f"{it['rate']:.7g}",
                it["samples"],
                it["unit"],
                f"{len(it['labels'])}: {listed(it['labels'], 16)}",
            )
            for it in report["streams"]
        ),
    )
    cues = listed((f"{text!r} × {count}" for text, count in report["cues"].items()), 12)
    terminal.say(f"Cues: {cues or 'none'}")
    terminal.notes(report["notes"])


def repair(
    file: Annotated[Path, Argument(help="An XDF file that was cut short or damaged.")],
    out: Annotated[
        Path | None, Option(help="The copy to write. Default: NAME-repaired.xdf")
    ] = None,
) -> None:
    """Copy the whole chunks of a damaged XDF file, so that other tools can open it."""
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


def _report(contents: "Contents", recording: "Recording") -> dict[str, Any]:
    from ...drivers.files.raw import other_streams

    streams: list[dict[str, Any]] = [
        {
            "kind": kind.value,
            "name": signal.layout.stream,
            "rate": signal.layout.rate_hz,
            "samples": len(signal.times),
            "labels": signal.layout.labels,
            "unit": signal.layout.unit,
        }
        for kind, signal in recording.signals.items()
    ]
    streams += [
        {
            "kind": kind,
            "name": stream.description.name,
            "rate": stream.description.rate_hz,
            "samples": len(stream.times),
            "labels": [it.label or f"ch{i}" for i, it in enumerate(stream.description.channels, 1)],
            "unit": "",
        }
        for kind, stream in other_streams(contents, recording)
    ]
    return {
        "file": recording.name,
        "duration_s": recording.duration_s if recording.signals else 0.0,
        "streams": streams,
        "cues": dict(Counter(cue.text for cue in recording.cues)),
        "notes": recording.notes,
    }
