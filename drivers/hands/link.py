"""The thread between the loop and one hand."""

import logging
import threading
import time
from collections.abc import Callable, Mapping, Set
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial

from ...signals.errors import BmuiError
from .follower import Follower, Wiring
from .hand import Drive, Hand, HandCommand, HandError, HandState, JointLimits, NoAnswerError
from .latch import Latch, Order
from .registry import opener
from .settings import HandSettings
from .telemetry import Telemetry, feeling_of

_KEEP_ALIVE_S = 0.04
_MIN_WATCHDOG_S = 0.1
_MAX_MISSES = 3  # unanswered requests in a row that end a connection
_GREET_PAUSE_S = 0.1
_GREET_FOR_S = 10.0  # before reopening, which restarts an Arduino and so drops its grasp
_REOPEN_PAUSE_S = 0.5
_CLOSE_WAIT_S = 2.0  # covers the requests under way and every try of the last stop
_CLOSED = "the link to the hand is closed"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class HandStatus:
    """`message` is empty when all is well. `positions` are as measured, by joint."""

    name: str
    connected: bool
    message: str
    positions: Mapping[str, float]


class HandLink:
    """Keeps a hand connected and gives it the newest command. No I/O happens under the lock.

    ``joints`` are those that it follows, from its first pose on, connected or not. ``stamp`` is
    the clock of its `telemetry`.
    """

    def __init__(
        self,
        name: str,
        open_hand: Callable[[], Hand],
        limits: Mapping[str, JointLimits],
        actuators: Mapping[str, str],
        *,
        timeout_s: float,
        clock: Callable[[], float] = time.monotonic,
        stamp: Callable[[], float] = time.monotonic,
        latch: Latch | None = None,
    ) -> None:
        self.joints: Set[str] = frozenset()
        self._name = name
        self._open_hand = open_hand
        self._limits = dict(limits)
        self._actuators = dict(actuators)
        self._timeout_s = timeout_s
        self._clock, self._stamp = clock, stamp
        self._status = HandStatus(name, False, "connecting to the hand", {})
        self._feeling = Telemetry(name)

        self._lock = threading.Lock()
        self._command = HandCommand(Drive.HOLD, {}, {})
        self._command_at = clock()
        self._latch = latch or Latch()
        self._follower: Follower | None = None
        self._pose: dict[str, float] | None = None

        self._wake = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"hand {name}", daemon=True)
        self._thread.start()

    @property
    def status(self) -> HandStatus:
        """The hand as of its last answer."""
        return self._status

    @property
    def telemetry(self) -> Telemetry:
        """What the hand measured last, however long ago. Reading it takes no lock."""
        return self._feeling

    @property
    def actuators(self) -> Mapping[str, tuple[str | None, float]]:
        """The joint and the measured position of each actuator. Empty unless connected."""
        return {it.name: (it.joint or None, it.position) for it in self._feeling.actuators}

    def send(self, command: HandCommand) -> None:
        """Replace the command that is waiting. A stop reaches the hand even if it is replaced."""
        with self._lock:
            self._command, self._command_at = command, self._clock()
            self._latch.observe(Drive.MOVE if command.may_resume else command.drive)
            if self._follower is not None:
                self._follower.observe(command, pose_taken=self._pose is None)
        self._wake.set()

    @property
    def has_pose(self) -> bool:
        return self._pose is not None

    def take_pose(self, shared: Set[str] = frozenset()) -> dict[str, float] | None:
        """Where the hand was found, by joint. Each joint waits to be commanded there.

        There is one pose after each connection, and one after the release of a stop that the
        server did not order. It leaves out the joints that are ``shared`` with another hand,
        which must not move for this one's sake: there, this hand goes to the command.
        """
        with self._lock:
            pose, self._pose = self._pose, None
            if pose is None or self._follower is None:
                return None
            self.joints = frozenset(pose)
            self._follower.join(shared & self.joints)
        return {joint: it for joint, it in pose.items() if joint not in shared}

    def close(self) -> None:
        """Stop the hand and end the thread, but give up on a port that hangs."""
        self._closing.set()
        self._wake.set()
        self._thread.join(_CLOSE_WAIT_S)

    def _run(self) -> None:
        while True:
            try:
                with closing(self._open_hand()) as hand:
                    self._use(hand)
            except HandError as error:
                self._disconnected(str(error))
            except Exception as error:  # a driver's bug must not end the reconnecting
                message = f"the hand's driver failed: {error!r}"
                if message != self._status.message:
                    _log.exception("The driver of %s failed", self._name)
                self._disconnected(message)
            if self._closing.wait(_REOPEN_PAUSE_S):
                self._disconnected(_CLOSED)
                return

    def _use(self, hand: Hand) -> None:
        """Connect over one open port, again and again, until it seems dead or the link closes."""
        give_up_at = self._clock() + _GREET_FOR_S
        while not self._closing.is_set() and self._clock() < give_up_at:
            try:
                connection = self._connect(hand)
            except NoAnswerError as error:
                self._disconnected(str(error))
                if self._latch.wants_stop:  # it may hear us although we cannot hear it
                    with suppress(NoAnswerError):
                        hand.stop()
            else:
                self._disconnected(self._drive(hand, *connection))
                give_up_at = self._clock() + _GREET_FOR_S
            self._closing.wait(_GREET_PAUSE_S)
        if self._closing.is_set():
            for _ in range(_MAX_MISSES):
                with suppress(NoAnswerError):
                    hand.stop()
                    return

    def _connect(self, hand: Hand) -> tuple[Wiring, Follower, HandState]:
        wiring = Wiring(hand.greet(), self._limits, self._actuators)
        state = hand.set_limits(wiring.limits, max(self._timeout_s, _MIN_WATCHDOG_S))
        if not state.has_limits:
            raise NoAnswerError("the hand refused its limits; check them, and its firmware")
        with self._lock:
            self._latch.connected(state.stopped)
            follower = self._start_from(wiring, state)
            self._report(wiring, follower, state)
        self._feel(wiring, state)
        return wiring, follower, state

    def _start_from(self, wiring: Wiring, state: HandState) -> Follower:
        self._pose = wiring.by_joint(state.positions)
        self._follower = Follower(wiring, state.positions, self._clock())
        self._follower.observe(self._command, pose_taken=False)
        return self._follower

    def _drive(self, hand: Hand, wiring: Wiring, follower: Follower, state: HandState) -> str:
        """Exchange commands for states, and return why the connection ended."""
        misses = 0
        while True:
            self._wake.clear()
            if self._closing.is_set():
                return _CLOSED
            with self._lock:
                order = self._latch.take()
                # After a miss only the short HOLD is sent, so motion cannot pile up in the port.
                request = self._request(hand, follower, order, state.stopped or misses > 0)
            try:
                state = request()
            except Exception as error:
                with self._lock:
                    self._latch.unanswered(order)
                if not isinstance(error, NoAnswerError):
                    raise
                misses += 1
                if misses == _MAX_MISSES:
                    return str(error)
                continue
            misses = 0
            with self._lock:
                released = self._latch.stopped_elsewhere and not state.stopped
                self._latch.answered(order, state.stopped)
                if not state.has_limits:
                    return "the hand has restarted; reconnecting"
                if released:
                    follower = self._start_from(wiring, state)
                self._report(wiring, follower, state)
            self._feel(wiring, state)
            if order is not Order.RESET:
                self._wake.wait(_KEEP_ALIVE_S)

    def _request(
        self, hand: Hand, follower: Follower, order: Order | None, must_hold: bool
    ) -> Callable[[], HandState]:
        if order is not None:
            return hand.stop if order is Order.STOP else hand.reset
        if must_hold or self._command.drive is not Drive.MOVE or self._stalled():
            return hand.hold
        return partial(hand.move, follower.step(self._command, self._clock()))

    def _stalled(self) -> bool:
        age_s = self._clock() - self._command_at
        return self._command.drive is Drive.MOVE and age_s > self._timeout_s

    def _report(self, wiring: Wiring, follower: Follower, state: HandState) -> None:
        waiting = ", ".join(follower.waiting) if self._command.drive is Drive.MOVE else ""
        messages = (
            self._latch.message,
            "the hand reports a fault; check its motors and its power" if state.fault else "",
            *state.problems,
            "the server has stopped sending commands; the hand holds" if self._stalled() else "",
            f"the hand holds {waiting} until commanded to where it is" if waiting else "",
            wiring.mistake,
        )
        message = "; ".join(filter(None, messages))
        self._status = HandStatus(self._name, True, message, wiring.by_joint(state.positions))

    def _feel(self, wiring: Wiring, state: HandState) -> None:
        self._feeling = feeling_of(self._name, self._stamp(), wiring.names, wiring.joints, state)

    def _disconnected(self, message: str) -> None:
        with self._lock:
            self._follower = self._pose = None
            self._status = HandStatus(self._name, False, message, {})
            self._feeling = self._feeling.lost()


