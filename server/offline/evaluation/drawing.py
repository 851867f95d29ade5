"""What all figures share."""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

OURS, REAL, SECOND = "#0b6bcb", "#30363d", "#d9730d"
WIDTH = 10.0
_STYLE: dict[str, object] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "bmui",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


Figures = Iterable[tuple[str, Figure]]
_UNDATED: dict[str, dict[str, str | None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def styled() -> Iterator[None]:
    """Glyphs that only the browser has are no cause for a warning."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]
        yield


def svgs_of(draw: Callable[[], Figures]) -> list[tuple[str, bytes]]:
    with styled():
        return [(title, drawn(figure, "svg")) for title, figure in draw()]


def drawn(figure: Figure, kind: str, description: str = "") -> bytes:
    """The ``description`` goes into the file's properties."""
    buffer, metadata = io.BytesIO(), {**_UNDATED.get(kind, {}), "Creator": None}
    metadata |= {"Subject" if kind == "pdf" else "Description": description or None}
    figure.savefig(buffer, format=kind, dpi=150, metadata=metadata)
    return buffer.getvalue()


def with_unit(name: str, unit: str) -> str:
    return f"{name[:24]} ({unit[:12].replace('uV', 'µV')})" if unit else name[:24]


def note_numbers(axes: Axes, series: str, values: Mapping[str, float]) -> None:
    """Those that are drawn as neither a line nor a bar."""
    vars(axes).setdefault("numbers", []).extend((series, *it) for it in values.items())


def numbers_in(figure: Figure) -> Iterator[tuple[str, str, object, float]]:
    """(panel, series, x, y) of all that is drawn. On an axis of names, x is the name."""
    for axes in figure.axes:
        panel = axes.get_title() or axes.get_ylabel() or axes.get_xlabel()
        series = [(str(it.get_label()), np.asarray(it.get_xydata())) for it in axes.lines]
        series = [it for it in series if not it[0].startswith("_")]
        named: Axis = axes.xaxis
        for bars in (it for it in axes.containers if isinstance(it, BarContainer)):
            values, label = np.asarray(bars.datavalues), str(bars.get_label())
            named = axes.yaxis if bars.orientation == "horizontal" else named
            series.append((label * (label[0] != "_"), np.c_[np.arange(len(values)), values]))
        is_named = isinstance(named.get_major_locator(), FixedLocator)
        names = [it.get_text() for it in named.get_ticklabels()] * is_named
        for label, points in series:
            for x, y in points[np.isfinite(points[:, 1])].tolist():
                yield panel, label, names[round(x)] if names else round(x, 6), round(y, 6)
        yield from ((panel, label, x, y) for label, x, y in vars(axes).get("numbers", ()))
