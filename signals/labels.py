"""Channel labels as different amplifiers spell them."""

import re
from collections import Counter
from collections.abc import Iterable

_RENAMED_SITES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_SITE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|n)(z|[1-9]|10)h?")
_DECORATION = re.compile(r"^eeg[ _-]+(?=[a-z])|-(ref|le|avg|car)$|\.+$")


def canonical(label: str) -> str:
    """The form in which labels are compared: ``EEG T3-Ref`` and ``t7.`` both give ``t7``."""
    bare = _DECORATION.sub("", label.strip().casefold())
    return _RENAMED_SITES.get(bare, bare)


def is_scalp_site(label: str) -> bool:
    """Whether the label names a position of the 10–10 system."""
    return _SITE.fullmatch(canonical(label)) is not None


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
