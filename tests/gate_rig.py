"""From the samples to the hand's commands, on a clock that the test moves."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from armband import RATE_HZ, calibrated, sitting
from bmui.drivers.hands.hand import Drive
from bmui.drivers.hands.telemetry import Telemetry
from bmui.models.model_file import read_model
from bmui.server.control.adjustments import Tune
from bmui.server.control.assistance import Assistant, Plan
from bmui.server.control.config import Config, Tuning
from bmui.server.control.pipeline import Pipeline
from bmui.server.live.dispatcher import Dispatcher
from bmui.signals.chunk import Kind
from forearm import gloved
from rig import FIXTURES

HOP_S = 0.02
CONFIG = Config.model_validate(
    {
        "joints": {it: {"speed_per_s": 0.1, "start": 0.5} for it in ("elbow", "grip")}
        | {"knee": {"up": "kick", "start": 0.5}},
        "poses": {"flex": {"elbow": 1}, "extend": {"elbow": 0}, "close": {"grip": 1}},
    }
)
MODES = "proportional", "goal", "trigger"
_WAYS = {"flex": ("elbow", 1), "extend": ("elbow", -1), "close": ("grip", 1), "open": ("grip", -1)}


@cache
def model_of(name):
    return calibrated()._stored if name == "band" else read_model(FIXTURES / "muscle-joints-1.bmui")


@cache
def emg_of(name, word, turn):
    """Some seconds of that movement, which can be repeated."""
    if name == "band":
        signal = sitting(words=[word], turn=turn, seed=1)._signals.signals[Kind.EMG]
        return signal.layout, signal.rows[700:1200]
    trial = "" if word == "rest" else "index"
    signal = gloved([trial], 1, True, turn)._signals.signals[Kind.EMG]
    return signal.layout, signal.rows[700:900]


class Rig:
    """Every output is checked against the one before it.

    ``asked`` are the joints of a trial or a pose, and ``meant`` the ways that the decoder has
    asked for. Both lapse whenever the joints are held.
    """

    def __init__(self, name="band", mode=None):
        self.now, self.outputs, self.commands, self.sent = 0.0, [], [], 0
        hand = SimpleNamespace(
            send=self.commands.append, has_pose=False, telemetry=Telemetry("hand")
        )
        self.dispatcher = Dispatcher(CONFIG, lambda: self.now, [self.outputs.append], [hand])
        self.last, self.asked, self.lease = self.dispatcher.output, set(), ("", 0.0)
        self.meant = set()
        self.load(name)
        self.tune(mode)
        self.act("rest", 1.6)
        self.dispatcher.arm()

    def assist(self, is_on=True):
        self.dispatcher.assist(Assistant(self.pipeline.model.manifest) if is_on else None)
        self.check()

    def open(self, cue, **changes):
        pose = {"flex": {"elbow": 0.56}, "close": {"grip": 0.56}}[cue]
        plan = replace(Plan(1, cue, False, 2.0, 0.3, pose, None, 0.2), **changes)
        self.dispatcher.open_trial(plan)
        self.asked = set() if plan.is_catch else set(pose)

    def move(self, pose, arming=False):
        self.dispatcher.move(pose, arming=arming)
        self.asked = set(pose)

    def load(self, name):
        self.dispatcher.assist(None)
        self.name, self.pipeline = name, Pipeline(model_of(name), CONFIG)
        self.layout = self.pipeline.fit(emg_of(name, "rest", 0)[0])
        self.pipeline.start({Kind.EMG: self.layout})
        self.dispatcher.use_joints(self.pipeline.config.joints)
        self.dispatcher.fault("the model has changed", lasting=True)
        self.check()

    def tune(self, mode):
        before = self.pipeline.controller.mode
        Tune(controller=Tuning(mode=mode, refractory_s=0)).apply(self.pipeline)
        if self.pipeline.controller.mode != before:
            self.meant = set()

    def act(self, word, seconds, turn=0, factor=1.0):
        """The joints' positions afterwards."""
        rows = emg_of(self.name, word, turn)[1]
        for _ in range(round(seconds / HOP_S)):
            samples = np.arange(self.sent, self.sent + 4)
            self.sent, self.now = self.sent + 4, self.now + HOP_S
            chunk = self.layout.pick(factor * rows[samples % len(rows)], samples / RATE_HZ)
            for decision in self.pipeline.push(Kind.EMG, chunk):
                self.dispatcher.decide(decision, HOP_S)
            self.check()
        return {it.name: it.position for it in self.last.joints}

    def check(self):
        for output, command in zip(self.outputs, self.commands, strict=True):
            before = {it.name: it.position for it in self.last.joints}
            moved = {
                it.name: np.sign(step)
                for it in output.joints
                if (step := it.position - before.get(it.name, it.position))
            }
            if output.state != "armed" or output.reason:
                assert (moved, output.trigger) == ({}, ""), output.reason
                assert command.drive is not Drive.MOVE
                assert not any(it.velocity for it in output.joints)
                self.asked, self.meant = set(), set()
            elif assistant := self.dispatcher.assistant:
                assert moved.keys() <= self.asked
                assert not (moved and assistant.attempt and assistant.attempt.phase == "window")
            elif self.name == "fingers":
                is_posing = self.pipeline.controller.mode == "proportional"
                own = {it.name for it in self.pipeline.model.manifest.joints if is_posing}
                assert moved.keys() <= own
            else:
                self.meant.add(_WAYS.get(output.direction))
                assert moved.items() <= self.meant
            assert output.reason or not (output.decided and self.pipeline.misfit)
            if output.state not in ("armed", "holding"):
                self.lease = "", 0.0
            assert not self.lease[0] or output.sent_time <= self.lease[1] + 1e-6
            self.last = output
        self.outputs.clear()
        self.commands.clear()

    def turn_until_it_holds(self):
        end = self.now + 30
        while not self.last.reason:
            self.act("close", 0.1, turn=4)
            assert self.now < end
        assert "holds still" in self.last.reason
        return self.act("close", HOP_S, turn=4)
