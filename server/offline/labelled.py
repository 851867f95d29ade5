"""What training would take each moment of a recording for, in numbers and as a picture."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...models.inference.intent import MOVE, REST
from ...models.scoring.trace import UNKNOWN
from ...models.training import labelling
from ...models.training.muscle_activity import envelopes_at
from ...models.training.timeline import notes_on, timelines
from ...signals.chunk import Array, Kind
from ...signals.errors import BmuiError
from ...signals.recording import Recording
from ...signals.resample import interpolate
from ..control.config import Config
from .saving import replacing

_STEP_S, _MOST_STEPS, _GAP_S = 0.05, 400_000, 0.25
_ROW_S, _MOST_ROWS, _MOST_POINTS = 120.0, 8, 4000


@dataclass(frozen=True)
class Labelled:
    """``labels`` index the ``classes`` at each of the ``times``, or are UNKNOWN."""

    recording: Recording
    times: Array
    classes: tuple[str, ...]
    labels: Array
    notes: list[str]

    def seconds(self) -> tuple[dict[str, float], float]:
        """Of each class, and of what is unused."""
        step_s = self.recording.duration_s / len(self.times)
        unused_s, *each = np.bincount(self.labels + 1, minlength=len(self.classes) + 1) * step_s
        found = {name: round(float(it), 1) for name, it in zip(self.classes, each, strict=True)}
        return found, round(float(unused_s), 1)

    def draw(self, path: Path, source: Path) -> None:
        from matplotlib import colormaps
        from matplotlib.figure import Figure
        from matplotlib.patches import Patch

        from .evaluation.drawing import REAL, WIDTH, drawn, styled, with_unit

        if (suffix := path.suffix.lower()) not in (".png", ".svg", ".pdf"):
            raise BmuiError("--plot takes a file that ends in .png, .svg or .pdf.")
        kind = next(it for it in (Kind.EMG, Kind.EEG, *Kind) if it in self.recording.signals)
        signal, times = self.recording.signals[kind], self.times - self.recording.zero
        level = np.sqrt(np.mean(envelopes_at(signal, self.times) ** 2, axis=1))
        tints = ["#e3eefb", *colormaps["Set2"].colors[:7] * 10]  # type: ignore[attr-defined]
        seconds, unused_s = self.seconds()
        rows = np.array_split(np.arange(len(times)), min(int(times[-1] // _ROW_S) + 1, _MOST_ROWS))
        with styled(), replacing(path, suffix, [source]) as scratch:
            figure = Figure((WIDTH, 1.2 + 1.5 * len(rows)))
            panels = figure.subplots(len(rows), sharey=True, squeeze=False)[:, 0]
            for axes, own in zip(panels, rows, strict=True):
                shown = own[:: 1 + len(own) // _MOST_POINTS]
                axes.plot(times[shown], level[shown], color=REAL, linewidth=0.8)
                for run in np.split(shown, np.flatnonzero(np.diff(self.labels[shown])) + 1):
                    if (label := self.labels[run[0]]) != UNKNOWN:
                        axes.axvspan(times[run[0]], times[run[-1]], color=tints[label], linewidth=0)
                axes.margins(x=0)
                axes.set_ylim(0, 1.2 * np.quantile(level, 0.995) or 1)
            keys = [
                Patch(color=tint, label=f"{name[:24]}: {it:g} s")
                for tint, (name, it) in zip(tints, seconds.items(), strict=False)
            ]
            keys.append(Patch(facecolor="white", edgecolor=REAL, label=f"unused: {unused_s:g} s"))
            figure.legend(handles=keys, loc="outside upper center", ncols=6)
            figure.supylabel(with_unit(f"{kind} level", signal.layout.unit), fontsize="medium")
            panels[-1].set_xlabel("Time from the file's first sample (s)")
            scratch.write_bytes(drawn(figure, suffix[1:]))


def labelled(recording: Recording, config: Config) -> Labelled:
    """By the cues, or else by the force or the EMG. Where the signal has a gap, it is unused."""
    count = int(np.clip(recording.duration_s / _STEP_S, 1, _MOST_STEPS))
    step_s = max(recording.duration_s / count, _STEP_S)
    times = recording.start + (np.arange(count) + 0.5) * step_s
    try:
        (meant,) = timelines([recording], config.cues, config.directions)
    except BmuiError as error:
        return Labelled(recording, times, (), np.full(count, UNKNOWN), [str(error)])
    classes, notes = labelling.classes_of([meant.cues], config.directions), notes_on([meant])
    stamps = np.sort(next(iter(recording.signals.values())).times)
    sound = stamps[np.searchsorted(stamps, times).clip(max=len(stamps) - 1)] - times < _GAP_S
    sound &= ~np.array(list(map(labelling.void_at(meant.cues), times.tolist())))
    rows = {"times": times, "sound": sound, "envelopes": np.empty((count, 0))}
    emg, force = (recording.signals.get(it) for it in (Kind.EMG, Kind.FORCE))
    is_cued = any(it.text in classes[1:] for it in meant.cues)
    if emg and not is_cued and _STEP_S * emg.layout.rate_hz * 5 < len(emg.times):
        rows |= {"envelopes": envelopes_at(emg, times), "force": np.full(count, np.nan)}
        if force:
            rows["force"] = interpolate(force.times, force.chunk().values[:, 0], times)
        notes.append(f"No cue names a direction, so {REST} and {MOVE} come from the signals.")
    labels = labelling.label(meant.cues, classes, rows, step_s).classes
    return Labelled(recording, times, classes, np.where(sound, labels, UNKNOWN), notes)
