"""Bad-channel interpolation, with the weights that training found for each channel."""

from collections.abc import Sequence

import numpy as np

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ...signals.errors import BmuiError
from ...signals.labels import canonical, listed
from ..manifest import Input


class Interpolation:
    """``channels`` are those with the ``labels``, by signal. Raises if the model needs them."""

    def __init__(self, inputs: Sequence[Input], labels: Sequence[str]):
        wanted = {canonical(label): label for label in labels}
        self.channels, self._matrices = dict[Kind, list[int]](), dict[Kind, Array]()
        for it in inputs:
            bad = [i for i, label in enumerate(it.labels) if wanted.pop(canonical(label), "")]
            if len(bad) > len(it.labels) // 3:
                raise BmuiError(
                    f"The model can do without at most a third of its {len(it.labels)} {it.kind} "
                    "channels. Refit the electrodes, or calibrate again."
                )
            self.channels[it.kind] = bad
            for channel in bad:
                matrix = self._matrices.setdefault(it.kind, np.eye(len(it.labels)))
                for neighbour, weight in it.stand_ins[channel]:
                    matrix[neighbour, channel] = weight
        if wanted:
            has = listed((label for it in inputs for label in it.labels), 20)
            raise BmuiError(f"The model has no channel {listed(wanted.values())}. It has {has}.")
        self.labels = [it.labels[i] for it in inputs for i in self.channels[it.kind]]

    def __call__(self, hop: Hop) -> Hop:
        for kind, matrix in self._matrices.items():
            values = hop.chunks[kind].values.copy()
            values[:, self.channels[kind]] = 0.0
            hop = hop.with_values(kind, values @ matrix)
        return hop
