"""What assisted trials would have done on a cued recording."""

import numpy as np

from ...models.inference.detection import (
    WINDOWS_S,
    Detector,
    classes_for,
    threshold_of,
    threshold_warning,
)
from ...models.training.timeline import is_direction, words_of
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.recording import Recording
from ..control.pipeline import Pipeline
from .decoded import Decoded
from .replay import decisions_of


def trials_of(recording: Recording, pipeline: Pipeline, false_share: float) -> Decoded:
    """Each cue of a direction opens a window until the next marker."""
    if not 0 < false_share < 1:
        raise BmuiError(f"--false-share must lie between 0 and 1, not {false_share:g}.")
    manifest, config = pipeline.model.manifest, pipeline.config
    (cues,) = words_of([recording], config.cues, (*config.directions, *manifest.classes))
    known, last = (*config.directions, *manifest.words), recording.start + recording.duration_s
    ends = [*(it.time for it in cues[1:]), last]
    windows = [
        (cue, end)
        for cue, end in zip(cues, ends, strict=False)
        if is_direction(cue, known) and not (cue.is_void or cue.age_s) and cue.time < last
    ]
    if not windows:
        raise BmuiError(
            f"No cue in {recording.name} names a direction, so it has no trials. See "
            "`bmui inspect`, and name the cues with --cue."
        )
    window_s = min(float(np.median([end - cue.time for cue, end in windows])), WINDOWS_S[-1])
    threshold = threshold_of(manifest.detection, window_s, false_share)
    decisions = list(decisions_of(recording, pipeline))
    times, latencies, frozen = np.array([it.time for it in decisions]), [], 0
    for cue, end in windows:
        detector, latency_s = Detector(manifest, cue.text, threshold), np.nan
        for decision in decisions[slice(*np.searchsorted(times, (cue.time, end), side="right"))]:
            if decision.fault or decision.hold:
                frozen += 1
                break
            if detector.step(decision.intent):
                latency_s = decision.time - cue.time
                break
        latencies.append(latency_s)
    found = Decoded(
        time=np.array([cue.time - recording.zero for cue, _ in windows]),
        cue=np.array([cue.text for cue, _ in windows]),
        detected=np.isfinite(latencies).astype(int),
        latency_s=np.round(latencies, 4),
    )
    unknown = sorted({cue.text for cue, _ in windows if not classes_for(manifest, cue.text)})
    found.notes = [f"The threshold is {threshold:.2f}, for windows of {window_s:.1f} s."]
    warnings = (
        threshold_warning(manifest.detection, false_share),
        f"{frozen} trials met a fault or a misfit, and count as not detected." * bool(frozen),
        f"the model cannot detect {listed(unknown)}." * bool(unknown),
        "this model did no better than chance on held-out data."
        * (not manifest.validation.beats_chance),
    )
    found.warnings = list(filter(None, warnings))
    return found
