"""The kinds of hand, by the name that `--hand KIND:PORT` gives them."""

from collections.abc import Callable
from functools import partial

from ...signals.errors import BmuiError
from . import ability, dynamixel, feetech, inspire
from .bmui_hand import BmuiHand
from .hand import Hand
from .port import MemoryPort, check_port_name
from .settings import HandSettings
from .virtual import VirtualHand

# Each takes the port and the settings, raises `BmuiError` for what no retry could mend, and returns
# a function that opens the hand.
KINDS: dict[str, Callable[[str, HandSettings], Callable[[], Hand]]] = {
    "bmui": lambda port, _: partial(BmuiHand.open, port),
    "inspire": inspire.opener,
    "ability": ability.opener,
    "dynamixel": dynamixel.opener,
    "feetech": feetech.opener,
}


def opener(spec: str, settings: HandSettings) -> Callable[[], Hand]:
    """A function that opens the hand named by `KIND:PORT` or `virtual`, anew on each call."""
    if spec == "virtual":
        hand = VirtualHand()
        return lambda: BmuiHand(MemoryPort(hand.receive))
    kind, _, port = spec.partition(":")
    remedy = (
        f"Give KIND:PORT, such as bmui:/dev/ttyUSB0 or bmui:COM3 (kinds: {', '.join(KINDS)}), "
        "or the word virtual alone."
    )
    if not kind or not port.strip():
        raise BmuiError(f"The hand {spec!r} does not name both a kind and a port. {remedy}")
    if kind not in KINDS:
        raise BmuiError(f"The hand {spec!r} is of the unknown kind {kind!r}. {remedy}")
    check_port_name(port)
    return KINDS[kind](port, settings)