def open_link(
    spec: str,
    limits: Mapping[str, JointLimits],
    actuators: Mapping[str, str],
    *,
    timeout_s: float = 0.25,
    settings: HandSettings | None = None,
    stamp: Callable[[], float] = time.monotonic,
    latch: Latch | None = None,
) -> HandLink:
    """Start driving a hand. An absent port is no error: it shows in the status, and is retried.

    Parameters
    ----------
    spec
        `KIND:PORT`, or `virtual` for a hand in this process.
    limits
        By joint name.
    actuators
        Joint name by actuator name. An actuator that is not listed follows the joint of its own
        name, or else `grip` if it is a finger, or else stays where it is.
    timeout_s
        The hand holds when no command has come for this long.
    settings
        The tables of the commercial kinds. A joint named there comes before `actuators`.
    stamp
        The clock on which the hand's readings are timed.
    latch
        That of an earlier link to the same hand, which knows who stopped it.
    """
    settings = settings or HandSettings()
    open_hand = opener(spec, settings)
    actuators = settings.joints_of(spec.partition(":")[0], actuators)
    for actuator, joint in actuators.items():
        if joint not in limits:
            raise BmuiError(
                f"The actuator {actuator!r} is set to follow {joint!r}, which is not a joint. "
                f"Choose one of: {', '.join(limits)}."
            )
    return HandLink(
        spec, open_hand, limits, actuators, timeout_s=timeout_s, stamp=stamp, latch=latch
    )
