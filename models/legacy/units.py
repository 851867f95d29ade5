"""Models that were trained on values in a unit such as ``-6``, which was not converted."""

from dataclasses import replace

from ...signals.channel_typing import MICROVOLTS, is_power_of_ten
from ...signals.layout import Layout


def as_trained(layout: Layout, unit: str) -> Layout:
    is_unconverted = layout.unit == MICROVOLTS and is_power_of_ten(unit)
    return replace(layout, scales=(1.0,) * len(layout.scales)) if is_unconverted else layout
