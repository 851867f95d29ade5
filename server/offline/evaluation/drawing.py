"""What all figures share."""

import io
import warnings
from collections.abc import Callable, Iterable

import matplotlib
from matplotlib.figure import Figure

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


def svgs_of(draw: Callable[[], Iterable[tuple[str, Figure]]]) -> list[tuple[str, bytes]]:
    """Each figure with its title. Glyphs that only the browser has are no cause for a warning."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]
        return [(title, _svg(figure)) for title, figure in draw()]


def _svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
