"""A study's report: each participant's course over the sessions."""

from collections.abc import Mapping, Sequence
from html import escape
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..evaluation.drawing import OURS, SECOND, WIDTH, svgs_of
from ..evaluation.page import box, image, page, table
from ..evaluation.tables import Table

_Row = Mapping[str, object]
_PANELS = {
    "hit_rate": "Attempts assisted (share)",
    "detected_rate": "Attempts detected (share)",
    "false_rate": "Catch trials that fired (share)",
    "median_delay_s": "Median delay (s)",
    "hits": "Dose (assisted movements)",
    "erd_mu_c3": "Mu power at C3 (% change)",
    "erd_mu_c4": "Mu power at C4 (% change)",
    "erd_beta_cz": "Beta power at Cz (% change)",
    "emg_over_rest": "EMG (times its rest)",
}
_COLUMNS = {
    "participant": "Participant",
    "group": "Group",
    "session": "Session",
    "condition": "Condition",
    "attempts": "Attempts",
    "hits": "Assisted",
    "catch_trials": "Catch trials",
    "false_detections": "Fired",
    "median_delay_s": "Delay (s)",
    "interrupted": "Interrupted",
}
_BLIND = (
    "The groups are hidden, and so are the true detections: hits and delays are those that the "
    "screens showed. --unblind adds the rest."
)
_METHOD = (
    "Each line is one participant, with their sessions in the order of time. Power and EMG are "
    "medians over the attempts, against the rest before each cue."
)
_MOST_NAMED = 10


def report_of(sessions: Sequence[_Row], warnings: Sequence[str], is_blind: bool) -> str:
    parts = [box("Blinded.", _BLIND)] * is_blind + [box("Warning.", it) for it in warnings]
    if any(it["simulated"] for it in sessions):
        parts.append(box("Simulated data.", "Some or all of it shows only that the parts work."))
    shown = [key for key in _COLUMNS if any(it.get(key) not in (None, "") for it in sessions)]
    rows = [["" if it.get(key) is None else str(it[key]) for key in shown] for it in sessions]
    parts += [image(*it) for it in svgs_of(lambda: [("Progress", _progress(sessions))])]
    parts += [f'<p class="method">{escape(_METHOD)}</p>', "<h3>Sessions</h3>"]
    return page("bmui study", [*parts, table(Table([_COLUMNS[it] for it in shown], rows))])


def _progress(sessions: Sequence[_Row]) -> Figure:
    keys = [key for key in _PANELS if any(it.get(key) is not None for it in sessions)]
    people = [list(own) for _, own in groupby(sessions, lambda it: it["participant"])]
    figure, lines = Figure((WIDTH, 2.4 * -(-len(keys) // 3) + 0.4)), {}
    for i, key in enumerate(keys, 1):
        axes = figure.add_subplot(-(-len(keys) // 3), 3, i, xlabel="Session", title=_PANELS[key])
        for own in people:
            group, values = own[-1].get("group"), np.array([it.get(key) for it in own], float)
            colour = {"contingent": OURS, "sham": SECOND}.get(str(group))
            (line,) = axes.plot(range(1, len(own) + 1), values, "o-", ms=3, lw=1, color=colour)
            lines[str(group or own[0]["participant"])] = line
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if key.endswith("_rate"):
            axes.set_ylim(-0.05, 1.05)
        else:  # an axis that spanned only the values would make any scatter look like progress
            axes.axhline(float(key == "emg_over_rest"), color="0.8", lw=0.8, zorder=0)
    if len(lines) <= _MOST_NAMED:
        figure.legend(list(lines.values()), list(lines), loc="outside upper right", ncols=5)
    return figure
