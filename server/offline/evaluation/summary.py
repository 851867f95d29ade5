"""``bmui.Evaluation``."""

import json
from collections.abc import Sequence
from contextlib import AbstractContextManager
from html import escape
from pathlib import Path
from typing import Any

from ....models.scoring.verdict import verdict_of
from ....signals.errors import BmuiError
from ..options import File, path_of
from ..saving import is_result, replacing
from .pairs import paired_of
from .results import Result, group_of, transfer_of

_WRITTEN = ".csv", ".json", ".svg", ".pdf", ".png"
_MISLEADING = ".tsv", ".xls", ".xlsx", ".ods", ".mat", ".jpg", ".jpeg", ".tif", ".tiff", ".eps"


def writing(path: Path, inputs: Sequence[Path] = ()) -> AbstractContextManager[Path]:
    if path.suffix.lower() in _MISLEADING:
        raise BmuiError(
            f"{path.name}: scores are written as .html, {', '.join(_WRITTEN)}; not {path.suffix}."
        )
    suffix = _suffix_of(path)
    if suffix == ".csv" and path.is_file() and path.stat().st_size and not is_result(path):
        raise BmuiError(
            f"{path} exists, and may be a recording. Give another name, or delete that file first."
        )
    return replacing(path, suffix, inputs)


def _suffix_of(path: Path) -> str:
    return suffix if (suffix := path.suffix.lower()) in _WRITTEN else ".html"


class Evaluation:
    """Scores as plain data. A notebook shows it as the report."""

    def __init__(self, results: Sequence[Result]):
        self._results = results

    @property
    def scores(self) -> dict[str, dict[str, float | None]]:
        """By name, the ``value``, its ``chance`` level and ``p``. For several people, the means."""
        if len(self._results) == 1 and (validation := self._results[0].validation):
            return {it.name: it.model_dump(exclude={"name"}) for it in validation.scores}
        group = group_of(self._results)
        return {it.name: {"value": it.mean, "chance": it.null, "p": it.p} for it in group}

    @property
    def verdict(self) -> str:
        """``usable``, ``weak`` or ``no better than chance``. For several people, the worst."""
        words = [verdict_of(it.validation, it.classes)[0] for it in self._results if it.validation]
        return min(words, key=["no better than chance", "weak", "usable"].index)

    def to_dict(self) -> dict[str, Any]:
        """All that ``bmui evaluate --json`` prints."""
        transfer = transfer_of(self._results)
        return {
            "people": [it.fields() for it in self._results],
            "group": [it.model_dump(mode="json") for it in group_of(self._results)],
            "paired": [it.model_dump(mode="json") for it in paired_of(self._results)],
            "transfer": transfer and transfer.model_dump(mode="json"),
        }

    def save(self, path: File) -> None:
        """By its suffix: scores (.csv, .json), figures (.svg, .pdf, .png), or the report."""
        with writing(out := path_of(path, "a path")) as scratch:
            scratch.write_bytes(self._content(out))

    def _content(self, path: Path) -> bytes:
        from .export import first_figure, scores_csv

        match _suffix_of(path):
            case ".html":
                return self._report().encode(errors="replace")
            case ".json":
                return json.dumps(self.to_dict(), indent=1).encode()
            case ".csv":
                return scores_csv(self._results)
        return first_figure(self._results, path)

    def _report(self) -> str:
        from .report import report_of

        return report_of(self._results)

    def _repr_html_(self) -> str:
        """In a frame, so that its styles stay out of the notebook."""
        style = "width: 100%; height: 48rem; border: 0"
        return f'<iframe sandbox style="{style}" srcdoc="{escape(self._report())}"></iframe>'

    def __repr__(self) -> str:
        return f"<Evaluation of {', '.join(it.title for it in self._results)}: {self.verdict}>"
