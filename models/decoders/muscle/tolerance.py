"""How much a person may differ from their calibration, by what is known of each kind of sensor."""

from dataclasses import dataclass, field, replace

from .hmm import Dynamics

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
    shrinkage : of the scatter, toward the same variance in all features
    own_shift : how far an earlier class moves at most to today's, beyond what all have in common
    between_days : the share of those changes that is taken for scatter
    common_shift : how far the prototypes of several days follow what all classes have changed by
    surer : evidence adds up faster with more recordings learned from, by up to this factor
    kept : prototypes of a state, over all days
    strays : the mean log distance at which the whole model holds
    doubt, clearer : from that on, a placement that fits better by that share is taken for a shift
    """

    channel_variance: float = 0.0
    least_usual: float = 0.0
    softness: float = 0.0
    other_effort: float = 0.3
    tone: float = 0.0
    shrinkage: float = 0.3
    own_shift: float = 0.6
    between_days: float = 0.2
    common_shift: float = 1.0
    surer: float = 1.0
    kept: int = 12
    strays: float = 1.0
    doubt: float = 0.3
    clearer: float = 0.0
    dynamics: Dynamics = field(default_factory=Dynamics)


_STRICT = Tolerance()
_ANY = Tolerance(strays=1.3, doubt=0.15, clearer=0.35)
# A weak movement is hardly louder than rest, so loudness counts for little, and starts are rare.
_OF_RAW = Dynamics(
    sure_per_s=80.0,
    margin=0.6,
    loudness=0.35,
    start_per_s=1.5,
    switch_per_s=0.002,
    end_per_s=0.07,
    eagerness=1.5,
    restart=0.05,
    settle_per_s=0.5,
    threshold=0.5,
)
_RAW = replace(_ANY, channel_variance=0.1, other_effort=0.25, tone=1.25, dynamics=_OF_RAW)
# A sensor that smooths makes each hop much like the last, and its calibration look too steady.
_ENVELOPES = replace(
    _ANY,
    channel_variance=0.08,
    least_usual=0.7,
    softness=0.6,
    other_effort=2.0,
    shrinkage=0.1,
    own_shift=1.0,
    between_days=1.0,
    common_shift=0.5,
    surer=1.85,
    kept=32,
    dynamics=Dynamics(sure_per_s=19.0, margin=0.6),
)


def tolerance_of(variant: str, is_envelope: bool) -> Tolerance:
    return _STRICT if variant != TOLERANT else _ENVELOPES if is_envelope else _RAW
