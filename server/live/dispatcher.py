"""The way from the gate to every output. Any thread may call it, and nothing in it blocks."""

import logging
import math
import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from ...drivers.hands.hand import Drive, HandCommand
from ...drivers.hands.link import HandLink
from ...models.inference.intent import REST
from ...signals.chunk import Array
from ..control.assistance import Assistant, Plan, is_at
from ..control.config import Config, Joint, Pose
from ..control.gate import Gate, RefusedError, State
from ..control.messages import JointOutput, Output
from ..control.pipeline import Decision

Sink = Callable[[Output], None]
WATCH_S = 0.015
_HEARTBEAT_S = 0.07
_FIRING_HOPS = 250
_log = logging.getLogger(__name__)


@dataclass
class _Lease:
    key: str
    seconds: float
    renewed_at: float


class Dispatcher:
    """Attributes
    ----------
    obstacle : why arming is refused although the signal is good, or nothing
    doubt : why the model is armed only with an override, or nothing
    faults, holds : how often a fault has ended a good signal, and has frozen a motion
    firings : the motor units' firings of the last decisions, with the time of each decision
    arm_once : arm as soon as that is possible
    assistant : if there is one, it says what moves, and the controller does not
    """

    def __init__(
        self,
        config: Config,
        clock: Callable[[], float],
        sinks: Sequence[Sink] = (),
        hands: Sequence[HandLink] = (),
    ):
        self.obstacle, self.doubt, self.arm_once = "", "", False
        self.sinks, self.hands = list(sinks), hands
        self.faults = self.holds = 0
        self.firings: deque[tuple[float, Array]] = deque(maxlen=_FIRING_HOPS)
        self.decision: Decision | None = None
        self.assistant: Assistant | None = None
        self._lease: _Lease | None = None
        self._is_returning = False  # armed for one pose only
        self._gate, self._clock = Gate(config.joints), clock
        # The watchdog looks only now and then, and its message needs time to arrive.
        self.stale_s = max(config.safety.timeout_s - 2.5 * WATCH_S, 0.7 * config.safety.timeout_s)
        self._lock = threading.Lock()
        self._seq, self._sample_time = 0, 0.0
        self._decided_at, self._accounted_at = -math.inf, clock()
        self.output = self._output(decided=False)

    def decide(self, decision: Decision, hop_s: float) -> None:
        with self._lock:
            if self.decision and self._is_silent(hop_s):  # the watchdog was held up too
                self._fault("decisions were held up: the computer may be overloaded", False)
            self._decided_at = self._accounted_at = self._clock()
            self._end_arming_if_due()
            if self.assistant:
                decision = self.assistant.step(decision, self._gate)
            self.decision = decision
            if math.isfinite(decision.time):
                self._sample_time = decision.time
            decision.pass_through(self._gate, hop_s)
            if self.arm_once and self._gate.state is State.READY and not self._refusal():
                self._gate.arm()
                self.arm_once = False
            self._send(decided=True)
            if decision.intent and decision.intent.firings is not None:
                self.firings.append((self._sample_time, decision.intent.firings))

    def fault(self, reason: str, *, lasting: bool = False) -> None:
        """A fault that is not in the samples themselves."""
        with self._lock:
            self._fault(reason, lasting)
            self._send_if_due()

    def watch(self, reason: str, hop_s: float) -> None:
        """For the watchdog: freeze if decisions have ceased, and keep the clients informed."""
        with self._lock:
            if self._is_silent(hop_s):
                self._fault(reason, lasting=False)
            self._end_arming_if_due()
            self._send_if_due()

    def arm(self, *, override: bool = False, lease_s: float | None = None) -> str:
        """``override`` accepts the doubt, but no obstacle.

        With ``lease_s`` it disarms unless the lease that it returns is renewed that often.
        """
        with self._order():
            is_unarmed = self._gate.state is State.READY or self._is_returning
            if is_unarmed and (refusal := self._refusal(override)):
                raise RefusedError(refusal)
            self._gate.arm()
            self._is_returning = False
            if lease_s:
                self._lease = _Lease(secrets.token_hex(8), lease_s, self._clock())
            return self._lease.key if self._lease and lease_s else ""

    def renew(self, key: str) -> None:
        """It never arms."""
        with self._lock:
            self._end_arming_if_due()
            if not self._lease or self._lease.key != key:
                raise RefusedError("the lease has ended; arm again")
            self._lease.renewed_at = self._clock()

    def assist(self, assistant: Assistant | None) -> None:
        """The joints change hands only while nothing can move, so this disarms."""
        with self._order():
            if self._gate.state is not State.STOPPED:
                self._gate.disarm()
            if self.assistant:
                self.assistant.freeze("the session was ended")
            self.assistant = assistant

    def open_trial(self, plan: Plan) -> None:
        with self._lock:
            if self._is_returning:
                raise RefusedError("arm first")
            self._assisting().open(plan, self._gate)

    def move(self, pose: Pose, *, arming: bool = False) -> None:
        """With ``arming``, a server that is ready is armed until the joints are there."""
        with self._order():
            assistant = self._assisting()
            if arming and not self._gate.is_open:
                if self._gate.state is not State.ARMED:
                    self._gate.arm()
                    self._is_returning = True
            elif self._is_returning and not arming:
                raise RefusedError("arm first")
            assistant.move(pose, self._gate)

    def freeze(self, reason: str) -> None:
        """End the trial or the pose that is under way, and leave the state as it is."""
        with self._lock:
            self._assisting().freeze(reason)

    def is_at(self, pose: Pose) -> bool:
        with self._lock:
            return is_at(pose, self._gate)

    @property
    def is_open(self) -> bool:
        """Whether a trial could begin."""
        return self._gate.is_open and not self._is_returning

    def use_joints(self, joints: Mapping[str, Joint]) -> None:
        with self._lock:
            self._gate.use_joints(joints)

    def disarm(self) -> None:
        with self._order():
            self._gate.disarm()

    def stop(self, reason: str) -> None:
        with self._order():
            self._gate.stop(reason)

    def reset(self) -> None:
        with self._order():
            self._gate.reset()

    @contextmanager
    def _order(self) -> Iterator[None]:
        """What an operator does by hand takes the place of a pending ``--arm``."""
        with self._lock:
            before = self._gate.state
            yield
            self.arm_once = False
            if self._gate.state is not before:
                self._send(decided=False)

    def _refusal(self, override: bool = False) -> str:
        return self.obstacle or ("" if override else self.doubt)

    def _assisting(self) -> Assistant:
        if self.assistant is None:
            raise RefusedError("no session is running")
        return self.assistant

    def _end_arming_if_due(self) -> None:
        if (lease := self._lease) and self._clock() - lease.renewed_at > lease.seconds:
            self._gate.disarm("disarmed: the client that armed it has not renewed its lease")
        elif self._is_returning and not (self.assistant and self.assistant.is_busy):
            self._gate.disarm()
        else:
            return
        self._send(decided=False)

    def _is_silent(self, hop_s: float) -> bool:
        # A hop longer than a block brings its own wait.
        return self._clock() - self._decided_at > self.stale_s + max(hop_s - 0.1, 0.0)

    def _fault(self, reason: str, lasting: bool) -> None:
        now = self._clock()
        self._gate.fault(reason, now - self._accounted_at, lasting=lasting)
        self.decision, self._accounted_at = None, now

    def _send_if_due(self) -> None:
        due = self._clock() - self.output.sent_time >= _HEARTBEAT_S
        if due or self._gate.state is not self.output.state:
            self._send(decided=False)

    def _send(self, decided: bool) -> None:
        for hand in self.hands:
            if hand.has_pose:
                shared = {joint for it in self.hands if it is not hand for joint in it.joints}
                self._gate.adopt(hand.take_pose(shared) or {})
        before, now = self.output.state, self._gate.state
        if self.assistant and not self._gate.is_open:
            self.assistant.freeze(self._gate.reason or "disarmed")
        if now not in (State.ARMED, State.HOLDING):
            self._lease, self._is_returning = None, False
        if before is not now and before in (State.READY, State.ARMED):
            self.faults += now in (State.WAITING, State.HOLDING)
            self.holds += now is State.HOLDING
        self.output = output = self._output(decided)
        if self.hands:
            still = Drive.STOP if output.state is State.STOPPED else Drive.HOLD
            command = HandCommand(
                Drive.MOVE if self._gate.is_open else still,
                # A joint on its way to meet one hand must not take another along.
                {it.name: it.position for it in self._gate.axes if it.pose is None},
                {joint.name: joint.force_limit for joint in output.joints},
                may_resume=output.state in (State.ARMED, State.HOLDING),
            )
            for hand in self.hands:
                hand.send(command)
        for sink in list(self.sinks):
            try:
                sink(output)
            except Exception:  # one broken output must not take the others down
                _log.exception("An output failed and is switched off")
                self.sinks.remove(sink)

    def _output(self, decided: bool) -> Output:
        gate, decision = self._gate, self.decision
        intent = decision.intent if decision else None
        self._seq += 1
        reason = (gate.state is State.READY and self._refusal()) or gate.reason
        telemetries = [it.telemetry for it in self.hands]  # before the clock, so none is from later
        now = self._clock()
        return Output(
            seq=self._seq,
            sample_time=self._sample_time,
            sent_time=now,
            state=gate.state,
            reason=reason,
            direction=decision.direction if decision else REST,
            level=decision.level if decision else 0.0,
            force=(intent.force or 0.0) if intent else 0.0,
            joints=tuple(
                JointOutput(it.name, it.position, it.velocity, it.force) for it in gate.axes
            ),
            decided=decided,
            trigger=decision.trigger if decided and decision and gate.is_open else "",
            hands=tuple([it.at(now) for it in telemetries]),
            decision=decision,
        )
