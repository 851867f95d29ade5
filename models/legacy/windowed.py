"""The EEG classifier of the first `fusion` and `connectivity` models."""

from ...signals.chunk import Array
from ..eeg.alignment import StoredEeg
from ..eeg.stage import WindowStage
from ..model_file import Model


class WindowedDiscriminant(WindowStage):
    """One discriminant, whose graph filters the whole window anew for each decision."""

    classifiers = 1

    def __init__(self, model: Model, settings: StoredEeg):
        super().__init__(model, settings, "discriminant", len(model.manifest.classes))

    def logits(self) -> Array:
        return self.window()[0][None]
