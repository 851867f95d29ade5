"""What the training of every EEG decoder begins and ends with."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.design import BandSettings
from ...signals.errors import BmuiError
from ...signals.layout import Layout
from ...signals.recording import Recording
from ..emg.front_end import EmgSettings
from ..inference.covariance import robust_covariance
from ..packed import Packed
from ..training.examples import Examples, Features, FrontEnd
from ..training.options import Options
from ..training.outcome import require_enough
from .alignment import StoredEeg, maps_between
from .front_end import RECIPES, TOP_HZ, EegFrontEnd, EegSettings
from .lagged_power import SpatialFilters

_SLOW_HZ = 6.0


def eeg_settings(
    recipe: str, recordings: Sequence[Recording], options: Options | None = None
) -> tuple[EegSettings, list[str]]:
    """The recipe's bands as far as the rate carries them, and notes on those that were cut."""
    rate_hz = min(recording.signal(Kind.EEG).layout.rate_hz for recording in recordings)
    full = _as_asked(RECIPES[recipe], options) if options else RECIPES[recipe]
    rhythms = tuple(band.at(rate_hz) for band in full.rhythms)
    notes = [
        f"At {rate_hz:g} Hz an EEG band is cut to {it}." for it in rhythms if it not in full.rhythms
    ]
    return full.model_copy(update={"rhythms": rhythms}), notes


def _as_asked(settings: EegSettings, options: Options) -> EegSettings:
    """A band that ends below the rhythms is read as a waveform."""
    settings = settings.model_copy(update={"window_s": options.window_s or settings.window_s})
    if not options.bands:
        return settings
    slow = [it for it in options.bands if it[1] <= _SLOW_HZ]
    if any(not 0.01 <= a < b <= TOP_HZ for a, b in options.bands) or not len(slow) <= 1 <= len(
        options.bands
    ) - len(slow):
        raise BmuiError(
            f"--bands must lie within 0.01 to {TOP_HZ:g} Hz. One may end at {_SLOW_HZ:g} Hz or "
            "below, and at least one must end above."
        )
    bands = {
        it: BandSettings(low_hz=it[0], high_hz=it[1], order=1 if it in slow else 2)
        for it in options.bands
    }
    changes = {"slow": bands.pop(slow[0]) if slow else None, "rhythms": tuple(bands.values())}
    return settings.model_copy(update=changes)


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
