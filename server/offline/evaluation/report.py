"""The report of an evaluation."""

from collections.abc import Iterator, Sequence
from html import escape

from ....models.manifest import Comparison
from ....models.scoring.verdict import verdict_of
from ..origin import origin_text
from .drawing import svgs_of
from .group_plots import group_figures
from .page import box, image, page, table
from .pairs import paired_of
from .plots import figures
from .results import Result, group_of, transfer_of
from .tables import (
    comparison_table,
    confusion_table,
    fatigue_table,
    group_table,
    paired_table,
    people_table,
    score_tables,
)

_CHANCE = (
    "Chance is the mean score when blocks of the truth are shuffled against the output, or for "
    "movements when the output is shifted in time. p is the share of those that do as well."
)


def report_of(results: Sequence[Result]) -> str:
    parts = []
    if len(results) > 1:
        parts.append(table(people_table(results)))
    parts += [image(*it) for it in svgs_of(lambda: group_figures(results))]
    if pairs := paired_of(results):
        parts += ["<h2>Paired tests, two-sided and uncorrected</h2>", table(paired_table(pairs))]
    if group := group_of(results):
        parts += [
            "<h2>Across people: one-sample t-test, two-sided</h2>",
            table(group_table(group)),
        ]
    if transfer := transfer_of(results):
        parts.append(_comparison(transfer))
    for result in results:
        parts += [f"<h2>{escape(result.title)}</h2>"] * (len(results) > 1) + list(_person(result))
    title = f"bmui report: {results[0].name if len(results) == 1 else 'group'}"
    return page(title, [*parts, f'<p class="method">{_CHANCE}</p>'])


def _person(result: Result) -> Iterator[str]:
    validation, trace = result.validation, result.trace
    if validation is None:
        yield box("Not scored.", result.error, "no")
        return
    verdict, advice = verdict_of(validation, result.classes)
    yield box(f"{verdict.capitalize()}.", advice, verdict.split()[0])
    if result.simulated:
        yield box("Simulated data.", "It shows only that the parts work.")
    yield from (box("Warning.", it) for it in validation.warnings)
    scored = f"{trace.usable.sum() * trace.hop_s:.0f} s scored" if trace else "Scored"
    yield f'<p class="method">{scored}: {escape(validation.method)}.</p>'
    yield f'<p class="method">{escape(origin_text(result.origin))}</p>'
    tables = [*score_tables(validation), confusion_table(validation, result.classes)]
    yield f'<div class="tables">{"".join(map(table, tables))}</div>'
    yield from (image(*it) for it in svgs_of(lambda: figures(trace, validation)))
    yield from map(_comparison, validation.comparisons)
    if validation.fatigue:
        yield "<h3>Fatigue: the EMG's frequencies while each muscle works</h3>"
        yield table(fatigue_table(validation))


def _comparison(comparison: Comparison) -> str:
    return f"<h3>{escape(comparison.title)}</h3>{table(comparison_table(comparison))}"
