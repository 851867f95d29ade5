"""An evaluation as files for other programs: a tidy table, and each figure with its numbers."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ....signals.errors import BmuiError
from ..origin import origin_text
from ..saving import FIGURE_COLUMNS, SCORE_COLUMNS, csv_of, replacing
from .drawing import drawn, numbers_in, styled
from .group_plots import group_figures
from .plots import figures
from .results import Result

_ABOUT = "verdict", "simulated", "method", "error", "warnings"
_ORIGIN = "decoder", "seed", "options", "bmui_version", "model_sha256", "files", "evaluation"


def scores_csv(results: Sequence[Result]) -> bytes:
    """A row for each score of each result, or one with its error."""

    def rows(result: Result) -> Iterator[Sequence[object]]:
        found, validation = result.fields(), result.validation
        found["warnings"] = " ".join(found.get("warnings", ()))
        about = [
            json.dumps(it) if isinstance(it := found.get(key), dict | list) else it
            for key in (*_ABOUT, *_ORIGIN)
        ]
        scores = (
            [(it.name, it.value, it.chance, it.p) for it in validation.scores]
            if validation
            else [(None,) * 4]
        )
        return ((result.name, result.way, *it, *about) for it in scores)

    head = *SCORE_COLUMNS, *_ABOUT, *_ORIGIN
    return csv_of([head, *(row for it in results for row in rows(it))])


def first_figure(results: Sequence[Result], path: Path) -> bytes:
    """It writes the others beside ``path``, and the numbers of all as ``NAME-numbers.csv``."""
    images, rows = [], list[Sequence[object]]([FIGURE_COLUMNS])
    with styled():
        for i, (title, figure, sources) in enumerate(_all_figures(results), 1):
            slug = "-".join(re.findall(r"[a-z0-9]+", title.lower()))[:60]
            own = path if i == 1 else path.with_stem(f"{path.stem}-{i}-{slug}")
            images.append((own, drawn(figure, path.suffix[1:].lower(), _described(sources))))
            rows += [(own.name, title, *it) for it in numbers_in(figure)]
    if not images:
        raise BmuiError("These results have no figure.")
    for own, content in *images[1:], (path.with_name(f"{path.stem}-numbers.csv"), csv_of(rows)):
        with replacing(own, own.suffix) as scratch:
            scratch.write_bytes(content)
    return images[0][1]


def _all_figures(results: Sequence[Result]) -> Iterator[tuple[str, Figure, Sequence[Result]]]:
    """With the results that each is of."""
    yield from ((*it, results) for it in group_figures(results))
    for it in results:
        for title, figure in figures(it.trace, it.validation) if it.validation else ():
            yield f"{it.title}: " * (len(results) > 1) + title, figure, [it]


def _described(results: Sequence[Result]) -> str:
    lines = [f"{it.title}: {origin_text(it.origin)}" for it in results if it.validation]
    lines += (text for it in results if it.validation for text in it.validation.warnings)
    return "\n".join("".join(filter(str.isprintable, it)) for it in dict.fromkeys(lines))
