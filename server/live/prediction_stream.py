"""Each decision's probabilities and envelopes as a row, for an LSL outlet and the recording."""

import math

from ...drivers.files.own_streams import PREDICTION_NAME, PREDICTION_TYPE
from ...models.manifest import Manifest
from ...signals.layout import Channel, Description
from ..control.messages import Output


def description_of(model: Manifest, source_id: str) -> Description:
    labels = [f"probability.{it}" for it in model.classes] + [f"emg.{it}" for it in model.muscles]
    channels = (
        Channel("sample_time", PREDICTION_TYPE, "s"),
        *(Channel(it, PREDICTION_TYPE) for it in labels),
    )
    return Description(PREDICTION_NAME, PREDICTION_TYPE, 0.0, channels, source_id)


def row_of(output: Output, model: Manifest | None) -> list[float]:
    """Empty unless that model has just decided. Muscles that it does not give are NaN."""
    decision = output.decision
    if not (output.decided and model and decision and decision.intent and decision.model is model):
        return []
    muscles = decision.intent.muscles
    envelopes = [math.nan] * len(model.muscles) if muscles is None else muscles.tolist()
    return [output.sample_time, *decision.intent.probabilities, *envelopes]
