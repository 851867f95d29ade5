"""The envelope classifier: direction, effort and force from recent muscle activity.

It is the CNN of Sun et al. (arXiv:2507.22895), on measured or on predicted envelopes.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...signals.chunk import Array
from ..inference.intent import Intent
from ..inference.sliding import Sliding
from ..model_file import Model

GRAPH = "intent"
_LEAST = 1e-4  # of a probability that has a logit


def as_logits(probabilities: ArrayLike) -> Array:
    return np.asarray(np.log(np.asarray(probabilities) + _LEAST))


class EnvelopeClassifier:
    def __init__(self, model: Model):
        manifest = model.manifest
        graph = model.graph(GRAPH)
        self._has_force = manifest.force is not None
        shape, classes = graph.input_shape, (len(manifest.classes),)
        outputs = [classes, classes, (1,)]
        if shape[1:] != (len(manifest.muscles),) or graph.output_shapes != outputs:
            raise model.damaged(f"{GRAPH}.onnx does not fit its muscles and classes")
        self._history = Sliding(graph)

    def reset(self) -> None:
        self._history.reset()

    def __call__(self, activity: Array, muscles: Array) -> Intent:
        """The first activity after a reset also stands for the time before it."""
        history = self._history
        history.extend(
            activity[None] if history.count else np.tile(activity, (history.capacity, 1))
        )
        probabilities, efforts, force = history()
        return Intent(
            probabilities.tolist(),
            efforts.tolist(),
            muscles,
            force.item() if self._has_force else None,
        )
