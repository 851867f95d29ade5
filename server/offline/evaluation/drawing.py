"""What all figures share."""

import io

from matplotlib.figure import Figure

OURS, REAL, SECOND = "#0b6bcb", "#30363d", "#d9730d"
WIDTH = 10.0
STYLE: dict[str, object] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "bmui",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def svg_of(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
