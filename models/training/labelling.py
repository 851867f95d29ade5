"""What the person was doing at each decision: from cues, or else from force or EMG."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # its parts load on first use, and reading a file needs none

from ...signals.chunk import Array
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.recording import Cue, Recording, renamed, words_in
from ..inference.intent import MOVE, REST
from ..scoring.trace import UNKNOWN
from .options import Options

CATCH = "catch"
_SETTLE_S = 1.0
_ACTIVE = 0.2  # of the way from rest to a full effort
_BEAT_S = 0.5  # twice as long as a heartbeat shows in the envelope
_MIN_CONTRAST = 2.0
_NOISY = 2.0


@dataclass(frozen=True)
class Labels:
    """Per decision.

    Attributes
    ----------
    classes : index of the class, or UNKNOWN
    settled : false just after a cue, when the person may not have followed it yet
    """

    classes: Array
    settled: Array


def words_of(
    recordings: Sequence[Recording], renames: Mapping[str, str], known: Sequence[str]
) -> list[list[Cue]]:
    """Each one's cues, renamed and in lower case.

    Joined words stand in the order that is ``known``, or else in that of their first cue.
    """
    spellings = {frozenset(words_in(it)): it for it in known}

    def spelled(cue: Cue) -> Cue:
        words = words_in(cue.text.casefold())
        if words == (CATCH,) and not cue.is_direction and CATCH not in known:
            return replace(cue, text=REST, is_catch=True)
        return replace(cue, text=spellings.setdefault(frozenset(words), "+".join(words)))

    if problem := next(filter(None, (it.cue_problem for it in recordings)), ""):
        raise BmuiError(problem)
    return [list(map(spelled, renamed(it.cues, renames))) for it in recordings]


def is_direction(cue: Cue, directions: Sequence[str]) -> bool:
    return cue.is_direction or cue.text in directions or set(words_in(cue.text)) <= set(directions)


def for_training(recordings: Sequence[Recording], options: Options) -> list[Recording]:
    """Without the trials that went badly, or are of none of the ``classes`` that were asked for."""
    words = words_of(recordings, options.cues, options.directions)
    cued = {
        frozenset(words_in(it.text)): it.text
        for cues in words
        for it in cues
        if is_direction(it, options.directions)
    }
    asked = {
        frozenset(words_in(it.casefold())): it for it in options.classes if it.casefold() != REST
    }
    if lacking := [it for key, it in asked.items() if key not in cued]:
        raise BmuiError(
            f"--classes names {lacking[0]!r:.40}, and the cues are "
            f"{listed(cued.values()) or 'none'}."
        )

    def kept(cue: Cue, word: Cue) -> Cue:
        key = frozenset(words_in(word.text))
        is_out = cue.went_badly or (asked and key in cued and key not in asked)
        return Cue(cue.time, "left out", is_void=True, source=cue.source) if is_out else cue

    return [
        replace(it, cues=tuple(map(kept, it.cues, own)))
        for it, own in zip(recordings, words, strict=True)
    ]


def is_cued(recording: Recording, options: Options) -> bool:
    (cues,) = words_of([recording], options.cues, ())
    return any(is_direction(it, options.directions) for it in cues)


def label(
    cues: Sequence[Cue], classes: Sequence[str], rows: Mapping[str, Array], hop_s: float
) -> Labels:
    """By the cues if any names a direction, or else by activity.

    ``rows`` holds ``times``, ``envelopes`` and ``force``, and ``sound`` where there is no fault.
    """
    if MOVE not in classes or any(cue.text in classes and cue.text != REST for cue in cues):
        return from_cues(cues, classes, rows["times"])
    sound = rows["sound"]
    found = np.full(len(sound), UNKNOWN)
    if sound.any() and rows["envelopes"].size:
        envelopes, force = rows["envelopes"][sound], rows["force"][sound]
        found[sound] = from_activity(envelopes, force, classes.index(MOVE), hop_s).classes
    return Labels(found, sound)


def catches_at(cues: Sequence[Cue], times: Array) -> Array:
    """True at the first row of each catch trial."""
    starts = [it.time for it in cues if it.is_catch and not it.is_void]
    return np.isin(np.arange(len(times)), np.searchsorted(times, starts))


def void_at(cues: Sequence[Cue]) -> Callable[[float], bool]:
    """Whether a time lies in a pause or a rejected trial."""
    starts, voids = [cue.time for cue in cues], [False, *(cue.is_void for cue in cues)]
    return lambda time: voids[bisect_right(starts, time)]


def from_cues(cues: Sequence[Cue], classes: Sequence[str], times: Array) -> Labels:
    """A cue holds until the next. What follows an unknown word has no label."""
    kept: list[Cue] = []
    for cue in cues:
        if cue.text in classes or cue.is_void or not kept or cue.source == kept[-1].source:
            kept.append(cue)
    cues = kept
    index = [
        classes.index(it.text) if it.text in classes and not it.is_void else UNKNOWN for it in cues
    ]
    changes = [i for i in range(len(cues)) if i == 0 or index[i] != index[i - 1]]
    starts = np.array([-np.inf, *(cues[i].time for i in changes)])
    held = np.array([UNKNOWN, *(index[i] for i in changes)])
    settle_s = np.minimum(_SETTLE_S, 0.4 * np.diff(starts, append=np.inf))
    which = np.searchsorted(starts, times, side="right") - 1
    return Labels(
        held[which], (held[which] != UNKNOWN) & (times - starts[which] >= settle_s[which])
    )


def from_activity(envelopes: Array, force: Array, move: int, hop_s: float) -> Labels:
    """Rest or move, by force where it was measured throughout. All rest if nothing stands out."""
    emg = np.sqrt(np.mean((envelopes / noisiness(envelopes).clip(1)) ** 2, axis=1))
    width = 2 * round(_BEAT_S / hop_s / 2) + 1
    steady_emg = scipy.ndimage.median_filter(emg, width, mode="nearest")
    active = np.zeros(len(emg), dtype=bool)
    for activity in [_rising(force, steady_emg), emg] if np.isfinite(force).mean() > 0.9 else [emg]:
        steady = scipy.ndimage.median_filter(activity, width, mode="nearest")
        low, high = np.quantile(steady, [0.02, 0.99])
        found = steady > low + _ACTIVE * (high - low)
        if 0 < found.sum() < len(found) and (
            np.median(steady_emg[found]) > _MIN_CONTRAST * np.median(steady_emg[~found])
        ):
            active = found
            break
    return Labels(np.where(active, move, 0), np.ones(len(emg), dtype=bool))


def noisiness(envelopes: Array) -> Array:
    """By channel, its level when it is quiet. Up to 1, that is like the quieter channels'."""
    floors = np.quantile(envelopes, 0.1, axis=0)
    return np.asarray(floors / (_NOISY * np.quantile(floors, 0.25, method="lower") + 1e-30))


def classes_of(words: Sequence[Sequence[Cue]], directions: Sequence[str]) -> tuple[str, ...]:
    """Rest, the directions that were cued, and move if some recording has no cue to go by."""
    cued = [{it.text for it in cues if is_direction(it, directions)} for cues in words]
    others = sorted(set().union(*cued), key=lambda it: (it.count("+"), it))
    all_say = all(
        its or any(it.text == REST for it in cues) for its, cues in zip(cued, words, strict=True)
    )
    found = {*others, *([] if others and all_say else [MOVE])}
    return (REST, *(it for it in dict.fromkeys((*directions, *others, MOVE)) if it in found))


def _rising(force: Array, emg: Array) -> Array:
    """The force with its gaps filled, and its sign such that it grows with effort."""
    known = np.isfinite(force)
    filled = np.interp(np.arange(len(force)), np.flatnonzero(known), force[known])
    return np.asarray(np.abs(filled - np.median(filled[emg <= np.quantile(emg, 0.05)])))
