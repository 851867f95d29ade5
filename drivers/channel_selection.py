"""From what the operator says about columns to choices that each point into one stream."""

from collections.abc import Sequence

from ..signals.channel_typing import (
    COUNTER,
    OTHER,
    Choice,
    Choices,
    chosen_columns,
    find,
    labels_of,
    layout_of,
)
from ..signals.chunk import SIGNALS, Kind
from ..signals.errors import BmuiError
from ..signals.labels import is_pattern, listed, lookup, numbered
from ..signals.layout import Description


def by_name(streams: Sequence[Description], choices: Choices) -> Choices:
    """A column that is really the name of a stream chooses that stream."""
    for kind in Kind:
        choice = choices.of(kind)
        if _is_settled(choice) or choice.columns is None or len(choice.columns) > 1:
            continue
        (entry,) = choice.columns
        named = [it.name for it in streams if it.name.casefold() == str(entry).casefold()]
        if named and not any(lookup(labels_of(it), entry) for it in streams):
            choices = _with(choices, kind, name=named[0], columns=None)
    return choices


def by_label(streams: Sequence[Description], choices: Choices) -> Choices:
    """Labels that only one stream has choose that stream. Other columns lie in the kind's own."""
    for kind in Kind:
        choice = choices.of(kind)
        labels = [it for it in choice.columns or () if str(it)[:1].isalpha() and not is_pattern(it)]
        holders = {it.name for it in streams if all(lookup(labels_of(it), x) for x in labels)}
        if not labels:
            holders = {it.name for it in streams if it.type.casefold() == kind.casefold()}
        if choice.columns and len(holders) == 1 and not _is_settled(choice):
            choices = _with(choices, kind, name=holders.pop())
    return choices


def by_column(
    name: str, streams: Sequence[Description], columns: Sequence[Sequence[int]], choices: Choices
) -> Choices:
    """Turn the file's column numbers into those of the stream that holds them."""
    places = {
        number: (stream, i)
        for stream, numbers in zip(streams, columns, strict=True)
        for i, number in enumerate(numbers)
    }
    taken: dict[int, Kind] = {}
    for kind in sorted(Kind, key=lambda it: any(map(is_pattern, choices.of(it).columns or ()))):
        choice = choices.of(kind)
        if choice.columns is None or _is_settled(choice):
            continue
        is_loose = any(map(is_pattern, choice.columns))
        passed = {COUNTER} if kind is Kind.MARKERS else {COUNTER, Kind.MARKERS.value}
        passed |= {OTHER for it in choice.columns if str(it).casefold() in ("all", "*")}
        labels = {
            number: stream.channels[i].label
            for number, (stream, i) in sorted(places.items())
            if kind is Kind.MARKERS or not stream.is_text
            if not is_loose or (number not in taken and stream.channels[i].type not in passed)
        }
        found = chosen_columns(kind, labels, choice, name)
        if twice := [it for it in found if it in taken]:
            raise BmuiError(
                f"Column {numbered({twice[0]: labels[twice[0]]})} of {name} is given as both "
                f"{taken[twice[0]]} and {kind}. Columns count from 0, and a range includes its end."
            )
        taken |= dict.fromkeys(found, kind)
        holders = {places[it][0].name: it for it in found}
        if len(holders) > 1:
            examples = listed(f"{labels[it]!r} in '{stream}'" for stream, it in holders.items())
            raise BmuiError(
                f"The {kind} columns of {name} were not sampled together: {examples}. "
                "Choose among those of one rate; `bmui inspect` lists them."
            )
        inside = tuple(places[it][1] for it in found)
        choices = _with(choices, kind, name=next(iter(holders)), columns=inside)
    return choices


def one_rate_each(streams: Sequence[Description], choices: Choices, notes: list[str]) -> Choices:
    """Where a kind was sampled at several rates, take the rate with the most channels."""
    for kind in SIGNALS:
        if len(found := _candidates(kind, streams, choices)) > 1:
            best, second = found[:2]
            choices = _with(choices, kind, name=best.name)
            notes.append(
                f"There is {kind} at several rates, and that at {best.rate_hz:g} Hz is used. For "
                f"another, pass --{kind.lower()} '{second.name}'."
            )
    return choices


def speed(
    name: str, streams: Sequence[Description], choices: Choices, is_untimed: bool
) -> float | None:
    """The rate that the operator gave over the file's own, or None if none was given."""
    given = {kind: rate_hz for kind in SIGNALS if (rate_hz := choices.of(kind).rate_hz)}
    speeds = [
        rate_hz / stream.rate_hz
        for kind, rate_hz in given.items()
        for stream in _candidates(kind, streams, choices)[:1]
    ]
    if not speeds and is_untimed:
        speeds = list(given.values())
    if speeds and max(speeds) > 1.001 * min(speeds):
        raise BmuiError(
            f"The rate given cannot hold for all signals of {name}, which share one clock. "
            "Leave out --rate, or give `rate_hz` for one signal in the configuration."
        )
    return speeds[0] if speeds else None


def _candidates(kind: Kind, streams: Sequence[Description], choices: Choices) -> list[Description]:
    """The streams that carry ``kind``, those with most channels first."""
    found = [it for it in streams if find(kind, [it], choices) is not None]
    return sorted(found, key=lambda it: (-len(layout_of(kind, it, choices).columns), -it.rate_hz))


def _is_settled(choice: Choice) -> bool:
    return choice.names_a_stream or choice.is_none


def _with(choices: Choices, kind: Kind, **keys: object) -> Choices:
    return choices.model_copy(update={kind.lower(): choices.of(kind).model_copy(update=keys)})
