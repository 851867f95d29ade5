"""What is meant when: from the markers of all sources to one cue at a time."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import combinations
from statistics import median

from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.meanings import renamed
from ...signals.recording import INSTANT_S, Cue, Recording, left_out_notes, words_in
from ..inference.intent import REST

CATCH = "catch"
_TWINS_S = 0.5  # by which two sources of the same cues may differ
_NO_PAUSE_S = 0.6
_SHOWN_S = 1.5  # a rest that is marked as no longer was only shown for so long
_BEGUN_S = 1.0  # a cue that has held for less goes with the bad span that follows
_RESTART_S = 0.2  # are left out before a boundary, so that no window spans it
_NO_RESTS = (
    "No rest is cued between the movements. If there was one, name the marker that ends a trial "
    "with --cue MARKER=rest, or give the trials' seconds, as in --cue flex=flex:3."
)
# In GDF's codes, the feedback and the beep come in the middle of a cue's trial.
_GRAZ_CUE = re.compile(r"769|77\d|780|ovtk_gdf_.*")
_GRAZ_ASIDE = re.compile(r"78[125]|ovtk_gdf_(feedback_.*|beep)")


@dataclass(frozen=True)
class Timeline:
    """Each of the ``cues`` holds until the next. One that is no known word leaves that unused."""

    cues: list[Cue]
    unknown: list[str]
    notes: list[str]


def is_direction(cue: Cue, directions: Sequence[str]) -> bool:
    return cue.is_direction or cue.text in directions or set(words_in(cue.text)) <= set(directions)


def spelled(
    recordings: Sequence[Recording], renames: Mapping[str, str], known: Sequence[str]
) -> list[list[Cue]]:
    """Each one's markers, renamed and in lower case.

    Joined words stand in the order that is ``known``, or else in that of their first cue.
    """
    spellings = {frozenset(words_in(it)): it for it in known}

    def spell(cue: Cue) -> Cue:
        words = words_in(cue.text.casefold())
        if not set(words) <= {REST, *known} and cue.alias.casefold() in (REST, *known):
            words = (cue.alias.casefold(),) if cue.alias == cue.source else words
        if words == (CATCH,) and not cue.is_direction and CATCH not in known:
            return replace(cue, text=REST, is_catch=True)
        return replace(cue, text=spellings.setdefault(frozenset(words), "+".join(words)))

    if problem := next(filter(None, (it.cue_problem for it in recordings)), ""):
        raise BmuiError(problem)
    return [list(map(spell, renamed(it.cues, renames))) for it in recordings]


def timelines(
    recordings: Sequence[Recording], renames: Mapping[str, str], known: Sequence[str]
) -> list[Timeline]:
    """``known`` are the words that mean something, beside rest."""
    each = zip(recordings, spelled(recordings, renames, known), strict=True)
    return [_timeline(recording, cues, known) for recording, cues in each]


def words_of(
    recordings: Sequence[Recording], renames: Mapping[str, str], known: Sequence[str]
) -> list[list[Cue]]:
    return [it.cues for it in timelines(recordings, renames, known)]


def notes_on(found: Sequence[Timeline]) -> list[str]:
    notes = list(dict.fromkeys(note for it in found for note in it.notes))
    if unknown := sorted({text for it in found for text in it.unknown}):
        notes.append(
            f"Markers that name no direction were not used: {listed(map(repr, unknown))}. "
            "Give them a meaning with --cue MARKER=flex, or in the configuration."
        )
    return notes


@contextmanager
def explained(
    recordings: Sequence[Recording], renames: Mapping[str, str], known: Sequence[str]
) -> Iterator[None]:
    """A refusal keeps the notes on how the files and their cues were read."""
    try:
        yield
    except BmuiError as error:
        notes = [note for it in recordings for note in it.notes]
        with suppress(BmuiError):
            notes += notes_on(timelines(recordings, renames, known))
        error.args = (with_notes(error, notes),)
        raise


def with_notes(error: BmuiError, notes: Iterable[str]) -> str:
    new = (it for it in dict.fromkeys(notes) if it not in str(error) and str(error) not in it)
    lines = [f"Note: {it}" for it in new]
    return "\n".join([str(error), *lines[:12]])


def _timeline(recording: Recording, given: Sequence[Cue], known: Sequence[str]) -> Timeline:
    cut_at = max((it.time for it in given if it.age_s), default=-math.inf)
    markers = [replace(it, time=it.time - it.age_s, age_s=0.0) for it in given if not it.is_aside]
    meant, others = list[Cue](), list[Cue]()
    for it in sorted(markers, key=lambda it: it.time):
        (meant if it.text == REST or it.is_void or is_direction(it, known) else others).append(it)
    notes = [*left_out_notes(recording.left_out), *_shared_markers(recording.name, meant, known)]
    meant = _one_at_a_time(meant, known)
    rests = [it for it in meant if it.text == REST]
    is_rest_cued = len(rests) > 1 and 5 * len(rests) >= len(meant)
    if is_rest_cued and all(0 < it.duration_s <= _SHOWN_S for it in rests):
        meant = [replace(it, duration_s=it.duration_s * (it.duration_s > _SHOWN_S)) for it in meant]
    onsets = [it.time for it in meant]
    apart = [it for it in others if not _is_near(it.time, onsets, INSTANT_S)]
    # A cue that comes with a boundary belongs to the next run.
    ends = [Cue(start - _RESTART_S / 2, "") for start, stop in recording.left_out if start == stop]
    last = recording.start + recording.duration_s if recording.signals else math.inf
    cues = _held([*ends, *meant], apart)
    cues, has_pauses = _ended(cues, last, REST * (not is_rest_cued))
    if has_pauses and not is_rest_cued:
        notes.append("The cues have durations, and the pauses between them were taken for rest.")
    elif len(rests) < 2 and sum(not it.is_void for it in meant) > 5:
        notes.append(_NO_RESTS)
    for start, stop in recording.left_out:
        cues = _without(cues, start - _RESTART_S * (start == stop), stop)
    if before := bisect_right(cues, cut_at, key=lambda it: it.time):
        cue = cues[before - 1]
        cues[:before] = [replace(cue, time=cut_at, age_s=cue.age_s + cut_at - cue.time)]
    return Timeline(cues, sorted({it.text for it in others}), notes)


def _is_near(time: float, times: Sequence[float], within_s: float) -> bool:
    return bisect_left(times, time - within_s) < bisect_right(times, time + within_s)


def _shared_markers(name: str, cues: Sequence[Cue], known: Sequence[str]) -> Iterator[str]:
    """Notes. It refuses two sources that give one direction's code, each at times of its own."""
    times: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    spans: dict[str, list[float]] = defaultdict(list)
    for it in cues:
        times[it.alias or it.text, it.text][it.source].append(it.time)
        spans[it.source].append(it.time)
    for (marker, word), sources in times.items():
        for pair in combinations(list(sources)[:16], 2):
            if all(
                spans[b][0] < spans[a][-1]
                and not all(_is_near(it, sources[b], _TWINS_S) for it in sources[a])
                for a, b in (pair, pair[::-1])
            ):
                said = (
                    f"In {name}, both {pair[0]!r} and {pair[1]!r} have the marker {marker!r:.40}, "
                    "at different times. Choose the source of the cues with --markers, or name a "
                    f"marker with its source, as in --cue 'SOURCE/{marker[:40]}={word}'."
                )
                if word != REST and marker not in (word, *known):
                    raise BmuiError(said)
                yield said


