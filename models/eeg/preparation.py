"""What the training of every EEG decoder begins and ends with."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.layout import Layout
from ...signals.recording import Recording
from ..emg.front_end import EmgSettings
from ..inference.covariance import robust_covariance
from ..packed import Packed
from ..training.examples import Examples, Features, FrontEnd
from ..training.outcome import require_enough
from .alignment import StoredEeg, maps_between
from .front_end import RECIPES, EegFrontEnd, EegSettings
from .lagged_power import SpatialFilters


def eeg_settings(recipe: str, recordings: Sequence[Recording]) -> tuple[EegSettings, list[str]]:
    """The recipe's bands as far as the rate carries them, and notes on those that were cut."""
    rate_hz = min(recording.signal(Kind.EEG).layout.rate_hz for recording in recordings)
    full = RECIPES[recipe]
    rhythms = tuple(band.at(rate_hz) for band in full.rhythms)
    notes = [
        f"At {rate_hz:g} Hz an EEG band is cut to {it}." for it in rhythms if it not in full.rhythms
    ]
    return full.model_copy(update={"rhythms": rhythms}), notes


def bands_of(settings: EegSettings, hop_s: float) -> FrontEnd:
    def front_end(layouts: Mapping[Kind, Layout], _: EmgSettings) -> Features:
        filters = EegFrontEnd(settings, layouts[Kind.EEG].rate_hz, hop_s)
        return lambda hop: {"bands": filters(hop.chunks[Kind.EEG].values, hop.start)}

    return front_end


def with_rest(
    settings: EegSettings, examples: Examples, usable: Array, banks: Sequence[SpatialFilters] = ()
) -> StoredEeg:
    classes, known = examples.labels.classes, usable & examples.labels.settled

    def covariances(rows: Array) -> Packed:
        bands = examples.features["bands"][rows, -1].reshape(rows.sum(), len(settings.bands), -1)
        rhythms = bands.swapaxes(0, 1)[-len(settings.rhythms) :]
        return Packed.of(np.array(list(map(robust_covariance, rhythms))))

    return StoredEeg(
        **{key: getattr(settings, key) for key in EegSettings.model_fields},
        rest=covariances(known & (classes == 0)),
        moving=covariances(known & (classes > 0)),
        moving_share=round(float(np.mean(classes[known] > 0)), 3),
        banks=tuple(banks),
    )


def recentred(then: StoredEeg, examples: Examples) -> tuple[StoredEeg, str]:
    """With the maps from today's EEG to the calibration's; and what was found."""
    usable, share = examples.age_s > then.window_s, then.moving_share
    require_enough(examples, usable, total_s=20, movements=1)
    both = with_rest(then, examples, usable).mixed(share), then.mixed(share)
    maps = maps_between(*both, usable.sum() * examples.features["bands"].shape[1], len(then.bands))
    size = np.sqrt(np.divide(*(np.trace(it, axis1=1, axis2=2).sum() for it in both)))
    found = f"The rhythms are {size:.0%} as large as then, and are re-centred."
    return then.model_copy(update={"maps": Packed.of(maps)}), found
