"""Cues that stand in the names of files, and markers that were named but never occur."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.meanings import renamed, unmatched
from ...signals.recording import Cue, Recording
from ..inference.intent import MOVE, REST
from .timeline import is_direction


def with_named_cues(
    recordings: Sequence[Recording], renames: Mapping[str, str], directions: Sequence[str]
) -> list[Recording]:
    """Files without cues are each one hold of what they are named after, if their names differ."""
    words = [REST, *directions]
    named = [it for it in words if it != MOVE]  # which a file of rests and movements may be called
    markers = [
        ""
        if it.cue_problem or any(is_direction(cue, words) for cue in renamed(it.cues, renames))
        else _marker_in(it.name, renames)
        or _fitting(it.name, renames)
        or _marker_in(it.name, named)
        for it in recordings
    ]
    if len(set(markers) - {""}) < 2:
        return list(recordings)
    note = f"The cues come from the files' names: {listed(sorted(set(markers) - {''}), 20)}."
    return [
        replace(it, cues=(Cue(it.start, marker),), notes=(*it.notes, note)) if marker else it
        for it, marker in zip(recordings, markers, strict=True)
    ]


def require_markers(markers: Collection[str], cues: Sequence[Cue]) -> None:
    """Those of ``--cue``. A slip there would quietly give a model of less than was meant."""
    texts = dict.fromkeys(it.text for it in cues)
    if missing := unmatched(markers, cues):
        has = f"There are {listed(map(repr, texts), 12)}" if texts else "No cues were found"
        raise BmuiError(
            f"--cue names {listed(map(repr, missing))}, which no recording has. {has}. See "
            "`bmui inspect`, and say where the cues are with --markers."
        )


def _fitting(name: str, renames: Mapping[str, str]) -> str:
    """The name, if it fits a pattern."""
    return name if renamed([Cue(0.0, name)], renames)[0].text != name else ""


def _marker_in(name: str, markers: Collection[str]) -> str:
    """The one that stands in a file's name as a word, or several that are joined by +."""
    stem = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.rpartition(".")[0] or name)
    alone = "|".join(
        (r"(?<![^\W_])" if it[0].isdigit() else r"(?<![^\W\d_])")
        + re.escape(it)
        + (r"(?!\d)" if it[-1].isdigit() else r"(?![^\W\d_])")
        for it in sorted(filter(None, markers), key=len, reverse=True)
    )
    found = re.findall(rf"(?:{alone})(?:\+(?:{alone}))*", stem, re.IGNORECASE) if alone else []
    return str(found[0]).casefold() if len({it.casefold() for it in found}) == 1 else ""