def _one_at_a_time(cues: Sequence[Cue], known: Sequence[str]) -> list[Cue]:
    """A cue that two sources give counts once. Two directions at one moment hold together."""
    found: list[Cue] = []
    for cue in cues:
        last = found[-1] if found else cue
        after_s = cue.time - last.time if cue.source != last.source else math.inf
        are_moves = not (cue.is_void or last.is_void or REST in (cue.text, last.text))
        if cue.text == last.text and after_s < _TWINS_S:
            found[-1] = replace(last, duration_s=last.duration_s or cue.duration_s)
        elif are_moves and after_s < INSTANT_S:
            words = {*words_in(last.text), *words_in(cue.text)}
            same = (it for it in known if set(words_in(it)) == words)
            found[-1] = replace(last, text=next(same, "+".join(sorted(words))))
        elif cue.text != REST or cue.is_void or last.is_void or after_s >= INSTANT_S:
            found.append(cue)  # but no rest that another line gives with a direction
    return found


def _held(cues: Sequence[Cue], unknown: Sequence[Cue]) -> list[Cue]:
    """A marker without meaning ends a cue of its own source, unless that has a duration."""
    events = [(it, True) for it in cues] + [(it, False) for it in unknown]
    found: list[Cue] = []
    for it, is_cue in sorted(events, key=lambda pair: pair[0].time):
        if is_cue:
            found.append(it)
        elif found and (last := found[-1]).text and it.source == last.source:
            is_aside = _GRAZ_ASIDE.fullmatch(it.text) and _GRAZ_CUE.fullmatch(last.alias.casefold())
            if not is_aside and it.time > last.time + last.duration_s + INSTANT_S:
                found.append(Cue(it.time, ""))
    return found


def _ended(cues: Sequence[Cue], last: float, pause: str) -> tuple[list[Cue], bool]:
    """With a ``pause`` after each duration, and whether there is any. A long break is unused."""
    gaps = {
        i: (cue.time + cue.duration_s, stop)
        for i, (cue, stop) in enumerate(
            zip(cues, [*(it.time for it in cues[1:]), last], strict=False)
        )
        if cue.duration_s and stop - cue.time - cue.duration_s > _NO_PAUSE_S
    }
    between = [stop - start for start, stop in gaps.values() if stop != last]
    longest_s, found = 2 * median(between) if between else math.inf, []
    for i, cue in enumerate(cues):
        found.append(cue)
        if gap := gaps.get(i):
            found.append(Cue(gap[0], pause))
            found += [Cue(gap[0] + longest_s, "")] * (gap[0] + longest_s < gap[1])
    return found, bool(gaps)


def _without(cues: list[Cue], start: float, stop: float) -> list[Cue]:
    """That span is void. What holds at its end goes on."""
    first, after = (bisect_right(cues, it, key=lambda cue: cue.time) for it in (start, stop))
    held = cues[after - 1] if after else Cue(stop, "")
    age_s = held.age_s + stop - held.time
    again = replace(held, time=stop, age_s=age_s, is_catch=held.is_catch and not age_s)
    if first and start - cues[first - 1].time < _BEGUN_S:
        first -= 1
        start = cues[first].time
    cues[first:after] = [Cue(start, "left out", is_void=True), again]
    return cues
