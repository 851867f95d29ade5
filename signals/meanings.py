"""What a user says that markers mean: ``T1=flex``, ``*left*=flex``, ``769=flex:4``, ``781=``."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from .errors import BmuiError
from .recording import INSTANT_S, Cue, words_in


def renamed(cues: Sequence[Cue], meanings: Mapping[str, str]) -> tuple[Cue, ...]:
    """One for each, with the word and any length given for its marker, or else as it is."""
    if not meanings:
        return tuple(cues)
    table = {marker.casefold(): word for marker, word in meanings.items()}
    patterns = _patterns(table, {name for it in cues for name in _names(it)})

    def meant(cue: Cue, key: str) -> Cue:
        word, _, length = table[key].partition(":")
        duration_s, alias = float(length or cue.duration_s), cue.text if key in patterns else key
        return replace(cue, text=word, duration_s=duration_s, alias=alias, is_aside=not word)

    def alone(cue: Cue) -> Cue:
        if key := next((it for it in _names(cue) if it in table), ""):
            return meant(cue, key)
        fitting = {table[it]: it for it in patterns if _fits(it, cue.text)}
        if len(fitting) > 1:
            first, second, *_ = fitting.values()
            raise BmuiError(
                f"The marker {cue.text!r:.80} fits both {first!r} and {second!r}. Make the "
                "patterns of --cue narrower."
            )
        if fitting:
            return meant(cue, *fitting.values())
        parts = (table.get(it.strip().casefold(), it) for it in cue.text.split("+"))
        if "+" in cue.text and any(it.strip().casefold() in table for it in cue.text.split("+")):
            return replace(cue, text="+".join(it.partition(":")[0] for it in parts if it))
        return cue

    found = list(map(alone, cues))
    joined = {frozenset(words_in(it)): it for it in table if "+" in it}
    for places, markers in _at_once(cues) if joined else ():
        if key := next(filter(None, map(joined.get, markers)), ""):
            for i in places:
                found[i] = replace(meant(cues[i], key), is_aside=i != places[0])
    return tuple(found)


def unmatched(markers: Iterable[str], cues: Sequence[Cue]) -> list[str]:
    """Those that no cue answers to."""
    names = {name for it in cues for name in (*_names(it), *words_in(it.text.casefold()))}
    joined = {each for _, markers in _at_once(cues) for each in markers}
    return [
        it
        for it in markers
        if it.casefold() not in names
        and frozenset(words_in(it.casefold())) not in joined
        and not any(_fits(it.casefold(), text) for text in {cue.text for cue in cues})
    ]


def _names(cue: Cue) -> list[str]:
    return [it.casefold() for it in (f"{cue.source}/{cue.text}", cue.text, cue.alias) if it]


def _patterns(keys: Iterable[str], markers: Collection[str]) -> list[str]:
    """One that is itself a marker means only that."""
    return [it for it in keys if re.search("[*?]", it) and it not in markers]


def _fits(pattern: str, text: str) -> bool:
    return fnmatchcase(text.casefold(), pattern.replace("[", "[[]"))


def _at_once(cues: Sequence[Cue]) -> Iterable[tuple[list[int], list[frozenset[str]]]]:
    """Lines that go high together: their places, and their markers by either name."""
    groups: list[list[int]] = []
    for i, cue in enumerate(cues):
        first = cues[groups[-1][0]] if groups else None
        if first and cue.time - cue.age_s - first.time + first.age_s < INSTANT_S:
            groups[-1].append(i)
        else:
            groups.append([i])
    for places in (it for it in groups if len({cues[i].source for i in it}) > 1):
        names = [(cues[i].text, cues[i].alias or cues[i].text) for i in places]
        yield places, [frozenset(map(str.casefold, it)) for it in zip(*names, strict=True)]
