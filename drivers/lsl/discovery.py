"""Finding streams and opening them, in a thread of its own, for as long as the server runs."""

import logging
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import pylsl

from ...signals.channel_typing import Choices, find, layout_of
from ...signals.chunk import SIGNALS, Kind
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.layout import Description, Layout
from ..channel_selection import by_label
from ..files.own_streams import DETECTIONS, PREDICTION_NAME
from .inlet import UNREACHABLE, Inlet
from .network import advice

_POLL_S = 0.05
_FORGET_S = 3.0
_DOUBT_S = 0.5
_MAX_STREAMS = 64
_OUR_OWN = DETECTIONS.name, PREDICTION_NAME
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Feed:
    inlet: Inlet
    layout: Layout

    def change_from(self, old: "Feed") -> str:
        """Why this cannot simply take the place of the old one, or nothing."""
        now, before = self.layout, old.layout
        if not self.inlet.continues(old.inlet):
            source = f"source_id '{self.inlet.description.source_id}' on {self.inlet.host}"
            return f"the {now.kind} now comes from another sender ({source})"
        if now.rate_hz != before.rate_hz:
            change = f"at a rate of {now.rate_hz:g} Hz instead of {before.rate_hz:g} Hz"
            return f"the {now.kind} stream came back {change}"
        return f"the {now.kind} stream came back with other channels" * (now != before)


@dataclass(frozen=True)
class Sources:
    """What is attached, replaced as a whole on each change.

    Attributes
    ----------
    inlets : all that are open: those of the feeds, and the marker streams
    problems : by kind, why it has no feed, or what is doubtful about the one that it has
    """

    feeds: Mapping[Kind, Feed] = field(default_factory=dict)
    inlets: tuple[Inlet, ...] = ()
    problems: Mapping[Kind, str] = field(default_factory=dict)
    visible: tuple[Description, ...] = ()

    @property
    def are_simulated(self) -> bool:
        return any(feed.layout.is_simulated for feed in self.feeds.values())


class Discovery:
    def __init__(self, choices: Choices):
        self.choices = choices
        self.sources = Sources()
        self._known: dict[str, Inlet] = {}
        self._refused: dict[str, float] = {}
        self._doubted: dict[str, float] = {}
        # Each is closed a while later, when the loop has surely let go of it.
        self._retired: deque[tuple[float, Inlet]] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="discovery", daemon=True)
        self._thread.start()

    def close(self, timeout_s: float = 0.2) -> None:
        """Closes every inlet, so the loop must have ended."""
        self._closing.set()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        resolver = pylsl.ContinuousResolver(forget_after=_FORGET_S)
        chosen_for = None
        while not self._closing.wait(_POLL_S):
            try:
                self._survey(resolver.results()[:_MAX_STREAMS])
                seen = self.choices, [(it, it.is_open, it.lost) for it in self._known.values()]
                if seen != chosen_for and (sources := self._choose()) != self.sources:
                    self.sources = sources
                chosen_for = seen
            except Exception:
                _log.exception("Looking for streams failed; trying again")
                self._closing.wait(1.0)
        for inlet in (*self._known.values(), *(it for _, it in self._retired)):
            inlet.lost = True
            inlet.close()

    def _survey(self, found: Sequence[pylsl.StreamInfo]) -> None:
        now = pylsl.local_clock()
        visible = {it.uid(): it for it in found if it.name() not in _OUR_OWN}
        doubted = {}
        for uid, inlet in list(self._known.items()):
            is_gone = uid not in visible and (not inlet.is_open or now - inlet.heard_at > _FORGET_S)
            # After a stall of this computer every stream looks gone, with its samples still unread.
            if is_gone and inlet.is_open:
                doubted[uid] = self._doubted.get(uid, now)
                is_gone = now - doubted[uid] > _DOUBT_S
            if inlet.lost or is_gone:
                inlet.lost = True
                self._retired.append((now, self._known.pop(uid)))
        self._doubted = doubted
        while self._retired and now - self._retired[0][0] > 1.0:
            self._retired.popleft()[1].close()
        self._refused = {uid: at for uid, at in self._refused.items() if now - at < 1.0}
        for uid, info in visible.items():
            if uid not in self._known and uid not in self._refused and not self._closing.is_set():
                try:
                    self._known[uid] = Inlet(info)
                except (*UNREACHABLE, BmuiError, UnicodeError):
                    self._refused[uid] = pylsl.local_clock()

    def _choose(self) -> Sources:
        inlets = list(self._known.values())
        streams = [inlet.description for inlet in inlets]
        choices = by_label(streams, self.choices)
        feeds, problems = {}, {}
        for kind in reversed(SIGNALS):  # the likely leader opens last, with no backlog
            try:
                if (index := find(kind, streams, choices)) is None:
                    problems[kind] = _missing(kind, streams, choices)
                else:
                    feeds[kind] = Feed(inlets[index], layout_of(kind, streams[index], choices))
            except BmuiError as error:
                problems[kind] = str(error)
                # A newcomer of the same name must not displace the stream that is in use.
                if (feed := self.sources.feeds.get(kind)) and feed.inlet in inlets:
                    with suppress(BmuiError):
                        if find(kind, [stream := feed.inlet.description], choices) is not None:
                            feeds[kind] = Feed(feed.inlet, layout_of(kind, stream, choices))
        markers = [it for it in inlets if find(Kind.MARKERS, [it.description], choices) is not None]
        wanted = list(dict.fromkeys([*markers, *(feed.inlet for feed in feeds.values())]))
        self._open([inlet for inlet in wanted if not inlet.is_open])
        for inlet in inlets:
            inlet.lost |= inlet.is_open and inlet not in wanted
        return Sources(
            {kind: feed for kind, feed in feeds.items() if feed.inlet.is_open},
            tuple(inlet for inlet in wanted if inlet.is_open),
            problems,
            tuple(streams),
        )

    def _open(self, inlets: Sequence[Inlet]) -> None:
        for inlet in inlets:
            inlet.start_clock()
        for inlet in inlets:
            try:
                inlet.open()
            except UNREACHABLE:
                inlet.lost = True


def _missing(kind: Kind, streams: Sequence[Description], choices: Choices) -> str:
    which = f" with {asked}" if (asked := choices.of(kind).asked_for) else ""
    seen = listed(f"'{it.name}' (type '{it.type}')" for it in streams if it.type != "Control")
    return f"no {kind} stream found{which} (visible: {seen or 'none'}). {advice()}"
