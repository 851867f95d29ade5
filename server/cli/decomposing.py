"""``bmui decompose``."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import terminal
from .options import Part, Seed, with_groups


@with_groups
def decompose(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording of high-density EMG.")],
    out: Annotated[Path, Option(metavar="JSON", help="The units and their firings.")],
    fit_seconds: Annotated[
        float | None,
        Option(min=1, metavar="S", help="Learn on the first S seconds, and run the rest causally."),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="PNG", help="Draw the firings over the force, and each unit's map."),
    ] = None,
    seed: Seed = 0,
    *,
    reading: Part,
) -> None:
    """Find the motor units in a recording."""
    from ...models.decoders.motor_units.whole_file import units_of
    from ..offline.recording import read
    from ..offline.saving import replacing

    recording = read(file, **vars(reading))._signals
    with replacing(out, ".json", [file]) as scratch, terminal.progress() as progress:
        found = units_of(recording, fit_seconds, seed, lambda done: progress("Decomposing", done))
        scratch.write_text(json.dumps(found), encoding="utf-8")
    keys = "pnr_db", "silhouette", "firing_rate_hz", "interval_variation"
    terminal.table(
        ("Unit", "PNR (dB)", "Silhouette", "Rate (Hz)", "Interval CV", "Firings"),
        (
            (i, *(it[key] or "" for key in keys), len(it["firings"]))
            for i, it in enumerate(found["units"])
        ),
    )
    terminal.notes(
        [
            *recording.notes,
            *(f"{it} is a bad channel, and was left out." for it in found["bad_channels"]),
        ]
    )
    terminal.say(f"Wrote {len(found['units'])} units to {out}")
    if plot:
        from ..offline.unit_plot import unit_plot

        with replacing(plot, ".png", [file, out]) as scratch:
            scratch.write_bytes(unit_plot(found, recording))
        terminal.say(f"Wrote {plot}")
