"""MNE's CSP with scikit-learn's linear steps as a graph, since skl2onnx does not know the CSP."""

from typing import Any

import numpy as np

from ....signals.errors import BmuiError
from ...inference.builder import INPUT, Builder

_TAKES = (
    "csp_to_onnx takes a fitted pipeline of MNE's CSP, any StandardScaler, and a linear classifier"
)


def csp_graph(pipeline: Any, samples: int) -> bytes:
    """(1, channels, samples) → logits in the order of its ``classes_``."""
    try:
        csp, *scalers, last = (step for _, step in pipeline.steps)
        filters, op = np.asarray(csp.filters_[: csp.n_components]), Builder()
        if csp.transform_into != "average_power" or not int(samples) > 0:
            raise ValueError('it needs transform_into="average_power" and a number of samples')
        sources = op("MatMul", filters, INPUT)
        features = op("ReduceMean", op("Mul", sources, sources), [2], keepdims=0)
        if csp.log is False:
            features = op("Div", op("Sub", features, csp.mean_), csp.std_)
        else:
            features = op("Log", features)
        for it in scalers:
            features = op("Sub", features, it.mean_) if it.with_mean else features
            features = op("Div", features, it.scale_) if it.with_std else features
        weights, bias = np.asarray(last.coef_), np.asarray(last.intercept_)
    except (AttributeError, TypeError, ValueError) as error:
        raise BmuiError(f"{_TAKES} ({error!s:.200}).") from None
    if len(weights) == 1:  # of two classes, it scores only the second
        weights, bias = np.vstack((0 * weights, weights)), np.append(0.0, bias)
    return op.graph((1, filters.shape[1], int(samples)), op.affine(features, weights.T, bias))
