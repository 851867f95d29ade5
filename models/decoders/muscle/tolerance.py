"""How much a person may differ from their calibration, by what is known of each kind of sensor."""

from dataclasses import dataclass, replace

TOLERANT = "tolerant"  # the variant that is trained today


@dataclass(frozen=True)
class Tolerance:
    """Distances are squared, and count in usual ones.

    Attributes
    ----------
    channel_variance : of each channel's log power, as from one arm posture to another
    least_usual : the usual distance is at least this for each feature, however steady a run was
    softness : over 0, a state's prototypes are a mixture at this temperature, and not rivals
    other_effort : what it costs that a prototype is at another effort
    tone : the power that a higher resting tone or more noise may add, in that of rest
    sure_per_s : how fast evidence adds up
    margin : how far below the top of rest's log power a movement can start
    common_shift : how far the prototypes of several days follow what all classes have changed by
    kept : prototypes of a state, over all days
    strays : the mean log distance at which the whole model holds
    doubt, clearer : from that on, a placement that fits better by that share is taken for a shift
    """

    channel_variance: float = 0.0
    least_usual: float = 0.0
    softness: float = 0.0
    other_effort: float = 0.3
    tone: float = 0.0
    sure_per_s: float = 100.0
    margin: float = 0.3
    common_shift: float = 1.0
    kept: int = 12
    strays: float = 1.0
    doubt: float = 0.3
    clearer: float = 0.0


_STRICT = Tolerance()
_ANY = Tolerance(strays=1.3, doubt=0.15, clearer=0.35)
_RAW = replace(_ANY, channel_variance=0.1, other_effort=0.25, tone=1.25, margin=0.6)
# A sensor that smooths makes each hop much like the last, and its calibration look too steady.
_ENVELOPES = replace(
    _ANY,
    channel_variance=0.3,
    least_usual=0.7,
    softness=1.0,
    other_effort=1.0,
    sure_per_s=27.0,
    margin=0.6,
    common_shift=0.5,
    kept=32,
)


def tolerance_of(variant: str, is_envelope: bool) -> Tolerance:
    return _STRICT if variant != TOLERANT else _ENVELOPES if is_envelope else _RAW
