"""The report's figures."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ....models.manifest import Importance, Validation
from ....models.scoring.trace import Trace
from ....signals.chunk import Array
from ....signals.scalp import position
from .brain_plots import around_onset, coherence
from .drawing import OURS, REAL, SECOND, WIDTH, note_numbers, with_unit
from .tables import by_muscle

_SHOWN_S = 90.0
_MOST_BARS, _MOST_JOINTS = 16, 8


def figures(trace: Trace | None, validation: Validation) -> Iterator[tuple[str, Figure]]:
    muscles = by_muscle(validation)
    best = sorted(muscles, key=lambda it: -muscles[it][0].value)[:2]
    if trace:
        yield "Decoded over measured", _traces(trace, best)
    if len(muscles) > 1:
        yield "Scores per muscle", _muscles(validation)
    if physiology := validation.physiology:
        yield "Is it the brain? Averages around the onset", around_onset(physiology)
        if physiology.coherence:
            yield "Corticomuscular coherence", coherence(physiology.coherence)
    if validation.leans_on:
        yield "What the model leans on", _leanings(validation.leans_on)


def _traces(trace: Trace, muscles: Sequence[str]) -> Figure:
    """The middle of the data, so that no stretch is picked for its looks. It lies in one file."""
    every = np.arange(len(trace.usable)) * trace.hop_s if trace.times_s is None else trace.times_s
    middle, half = len(every) // 2, round(_SHOWN_S / trace.hop_s / 2)
    own = np.flatnonzero((runs := np.cumsum(np.diff(every, prepend=0) < 0)) == runs[middle])
    first = np.clip(middle - half, own[0], max(own[0], own[-1] - 2 * half))
    rows = own[first - own[0] :][: 2 * half : max(1, round(0.04 / trace.hop_s))]
    times, pairs = every[rows], {}
    if trace.predicted is not None:
        for i in map(trace.muscles.index, muscles):
            pairs[with_unit(trace.muscles[i], trace.muscle_unit)] = (
                trace.measured[rows, i],
                trace.predicted[rows, i],
            )
    if trace.positions is not None and trace.measured_positions is not None:
        for i, name in enumerate(trace.joints[:_MOST_JOINTS]):
            pairs[name] = trace.measured_positions[rows, i], trace.positions[rows, i]
    if np.isfinite(trace.force + trace.measured_force).any():
        pairs[with_unit("Force", trace.force_unit)] = trace.measured_force[rows], trace.force[rows]
    heights = [1.7] * len(pairs) + [max(1.7, 0.17 * len(trace.classes))]
    figure = Figure((WIDTH, sum(heights) + 0.4))
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    *upper, last = panels[:, 0]

    def draw(axes: Axes, real: Array, ours: Array) -> None:
        for values, colour, label in (real, REAL, "measured"), (ours, OURS, "decoded"):
            shown = np.where(trace.usable[rows], values, np.nan)
            axes.plot(times, shown, color=colour, linewidth=1, label=label)

    for axes, (name, pair) in zip(upper, pairs.items(), strict=True):
        draw(axes, *pair)
        axes.set_ylabel(with_unit(name, "0–1") if name in trace.joints else name)
        if name in trace.joints:
            axes.set_ylim(-0.1, 1.1)
    draw(last, np.where(trace.truth[rows] < 0, np.nan, trace.truth[rows]), trace.directions[rows])
    last.lines[0].set(linewidth=3, alpha=0.4)  # or the decoded one would hide it
    last.set_yticks(range(len(trace.classes)), trace.classes)
    last.set(xlabel="Time from the file's first sample (s)", ylabel="Direction")
    figure.legend(*last.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _muscles(validation: Validation) -> Figure:
    muscles = by_muscle(validation)
    figure = Figure((WIDTH, 3.0))
    axes, places = figure.subplots(), np.arange(len(muscles))
    for i, (label, colour) in enumerate((("Pearson", OURS), ("Spearman", SECOND))):
        scores, at = [pair[i] for pair in muscles.values()], places + 0.4 * i - 0.2
        axes.bar(at, [it.value for it in scores], 0.38, color=colour, label=label)
        chance = [it.chance or 0 for it in scores]
        axes.hlines(chance, at - 0.19, at + 0.19, REAL, label="chance" if i else "")
    axes.set_xticks(places, [it[:24] for it in muscles], rotation=35, ha="right")
    axes.set(ylim=(None, 1), ylabel="Correlation")
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def _leanings(leans_on: Sequence[Importance]) -> Figure:
    kinds = list(dict.fromkeys(it.kind for it in leans_on))
    figure = Figure((WIDTH, 3.4))
    for axes, kind in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds, strict=True):
        ours = [it for it in leans_on if it.kind == kind]
        if kind == "electrode" and all(position(it.name) for it in ours):
            _head(figure, axes, ours)
            continue
        if kind not in ("band", "method"):
            ours = sorted(ours, key=lambda it: -it.share)[:_MOST_BARS]
        axes.barh(range(len(ours)), [100 * it.share for it in ours], color=OURS)
        axes.set_yticks(range(len(ours)), [it.name[:24] for it in ours])
        axes.invert_yaxis()
        axes.set_xlabel(f"Share by {kind} (%)")
    return figure


def _head(figure: Figure, axes: Axes, electrodes: Sequence[Importance]) -> None:
    x, y = np.array([position(it.name) for it in electrodes]).T
    shares, is_dense = np.array([100 * it.share for it in electrodes]), len(electrodes) > 24
    note_numbers(axes, "share (%)", {it.name: 100 * it.share for it in electrodes})
    axes.add_patch(Circle((0, 0), 1.0, fill=False, color=REAL))
    axes.plot([-0.1, 0, 0.1], [1.0, 1.12, 1.0], color=REAL, linewidth=1)
    dots = axes.scatter(
        x, y, 170 if is_dense else 420, shares, cmap="Blues", vmin=0, ec=REAL, lw=0.4
    )
    for it, share, *place in zip(electrodes, shares, x, y, strict=True):
        colour, size = "white" if share > 0.6 * shares.max() else REAL, 5 if is_dense else 7
        axes.text(
            place[0], place[1], it.name[:5], ha="center", va="center", color=colour, size=size
        )
    axes.set(aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
    axes.axis("off")
    figure.colorbar(dots, ax=axes, shrink=0.7, label="Share by electrode (%)")
