"""``bmui evaluate`` and ``bmui study``."""

import json
import os
import zipfile
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...signals.errors import BmuiError
from . import terminal
from .options import (
    Adapt,
    Comparing,
    Part,
    Rebaseline,
    with_groups,
)

if TYPE_CHECKING:
    from ..offline.evaluation.summary import Evaluation


@with_groups
def evaluate(
    paths: Annotated[
        list[Path],
        Argument(
            metavar="[MODEL] PATH",
            help="One person's recordings, or a folder with a file or a subfolder for each person.",
        ),
    ],
    model: Annotated[
        Path | None, Option(metavar="MODEL", help="The model, unless it is the first argument.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A report (.html), scores (.csv, .json) or figures (.svg, .pdf, .png).",
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    folds: Annotated[
        int, Option(min=2, max=20, metavar="N", help="Parts of a cross-validation.")
    ] = 5,
    train_on: Annotated[
        str | None,
        Option(
            metavar="N|PATTERN",
            help="Train on each person's first or these files; test on the rest.",
        ),
    ] = None,
    rebaseline: Rebaseline = False,
    adapt: Adapt = False,
    jobs: Annotated[
        int | None, Option(min=1, max=256, metavar="N", help="Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    *,
    learning: Comparing,
    reading: Part,
) -> None:
    """Score a model on recordings, or cross-validate and compare decoders."""
    from ..offline.evaluation.study import evaluate as score
    from ..offline.evaluation.summary import writing

    if model is None and (paths[0].suffix == ".bmui" or zipfile.is_zipfile(paths[0])):
        model, *paths = paths
    if not paths:
        raise BmuiError("Name the recordings to score, after the model.")
    with ExitStack() as stack:
        scratch = out and stack.enter_context(writing(out, [*filter(None, [model]), *paths]))
        with terminal.progress() as progress:
            found = score(
                model,
                paths,
                folds=folds,
                train_on=train_on,
                rebaseline=rebaseline,
                adapt=adapt,
                jobs=jobs or _cores(),
                scheduler=scheduler,
                progress=progress,
                **vars(reading),
                **vars(learning),
            )
        if as_json:
            print(json.dumps(found.to_dict(), indent=1))
        else:
            show(found)
        if out and scratch:
            scratch.write_bytes(found._content(out))
    if out and not as_json:
        terminal.say(f"Wrote {out}")


def show(evaluation: "Evaluation") -> None:
    from ...models.scoring.verdict import verdict_of
    from ..offline.evaluation import tables
    from ..offline.evaluation.pairs import paired_of
    from ..offline.evaluation.results import group_of, transfer_of
    from ..offline.origin import origin_text

    results = evaluation._results
    if len(results) == 1 and (validation := results[0].validation):
        origin = ", on simulated data" if results[0].simulated else ""
        terminal.say(f"Scores ({validation.method}{origin}):")
        for table in (
            *tables.score_tables(validation),
            tables.confusion_table(validation, results[0].classes),
        ):
            terminal.table(*table)
        for comparison in validation.comparisons:
            terminal.say(comparison.title)
            terminal.table(*tables.comparison_table(comparison))
        terminal.say(f"From {origin_text(results[0].origin)}")
        terminal.notes(validation.warnings, "Warning")
        verdict, advice = verdict_of(validation, results[0].classes)
        colour = {"usable": "green", "weak": "yellow"}.get(verdict, "red")
        is_open = validation.too_short and not validation.beats_chance
        said = "not shown to beat chance" if is_open else verdict
        terminal.say(f"This model is {said}. {advice}", f"bold {colour}")
        return
    terminal.table(*tables.people_table(results))
    if group := group_of(results):
        terminal.say("Across people (one-sample t-test, two-sided):")
        terminal.table(*tables.group_table(group))
    if pairs := paired_of(results):
        terminal.say("Paired tests (two-sided, uncorrected):")
        terminal.table(*tables.paired_table(pairs))
    if transfer := transfer_of(results):
        terminal.say(transfer.title)
        terminal.table(*tables.comparison_table(transfer))
    whose = defaultdict(list)
    for it in results:
        if it.origin:
            terminal.say(f"{it.title}: from {origin_text(it.origin)}")
        for text in it.validation.warnings if it.validation else [f"not scored. {it.error}"]:
            whose[text].append(it.title)
    terminal.notes((f"{'; '.join(titles)}: {text}" for text, titles in whose.items()), "Warning")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def study(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The console's data folder.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")],
    unblind: Annotated[
        bool, Option("--unblind", help="Add the groups and the true detections.")
    ] = False,
) -> None:
    """Write the tables and the report of all assisted trials."""
    from ..offline.study.tables import study_of, write_study

    write_study(found := study_of(folder.expanduser(), unblind), out)
    terminal.notes(found.warnings, "Warning")
    terminal.notes(["The groups are hidden. --unblind shows them."] * found.is_blind)
    terminal.say(
        f"Wrote {len(found.trials)} trials of {len(found.sessions)} sessions to trials.csv, "
        f"sessions.csv and report.html in {out}"
    )
