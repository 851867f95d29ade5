"""Results as rows of text, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import NamedTuple

from ....models.manifest import Comparison, Score, Validation
from ....models.scoring import validation as names
from ....models.scoring.joints import JOINTS
from ....models.scoring.verdict import verdict_of
from .pairs import Paired
from .results import GroupScore, Result

_HEADLINES = {
    names.SPEARMAN: "Spearman",
    names.PEARSON: "Pearson",
    JOINTS: "Joints' Pearson",
    names.BALANCED: "Balanced accuracy",
    names.WEAKEST: "Weakest class",
    names.WRONG: "Wrong",
    names.FORCE: "Force R²",
    names.CAUGHT: "Caught",
    names.FALSE_STARTS: "False starts a minute",
}


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


def by_muscle(validation: Validation) -> dict[str, tuple[Score, Score]]:
    """Pearson and Spearman."""
    scores = {it.name: it for it in validation.scores}
    muscles = [it.removesuffix(" Pearson") for it in scores if it.endswith(" Pearson")]
    return {it: (scores[f"{it} Pearson"], scores[f"{it} Spearman"]) for it in muscles}


def score_tables(validation: Validation) -> list[Table]:
    muscles = by_muscle(validation)
    general = [it for it in validation.scores if not it.name.endswith((" Pearson", " Spearman"))]
    tables = [
        Table(
            ("Score", "Value", "Chance", "p"),
            [(it.name, *map(_number, (it.value, it.chance, it.p))) for it in general],
        )
    ]
    if len(muscles) > 1:
        rows = [
            (name, *(_number(x) for it in pair for x in (it.value, it.chance)))
            for name, pair in muscles.items()
        ]
        tables.append(Table(("Muscle", "Pearson", "Chance", "Spearman", "Chance"), rows))
    return tables


def confusion_table(validation: Validation, classes: Sequence[str]) -> Table:
    rows = [
        (name, *(f"{count / sum(counts):.0%}" for count in counts))
        for name, counts in zip(classes, validation.confusion, strict=True)
        if sum(counts)
    ]
    return Table(("Meant ↓  Decoded →", *classes), rows)


def comparison_table(comparison: Comparison) -> Table:
    rows = [(name, *map(_number, row)) for name, row in comparison.rows.items()]
    return Table(("", *comparison.columns), rows)


def fatigue_table(validation: Validation) -> Table:
    rows = [
        (
            it.muscle,
            f"{it.mean_hz:.0f}",
            f"{it.median_hz:.0f}",
            "" if (trend := it.trend_percent_per_min) is None else f"{trend:+.1f}",
        )
        for it in validation.fatigue
    ]
    return Table(("Muscle", "Mean Hz", "Median Hz", "Trend, % a minute"), rows)


def people_table(results: Sequence[Result]) -> Table:
    scores = [{s.name: s for s in it.validation.scores} if it.validation else {} for it in results]
    shown = [name for name in _HEADLINES if any(name in it for it in scores)]
    rows = [
        (
            result.title + " (simulated)" * result.simulated,
            verdict_of(result.validation, result.classes)[0] if result.validation else "not scored",
            *(_with_chance(found[name]) if name in found else "" for name in shown),
        )
        for result, found in zip(results, scores, strict=True)
    ]
    return Table(("Person", "Verdict", *(f"{_HEADLINES[it]} (chance)" for it in shown)), rows)


def group_table(group: Sequence[GroupScore]) -> Table:
    rows = [
        (
            it.name,
            str(it.people),
            *map(_number, (it.mean, it.sd, it.null, it.t)),
            "" if it.p is None else f"{it.p:.2g}",
        )
        for it in group
    ]
    return Table(("Score", "People", "Mean", "SD", "Tested against", "t", "p"), rows)


def paired_table(pairs: Sequence[Paired]) -> Table:
    rows = [
        (
            it.name,
            f"({it.second}) − ({it.first})",
            str(it.people),
            *map(_number, (it.difference, it.low, it.high)),
            *("" if p is None else f"{p:.2g}" for p in (it.p, it.wilcoxon_p)),
        )
        for it in pairs
    ]
    return Table(
        ("Score", "Pair", "People", "Difference", "95 % from", "to", "p of t", "p of Wilcoxon"),
        rows,
    )


def _with_chance(score: Score) -> str:
    return f"{score.value:.2f} ({score.chance or 0:.2f})"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"
