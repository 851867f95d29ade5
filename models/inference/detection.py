"""Whether someone is trying: a CUSUM (Page 1954, Biometrika 41) of the decoder's log odds.

Training runs it over held-out rests and catch trials, whose peaks then set the threshold.
"""

import math

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.recording import words_in
from ..manifest import USUAL_DRIFT, Detection, Manifest
from .intent import MOVE, Intent

FALSE_SHARE = 0.1
WINDOWS_S = (1.5, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0)
_EEG_FROM_S, _EMG_FROM_S = 1.2, 0.2  # before that, the EEG shows the cue itself
_MOST_ODDS, _MOST_EEG_DRIFT, _MOST_EMG_DRIFT = 5.0, 3.5, 2.5
_LEAST_THRESHOLD, _USUAL_THRESHOLD = 0.15, 1.5  # in log odds × seconds


class Detector:
    """For one trial's window.

    From EEG alone any attempt counts, since that tells directions apart too poorly. With EMG,
    only the cued one does.
    """

    def __init__(self, model: Manifest, cue: str, threshold: float):
        self.threshold, self.sum, self.elapsed_s = threshold, 0.0, 0.0
        self._hop_s, self._from_s = model.hop_s, begins_s(model.input(Kind.EMG) is not None)
        self._classes, self._names = classes_for(model, cue), model.classes
        self._drift = model.detection.drift if model.detection else USUAL_DRIFT

    def counts(self, direction: str) -> bool:
        return self._names.index(direction) in self._classes

    def step(self, intent: Intent | None) -> bool:
        self.elapsed_s += self._hop_s
        if intent and self.elapsed_s > self._from_s:
            chance = min(max(sum(intent.probabilities[i] for i in self._classes), 1e-6), 1 - 1e-6)
            odds = min(max(math.log(chance / (1 - chance)), -_MOST_ODDS), _MOST_ODDS)
            self.sum = max(0.0, self.sum + (odds - self._drift) * self._hop_s)
        return self.sum >= self.threshold


def begins_s(reads_emg: bool) -> float:
    return _EMG_FROM_S if reads_emg else _EEG_FROM_S


def classes_for(model: Manifest, cue: str) -> list[int]:
    """Those that count as an attempt at it."""
    is_any = cue == MOVE or not model.input(Kind.EMG)
    return [
        i
        for i, it in enumerate(model.classes)
        if i and (is_any or it == MOVE or {*words_in(it)} & {*words_in(cue)})
    ]


def drift_of(resting: Array, reads_emg: bool) -> float:
    """From the probability of rest during attempts.

    A long stretch of slight odds is more often a drifting signal than an attempt, so the drift is
    high: just under the log odds of a usual attempt.
    """
    usual = float(_log_odds(resting).mean()) if len(resting) else 0.0
    return round(min(max(0.9 * usual, 0.0), _MOST_EMG_DRIFT if reads_emg else _MOST_EEG_DRIFT), 2)


def _log_odds(resting: Array) -> Array:
    rest = resting.clip(1e-6, 1 - 1e-6)
    return np.asarray(np.log((1 - rest) / rest).clip(-_MOST_ODDS, _MOST_ODDS))


def peaks_of(resting: Array, hop_s: float, reads_emg: bool, drift: float) -> Array:
    """What `Detector` sums to at most within each of `WINDOWS_S`, for any direction.

    ``resting`` is the probability of rest from a trial's start. A short one is mirrored.
    """
    times_s = np.arange(1, round(WINDOWS_S[-1] / hop_s) + 1) * hop_s
    counted = times_s > begins_s(reads_emg)
    rest = np.pad(resting[counted.argmax() :], (0, len(times_s)), "symmetric")[: counted.sum()]
    sums = np.cumsum((_log_odds(rest) - drift) * hop_s)
    peaks = np.maximum.accumulate(sums - np.minimum.accumulate(sums.clip(max=0)))
    return np.asarray(np.interp(WINDOWS_S, times_s[counted], peaks))


def threshold_of(detection: Detection | None, window_s: float, false_share: float) -> float:
    """A new trial without an attempt exceeds it with about that probability."""
    if detection is None:
        return _USUAL_THRESHOLD
    found = np.quantile(_peaks_at(detection, window_s), 1 - false_share, method="weibull")
    return max(round(float(found), 3), _LEAST_THRESHOLD)


def false_share_of(detection: Detection | None, window_s: float, threshold: float) -> float | None:
    """How many of the held-out trials without an attempt would have fired."""
    return float(np.mean(_peaks_at(detection, window_s) >= threshold)) if detection else None


def threshold_warning(detection: Detection | None, false_share: float) -> str:
    if detection is None:
        return (
            "this model holds no scores on rests, so the detector's threshold is a usual one, and "
            "its share of false detections is unknown. Recalibrate it, or train it again"
        )
    if (count := len(detection.peaks)) + 1 < 1 / false_share:
        return (
            f"the detector's threshold comes from only {count} trials without an attempt, so it "
            f"may fire falsely in more than {false_share:.0%}. Calibrate for longer"
        )
    return ""


def _peaks_at(detection: Detection, window_s: float) -> Array:
    return np.array([np.interp(window_s, WINDOWS_S, it) for it in detection.peaks])
