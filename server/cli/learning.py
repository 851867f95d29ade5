"""``bmui train`` and ``bmui decode``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...signals.errors import BmuiError
from . import terminal
from .options import Reading, Seed, Start, Stop, reads_recordings

if TYPE_CHECKING:
    from ...models.manifest import Manifest


@reads_recordings
def train(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Recordings of one person.")],
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    decoder: Annotated[
        str, Option(help="brain-muscle (from EEG) or muscle (from EMG).")
    ] = "brain-muscle",
    recipe: Annotated[
        str, Option(help="default, or paper for the published settings.")
    ] = "default",
    hop_ms: Annotated[float, Option(min=5, max=200, help="Time between decisions.")] = 20.0,
    seed: Seed = 0,
    mains: Annotated[int | None, Option(metavar="50|60", help="Default: detected.")] = None,
    start: Start = 0.0,
    stop: Stop = None,
    *,
    reading: Reading,
) -> None:
    """Fit a model to recordings, and print its held-out scores."""
    from ...models import registry
    from .loading import load, load_config, replacing, training_options

    settings = load_config(reading)
    options = training_options(settings, decoder, recipe, hop_ms, seed, mains)
    with replacing(out, files) as scratch:
        recordings = [load(file, settings, start, stop) for file in files]
        with terminal.progress() as progress:
            model = registry.train(recordings, options, progress)
        scratch.write_bytes(model.to_bytes())
    _summarise(model.manifest)
    terminal.say(f"Wrote {out}")


@reads_recordings
def decode(
    model: Annotated[Path, Argument(help="A model from `bmui train`.")],
    file: Annotated[Path, Argument(help="A recording.")],
    out: Annotated[Path, Option(metavar="CSV", help="The table to write, one row per decision.")],
    start: Start = 0.0,
    stop: Stop = None,
    *,
    reading: Reading,
) -> None:
    """Run the live path over a file, as fast as it goes, with the controller armed."""
    from ...drivers.files import read_contents
    from ...drivers.files.raw import assemble
    from ...models.model_file import read_model
    from ..decoded_csv import write_decisions
    from ..pipeline import Pipeline
    from ..replay import LiveRun, armed, decisions_of
    from .loading import cropped, load_config, replacing

    loaded, settings, contents = read_model(model), load_config(reading), read_contents(file)
    as_it_was = reading == Reading() and not start and stop is None
    if as_it_was and (run := LiveRun.find(contents, loaded)):
        terminal.say("This model ran live in this recording, so that run's settings are used.")
        settings, first = run.config, run.start
        decisions = run.decisions(Pipeline(loaded, settings))
        terminal.notes(contents.notes)
    else:
        recording = assemble(contents, settings.streams)
        decisions = decisions_of(cropped(recording, start, stop), Pipeline(loaded, settings))
        first = recording.start
        terminal.notes(recording.notes)
    manifest = loaded.manifest
    with (
        replacing(out, [model, file]) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as table,
    ):
        count, faults = write_decisions(
            table, armed(decisions, settings, manifest.hop_s), manifest, first
        )
        if not count:
            raise BmuiError(f"{file.name} is too short for a single decision.")
    held = (f"{hops * manifest.hop_s:.2f} s held: {why}" for why, hops in faults.most_common(5))
    terminal.notes(held, "Warning")
    if not manifest.validation.beats_chance:
        terminal.notes(["this model did no better than chance on held-out data."], "Warning")
    terminal.say(f"Wrote {count} decisions to {out}")


def _summarise(manifest: "Manifest") -> None:
    validation, selection = manifest.validation, manifest.selection
    origin = ", on simulated data" if manifest.training.simulated else ""
    terminal.say(f"Held-out scores ({validation.method}{origin}):")
    scores = {score.name: score for score in validation.scores}
    muscles = [
        [scores.pop(f"{name} {measure}") for measure in ("Pearson", "Spearman")]
        for name in manifest.muscles
        if f"{name} Pearson" in scores
    ]
    terminal.table(
        ("Score", "Value", "Chance", "p"),
        ((it.name, f"{it.value:.3f}", f"{it.chance:.3f}", f"{it.p:.3f}") for it in scores.values()),
    )
    if len(muscles) > 1:
        terminal.table(
            ("Muscle", "Pearson", "Chance", "Spearman", "Chance"),
            (
                (name, *(f"{x:.3f}" for it in pair for x in (it.value, it.chance)))
                for name, pair in zip(manifest.muscles, muscles, strict=True)
            ),
        )
    point = next(it for it in selection.operating_points if it.threshold == selection.threshold)
    terminal.say(
        f"At the threshold {point.threshold:g}, the controller caught {point.caught:.0%} of the "
        f"movements, with {point.false_starts_per_min:.1f} false starts a minute."
    )
    terminal.notes(manifest.training.notes)
    terminal.notes(validation.warnings, "Warning")
    if validation.beats_chance:
        terminal.say("This model beats chance.", "bold green")
    else:
        terminal.say(
            "This model is no better than chance, and the server will refuse to arm it. Check the "
            "electrodes, and record more repetitions.",
            "bold red",
        )
