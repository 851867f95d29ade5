"""How a series of directions serves a person: movements caught, false starts, and delay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...signals.chunk import Array
from ..manifest import Score
from .chance import score_of

_EARLY_S, _LATE_S = 1.0, 1.5
_EXCUSED_S = 3.0
_SHIFTS = 199
_BEGUN, _CLEAR = 0.03, 0.3  # of the way from rest to a movement's peak


@dataclass(frozen=True)
class Movements:
    """``delays_s`` has one entry per movement: from onset to command, or NaN if it was missed."""

    delays_s: Array
    false_starts_per_min: float

    @property
    def caught(self) -> float:
        return float(np.isfinite(self.delays_s).mean()) if len(self.delays_s) else 0.0


class Judge:
    """Takes classes per decision, where 0 is rest and a negative truth is unknown.

    A movement is caught if the output turns to its direction between 1 s before its onset and
    1.5 s after. A start is false if the person is at rest, and no movement began in the 3 s before
    it or begins in the second after. The onset is where the ``envelopes`` start to rise. In the
    first second, and in that after an unknown stretch, the person may still be ending a movement.
    One may begin after such a stretch, as after "get ready", if the signal was ``usable`` there.
    """

    def __init__(self, truth: Array, envelopes: Array, hop_s: float, usable: Array | None = None):
        self._hop_s = hop_s
        early, late, excused = (round(s / hop_s) for s in (_EARLY_S, _LATE_S, _EXCUSED_S))
        cues = np.flatnonzero((truth[1:] > 0) & (truth[1:] != truth[:-1])) + 1
        seen = [
            truth[i - 1] >= 0 or (usable is not None and usable[max(0, i - early) : i].all())
            for i in cues
        ]
        cues = cues[np.array(seen, bool)]
        activity = np.linalg.norm(envelopes, axis=1)
        found = [onset_near(activity, int(i), early // 3, late) or i for i in cues]
        self.onsets = np.array(found, np.intp)
        self._wanted = truth[cues, None]
        self._lags = np.arange(-early, late + 1)
        self._near = (self.onsets[:, None] + self._lags).clip(0, len(truth) - 1)
        self._quiet = truth == 0
        for start in 0, *np.flatnonzero((truth[1:] >= 0) & (truth[:-1] < 0)) + 1:
            self._quiet[start : start + early] = False
        for onset in self.onsets:
            self._quiet[max(0, onset - early) : onset + excused + 1] = False
        self.has_rest = bool(self._quiet.any())
        self._minutes = max(int((truth >= 0).sum()), 1) * hop_s / 60

    def __call__(self, directions: Array) -> Movements:
        before = np.concatenate(([0], directions[:-1]))
        hits = (directions[self._near] == self._wanted) & (before[self._near] != self._wanted)
        delays_s = np.where(hits.any(axis=1), self._lags[hits.argmax(axis=1)] * self._hop_s, np.nan)
        false_starts = (directions > 0) & (before == 0) & self._quiet
        return Movements(delays_s, float(false_starts.sum() / self._minutes))


def movement_scores(names: Sequence[str], judge: Judge, directions: Array) -> list[Score]:
    """Caught, false starts, delay and, if it has a name, caught early.

    Chance is the same output at other times. Without an onset or a rest, those scores are left out.
    """
    found, has_onsets = judge(directions), bool(len(judge.onsets))
    shifts = np.linspace(0.05, 0.95, _SHIFTS) * len(directions)
    null = [judge(np.roll(directions, int(shift))) for shift in shifts]
    rates = np.array([it.false_starts_per_min for it in null])
    scores = [
        *[score_of(names[0], found.caught, np.array([it.caught for it in null]))] * has_onsets,
        *[score_of(names[1], found.false_starts_per_min, rates, lower_is_better=True)]
        * judge.has_rest,
    ]
    if found.caught:
        scores.append(Score(name=names[2], value=round(float(np.nanmedian(found.delays_s)), 3)))
    if names[3] and has_onsets:
        early = np.array([np.sum(it.delays_s < 0) for it in (found, *null)]) / max(
            1, len(found.delays_s)
        )
        scores.append(score_of(names[3], early[0], early[1:]))
    return scores


def onset_near(activity: Array, cue: int, back: int, ahead: int) -> int | None:
    """Back from where the activity is clearly up, to where it left rest."""
    first = max(0, cue - back)
    part = activity[first : cue + ahead]
    low, high = part[: cue - first + 1].min(), part.max()
    if not high > 3 * low or part[0] > _CLEAR * high:
        return None
    clear = int((part > low + _CLEAR * (high - low)).argmax())
    resting = np.flatnonzero(part[:clear] <= low + _BEGUN * (high - low))
    return first + int(resting[-1]) + 1 if len(resting) else None
