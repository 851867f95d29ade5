"""Feature importance, as shares."""

from collections.abc import Sequence

import numpy as np

from ...signals.chunk import Array
from ..manifest import Importance, ImportanceKind


def shares(kind: ImportanceKind, names: Sequence[str], weights: Array) -> list[Importance]:
    positive = np.nan_to_num(weights).clip(0) + 1e-30
    return [
        Importance(kind=kind, name=name, share=round(float(share), 4))
        for name, share in zip(names, positive / positive.sum(), strict=True)
    ]
