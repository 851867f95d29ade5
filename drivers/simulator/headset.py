"""The EEG stream, in the columns that gNEEDaccess gives a g.Nautilus."""

import numpy as np
from numpy.random import Generator

from ...signals.chunk import Array, Kind
from ...signals.layout import Channel, Description
from .background import Background
from .cortex import Cortex
from .intention import Intention
from .noise import Pages, Wander
from .rigs import Rig
from .scalp import shifted

_COUNTER_WRAP = 2**24  # float32 holds every whole number below this
_BATTERY_LIFE_S = 10 * 3600.0


class Headset:
    """Unfiltered electrodes, followed by the amplifier's status."""

    block_samples = 16

    def __init__(
        self,
        anatomy: Generator,
        rng: Generator,
        intention: Intention,
        alertness: Intention,
        rig: Rig,
        task_signal: float,
        mains_hz: float,
        shift_cm: float,
    ) -> None:
        self.description = Description(
            name="bmui-sim-eeg",
            type=Kind.EEG.value,
            rate_hz=rig.eeg_hz,
            channels=(
                *(Channel(site, "EEG", "uV") for site in rig.sites),
                Channel("Counter", "Counter", "samples"),
                Channel("Link Quality", "LinkQuality", "unknown"),
                Channel("Battery Level", "BatteryLevel", "unknown"),
                Channel("Validation Indicator", "ValidationIndicator", "unknown"),
            ),
            source_id="bmui-sim-eeg",
        )
        rate_hz, self._sites = rig.eeg_hz, len(rig.sites)
        background_rng, cortex_rng = rng.spawn(2)
        electrodes = shifted(list(rig.sites.values()), shift_cm)
        self._background = Background(anatomy, background_rng, rig, electrodes, mains_hz)
        self._cortex = Cortex(
            anatomy, cortex_rng, intention, alertness, rig, electrodes, task_signal
        )
        self._link = Wander(rng, 0.02, 0.2, 1)
        self._idle = Pages(self._idle_rows, rate_hz)

    def at(self, times: Array) -> Array:
        """Rows at the next consecutive sample times."""
        rows = self._idle.take(len(times))
        rows[:, : self._sites] += self._cortex.at(times)
        return rows

    def _idle_rows(self, times: Array) -> Array:
        counter = (np.rint(times * self.description.rate_hz) + 1) % _COUNTER_WRAP
        link = np.rint(96 + 2 * self._link.at(times)).clip(max=100)
        battery = np.ceil(100 * (1 - times / _BATTERY_LIFE_S)).clip(min=20)
        valid = np.ones(len(times))
        return np.column_stack([self._background.at(times), counter, link, battery, valid])
