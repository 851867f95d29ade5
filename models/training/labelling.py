"""What the person was doing at each decision: from cues, or else from force or EMG."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # its parts load on first use, and reading a file needs none

from ...signals.chunk import Array
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.recording import Cue, Recording, words_in
from ..inference.intent import MOVE, REST
from ..scoring.trace import UNKNOWN
from .options import Options
from .timeline import is_direction, spelled

_SETTLE_S = 1.0
_ACTIVE = 0.2  # of the way from rest to a full effort
_BEAT_S = 0.5  # twice as long as a heartbeat shows in the envelope
_MIN_CONTRAST, _SOME_CONTRAST = 2.0, 1.2
_NOISY = 2.0
_STILL = 0.03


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


def for_training(recordings: Sequence[Recording], options: Options) -> list[Recording]:
    """Without the trials that went badly, or are of none of the ``classes`` that were asked for."""
    words = spelled(recordings, options.cues, options.directions)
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
        void = replace(cue, text="left out", alias="", duration_s=word.duration_s, is_void=True)
        return replace(void, is_direction=False, went_badly=False) if is_out else cue

    return [
        replace(it, cues=tuple(map(kept, it.cues, own)))
        for it, own in zip(recordings, words, strict=True)
    ]


def is_cued(recording: Recording, options: Options) -> bool:
    (cues,) = spelled([recording], options.cues, options.directions)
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
    """From those of a timeline."""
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
    has_force = np.isfinite(force).mean() > 0.9
    for activity in [_rising(force, steady_emg), emg] if has_force else [emg]:
        steady = scipy.ndimage.median_filter(activity, width, mode="nearest")
        low, high = np.quantile(steady, [0.02, 0.99])
        found = steady > low + _ACTIVE * (high - low)
        if not 0 < found.sum() < len(found):
            continue
        contrast = np.median(steady_emg[found]) / (np.median(steady_emg[~found]) + 1e-30)
        if contrast > _MIN_CONTRAST:
            active = found
            break
        if activity is not emg and _is_plain(activity - steady, steady - low, found, contrast):
            runs, count = scipy.ndimage.label(found)
            usual = np.median(scipy.ndimage.maximum(steady, runs, range(1, count + 1)))
            active = steady > low + _ACTIVE * (usual - low)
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


def _is_plain(noise: Array, force: Array, is_up: Array, contrast: float) -> bool:
    """Whether a force rises again and again, with the EMG or from a level that it keeps between.

    A sensor's noise and drift do neither.
    """
    span, rises = np.quantile(force, 0.99), np.sum(is_up[1:] & ~is_up[:-1])
    is_kept = rises > 2 and np.mean(force < _STILL * span) > 0.3
    return bool(rises > 1 and noise.std() < 0.1 * span and (contrast > _SOME_CONTRAST or is_kept))
