"""What a model of joints keeps beside its network."""

from pydantic import Field

from ....emg.alignment import StoredEmg
from ....packed import Packed


class JointSettings(StoredEmg):
    """``usual`` is the out-of-distribution score of a movement that was held out.

    A recalibration finds the ``turn``, as an index, and the log ``gains`` of its channels.
    """

    usual: float = Field(gt=1e-9, lt=1e9)
    turn: int = Field(default=0, ge=0)
    gains: Packed | None = None
