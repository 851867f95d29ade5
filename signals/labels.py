"""Channel labels as different amplifiers spell them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

_RENAMED_SITES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_SITE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|n)(z|[1-9]|10)h?")
_DECORATION = re.compile(
    rf"^eeg[ ._-]+(?=[a-z])|^raw[ _](?={_SITE.pattern}$)|-(ref|le|avg|car)$|\.+$"
)
_UNIT = re.compile(r"\[([^\[\]]*)\]$|\(([^\d()][^()]*)\)$")
_NUMBERS = re.compile(r"(\d{1,9}) ?- ?(\d{1,9})")


def canonical(label: str) -> str:
    """The form in which labels are compared: ``EEG T3-Ref`` and ``t7.`` both give ``t7``."""
    bare = _DECORATION.sub("", label.strip().casefold())
    return _RENAMED_SITES.get(bare, bare)


def is_scalp_site(label: str) -> bool:
    """Whether the label names a position of the 10–10 system."""
    return _SITE.fullmatch(canonical(label)) is not None


def split_unit(title: str) -> tuple[str, str]:
    """A title's label, and the unit in brackets at its end."""
    title = " ".join(title.split())
    if found := _UNIT.search(title):
        return title[: found.start()].strip(), (found[1] or found[2] or "").strip()
    return title, ""


def is_pattern(entry: int | str) -> bool:
    """Whether an entry takes whatever fits, and so names no column in particular."""
    return isinstance(entry, str) and ("*" in entry or entry.casefold() == "all")


def lookup(labels: Mapping[int, str], entry: int | str) -> list[int]:
    """The columns that a number, a label, a range of either, ``EMG*`` or ``all`` stands for."""
    if isinstance(entry, int):
        return [entry] if entry in labels else []

    def named(text: str) -> list[int]:
        for form in (str.casefold, canonical):
            if found := [n for n, label in labels.items() if form(label) == form(text)]:
                return found
        return []

    if found := named(entry) or named(split_unit(entry)[0] or entry):
        return found
    if is_pattern(entry):
        pattern = entry.casefold().replace("[", "[[]") if "*" in entry else "*"
        return [n for n, label in labels.items() if fnmatchcase(label.casefold(), pattern)]
    if numbers := _NUMBERS.fullmatch(entry):
        ends = [lookup(labels, int(it)) for it in numbers.groups()]
    else:
        ends = [named(it.strip()) for it in entry.split("-") if it.strip()]
    if len(ends) != 2 or not all(ends):
        return []
    return [n for n in labels if ends[0][0] <= n <= ends[1][0]]


def numbered(labels: Mapping[int, str], most: int = 20) -> str:
    """Columns for a message, each with the number that chooses it."""
    return listed((f"{n} {label!r}" if label else str(n) for n, label in labels.items()), most)


def unique(labels: Iterable[str]) -> tuple[str, ...]:
    """Number the repeats, so that every channel can be told apart."""
    seen: Counter[str] = Counter()
    result = []
    for label in labels:
        name = label
        while seen[canonical(name)]:
            seen[canonical(label)] += 1
            name = f"{label}#{seen[canonical(label)]}"
        seen[canonical(name)] = 1
        result.append(name)
    return tuple(result)


def listed(labels: Iterable[str], most: int = 8) -> str:
    """Labels for a message, cut short where there are many."""
    names = list(labels)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def printable(name: str) -> str:
    """A file's name as valid Unicode. Bytes that were no UTF-8 are taken for Latin-1."""
    return re.sub("[\ud800-\udfff]", lambda it: chr(ord(it[0]) & 0xFF | 0x80), name)
