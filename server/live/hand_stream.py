"""What a hand measures as rows of numbers, for the recording."""

import math

from ...drivers.files.own_streams import HAND_NAME, HAND_TYPE
from ...drivers.hands.hand import Sensor
from ...drivers.hands.telemetry import Telemetry
from ...signals.layout import Channel, Description


def description_of(hand: Telemetry) -> Description:
    channels = tuple(
        Channel(f"{key}.{it.name}", HAND_TYPE, unit)
        for it in hand.actuators
        for key, unit in (("position", ""), ("load", ""), ("value", hand.unit))
    )
    return Description(f"{HAND_NAME} {hand.name}", HAND_TYPE, 0.0, channels, hand.name)


def row_of(hand: Telemetry) -> list[float]:
    """NaN stands for what the hand has no sensor for."""
    if hand.sensor is Sensor.NONE:
        return [cell for it in hand.actuators for cell in (it.position, math.nan, math.nan)]
    return [cell for it in hand.actuators for cell in (it.position, it.load, it.value)]
