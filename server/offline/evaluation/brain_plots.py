"""The figures of what the EEG itself shows."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....models.manifest import Coherence, Physiology
from ....signals.scalp import position
from .drawing import OURS, REAL, SECOND, WIDTH, note_numbers, with_unit

_LEAST_SPAN = 20.0  # per cent, so that noise stays pale


def around_onset(found: Physiology) -> Figure:
    figure = Figure((WIDTH, 3.2))
    axes, *maps = figure.subplots(1, 3, width_ratios=(1.5, 1, 1))
    mean, error = np.array(found.potential), np.array(found.error)
    axes.fill_between(found.times_s, mean - error, mean + error, color=OURS, alpha=0.2, lw=0)
    axes.plot(found.times_s, mean, color=OURS, label="mean")
    note_numbers(
        axes, "standard error", dict(zip(map(str, found.times_s), found.error, strict=True))
    )
    axes.axvline(0, color=REAL, linewidth=0.6)
    axes.axhline(0, color=REAL, linewidth=0.6)
    axes.set_title(f"Slow potential at {found.site[:24]}: mean ± SE, {found.onsets} onsets")
    axes.set_xlabel("Time from " + ("the EMG's onset" if found.is_by_emg else "the cue") + " (s)")
    axes.set_ylabel(with_unit("EEG at 0.1–3 Hz", found.unit or "unknown unit"))
    span = max(_LEAST_SPAN, *map(abs, (*found.mu.values(), *found.beta.values())))
    bands = {"Mu, 8–13 Hz": found.mu, "Beta, 13–30 Hz": found.beta}
    for own, (title, changes) in zip(maps, bands.items(), strict=True):
        own.set_title(title)
        _change(own, changes, span)
    if images := maps[-1].images:
        figure.colorbar(images[0], ax=maps, shrink=0.8, label="Change in power (%)")
    return figure


def coherence(found: Coherence) -> Figure:
    figure = Figure((WIDTH, 2.4))
    axes, pair = figure.subplots(), f"{found.electrode[:24]} with {found.muscle[:24]}"
    frequencies = np.arange(len(found.values)) * found.step_hz
    axes.plot(frequencies, found.values, color=OURS, label=f"{pair}, the best pair at 14–30 Hz")
    axes.axhline(found.limit, color=SECOND, ls="--", label="95 % limit, corrected for that choice")
    axes.axvspan(14, 30, color=OURS, alpha=0.06, lw=0)
    axes.set(xlabel="Frequency (Hz)", ylabel="Coherence (0–1)", ylim=(0, None))
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def _change(axes: Axes, changes: Mapping[str, float], span: float) -> None:
    """On a map of the cap, if its sites are known and do not lie in a line."""
    places = {it: name for name in changes if (it := position(name))}
    points = np.array([*places]).reshape(-1, 2)
    if len(places) < 4 or np.linalg.matrix_rank(points - points[0], 0.1) < 2:
        axes.barh(range(len(changes)), list(changes.values()), color=OURS)
        axes.set_yticks(range(len(changes)), [it[:12] for it in changes])
        axes.set(xlabel="Change in power (%)", xlim=(-1.05 * span, 1.05 * span))
        return
    note_numbers(axes, "change in power (%)", changes)
    from mne.viz import plot_topomap

    plot_topomap(
        [changes[it] for it in places.values()],
        points,
        sensors=False,
        contours=0,
        sphere=(0, 0, 0, 1.0),
        extrapolate="local",
        vlim=(-span, span),
        cmap="RdBu_r",
        axes=axes,
        show=False,
    )
    for place, name in places.items():
        axes.text(*place, name[:5], ha="center", va="center", size=6 if len(places) < 13 else 4)
