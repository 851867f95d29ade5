"""The report: one HTML file that needs no other, and runs no script."""

import base64
import warnings
from collections.abc import Iterator, Sequence
from html import escape

from ....models.manifest import Comparison
from ....models.scoring.verdict import verdict_of
from . import REPORT_POLICY
from .plots import figures
from .results import Result, group_of, transfer_of
from .tables import (
    Table,
    comparison_table,
    confusion_table,
    fatigue_table,
    group_table,
    people_table,
    score_tables,
)

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2328; background: #fff; max-width: 62rem;
  margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.25rem; margin-top: 2rem } h3 { font-size: 1rem }
img { width: 100% } .tables { display: flex; flex-wrap: wrap; gap: 1rem 3rem; align-items: start }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 0.9rem }
th, td { padding: 0.15rem 0.6rem; text-align: right; border-bottom: 1px solid #d8dee4 }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.box { padding: 0.6rem 1rem; border-left: 5px solid #9a6700; background: #fff8c5 }
.usable { border-color: #1a7f37; background: #dafbe1 }
.no { border-color: #cf222e; background: #ffebe9 }
.method { color: #59636e }
"""
_CHANCE = (
    "Chance is the mean score when blocks of the truth are shuffled against the output, or for "
    "movements when the output is shifted in time. p is the share of those that do as well."
)


def report_of(results: Sequence[Result]) -> str:
    title = escape(f"bmui report: {results[0].name if len(results) == 1 else 'group'}")
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{REPORT_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>",
    ]
    if len(results) > 1:
        parts.append(_table(people_table(results)))
    if group := group_of(results):
        parts += [
            "<h2>Across people: one-sample t-test, two-sided</h2>",
            _table(group_table(group)),
        ]
    if transfer := transfer_of(results):
        parts.append(_comparison(transfer))
    for result in results:
        parts += [f"<h2>{escape(result.title)}</h2>"] * (len(results) > 1) + list(_person(result))
    return "\n".join([*parts, f'<p class="method">{_CHANCE}</p></html>'])


def _person(result: Result) -> Iterator[str]:
    validation, trace = result.validation, result.trace
    if validation is None:
        yield f'<p class="box no"><b>Not scored.</b> {escape(result.error)}</p>'
        return
    verdict, advice = verdict_of(validation, result.classes)
    yield f'<p class="box {verdict.split()[0]}"><b>{verdict.capitalize()}.</b> {escape(advice)}</p>'
    if result.simulated:
        yield '<p class="box"><b>Simulated data.</b> It shows only that the parts work.</p>'
    yield from (f'<p class="box"><b>Warning.</b> {escape(it)}</p>' for it in validation.warnings)
    scored = f"{trace.usable.sum() * trace.hop_s:.0f} s scored" if trace else "Scored"
    yield f'<p class="method">{scored}: {escape(validation.method)}.</p>'
    tables = [*score_tables(validation), confusion_table(validation, result.classes)]
    yield f'<div class="tables">{"".join(map(_table, tables))}</div>'
    with warnings.catch_warnings(action="ignore"):  # glyphs that only the browser has
        drawn = figures(trace, validation)
    for title, svg in drawn:
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
        yield f'<h3>{title}</h3><img alt="{title}" src="{source}">'
    yield from map(_comparison, validation.comparisons)
    if validation.fatigue:
        yield "<h3>Fatigue: the EMG's frequencies while each muscle works</h3>"
        yield _table(fatigue_table(validation))


def _comparison(comparison: Comparison) -> str:
    return f"<h3>{escape(comparison.title)}</h3>{_table(comparison_table(comparison))}"


def _table(table: Table) -> str:
    head = "".join(f"<th>{escape(it)}</th>" for it in table.columns)
    rows = ("".join(f"<td>{escape(it)}</td>" for it in row) for row in table.rows)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{it}</tr>' for it in rows)}</table>"
