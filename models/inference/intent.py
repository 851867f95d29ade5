"""What a decoder gives the controller."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...signals.chunk import Array

REST, MOVE = "rest", "move"


@dataclass(slots=True)
class Intent:
    """What a person is trying to do.

    Attributes
    ----------
    probabilities : by the manifest's classes, of which rest is the first
    efforts : by class, the strength it would have: 0 at rest, 1 at the calibration's effort
    word_efforts : the same for each word of each class of joined words, in their order. Without
        them, the words share their class's.
    positions : by the manifest's joints, from 0 to 1
    muscles : envelopes by the manifest's muscles, in the EMG's unit
    force : in the sensor's unit
    firings : (firings, 2) the sample and the motor unit of each that this hop has settled
    phase : of a force ramp
    misfit : why the signal is out of the model's distribution. Nothing moves while it is.
    """

    probabilities: list[float]
    efforts: list[float]
    muscles: Array | None = None
    force: float | None = None
    firings: Array | None = None
    phase: str = ""
    misfit: str = ""
    word_efforts: Sequence[float] = ()
    positions: Sequence[float] = ()
