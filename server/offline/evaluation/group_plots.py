"""The figures over a group, with a point for each person."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .drawing import OURS, REAL, WIDTH
from .pairs import COMPARED, values_of
from .results import Result
from .tables import by_muscle

_MOST_MUSCLES = 32


def group_figures(results: Sequence[Result]) -> Iterator[tuple[str, Figure]]:
    scores = {name: found for name in COMPARED if (found := values_of(results, name))}
    if len(results) < 2 or not scores:
        return
    rows = -(-len(scores) // 3)
    figure = Figure((WIDTH, 3.0 * rows))
    for i, (name, by_way) in enumerate(scores.items(), 1):
        _points(figure.add_subplot(rows, 3, i, ylabel=name.capitalize()), by_way, "-")
    yield "Each person's scores, and their mean", figure
    muscles = dict.fromkeys(m for it in results if it.validation for m in by_muscle(it.validation))
    by_name = {
        ", ".join(filter(None, (muscle[:24], way))): people
        for muscle in list(muscles)[:_MOST_MUSCLES]
        for way, people in values_of(results, f"{muscle} Spearman").items()
    }
    if by_name:
        figure = Figure((WIDTH, 3.6))
        _points(axes := figure.add_subplot(ylabel="Spearman's rho"), by_name, "")
        axes.axhline(0, color=REAL, linewidth=0.6)
        yield "Predicted against measured EMG, by muscle", figure


def _points(axes: Axes, columns: Mapping[str, Mapping[str, float]], line: str) -> None:
    people = dict.fromkeys(person for it in columns.values() for person in it)
    table = np.array([[it.get(person, np.nan) for it in columns.values()] for person in people])
    places = np.arange(len(columns))
    for person, row in zip(people, table, strict=True):
        axes.plot(places, row, f"o{line}", color=OURS, alpha=0.5, ms=4, lw=0.7, label=person)
    axes.plot(places, np.nanmean(table, axis=0), "_", color=REAL, ms=26, mew=2, label="mean")
    axes.set_xticks(places, [it[:40] for it in columns], rotation=25, ha="right")
    axes.set_xlim(-0.5, len(columns) - 0.5)
