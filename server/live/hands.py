"""Opening a hand as the configuration wires it."""

import time
from collections.abc import Callable

from ...drivers.hands.latch import Latch
from ...drivers.hands.link import HandLink, open_link
from ..control.config import Config


def open_hand(
    spec: str,
    config: Config,
    stamp: Callable[[], float] = time.monotonic,
    latch: Latch | None = None,
) -> HandLink:
    limits = {name: joint.hand_limits for name, joint in config.joints.items()}
    return open_link(
        spec,
        limits,
        config.hand.actuators,
        timeout_s=config.safety.timeout_s,
        settings=config.hand,
        stamp=stamp,
        latch=latch,
    )
