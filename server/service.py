"""One running server: all its parts, put together and taken apart in the right order."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import pylsl
from threadpoolctl import threadpool_limits

from ..drivers.hands.hand import JointLimits
from ..drivers.hands.link import HandLink, open_link
from ..drivers.lsl.discovery import Discovery
from ..drivers.lsl.outlet import open_outlet
from ..models.decoder import REST
from ..models.model_file import Model
from .adjustments import Ignore, Rebaseline
from .broadcast import Broadcast
from .config import Config
from .control_stream import ControlStream
from .dispatcher import Dispatcher
from .journal import Journal
from .loop import Loop
from .pipeline import Pipeline

AT_CHANCE = (
    "this model did no better than chance on held-out data, so the arm would move at random. "
    "Calibrate again; or, to arm it anyway, use --override-chance or /api/arm?override=true"
)
_CLOSE_S = 0.9


@dataclass(frozen=True)
class Setup:
    model: Model | None = None
    config: Config = field(default_factory=Config)
    hands: Sequence[str] = ()
    record: Path | None = None
    arm: bool = False
    override_chance: bool = False
    ignore: Sequence[str] = ()
    rebaseline: bool = False


class Service:
    """A context manager. Leaving it stops the hands first, and closes the recording last."""

    def __init__(self, setup: Setup):
        self.setup, self.clock = setup, pylsl.local_clock
        self.pipeline = Pipeline(setup.model, setup.config) if setup.model else None
        if self.pipeline:
            self.pipeline.locate(setup.ignore)
        self.broadcast = Broadcast(self.clock)
        self.hands: list[HandLink] = []
        self.journal: Journal | None = None

    def __enter__(self) -> Self:
        setup, config, model = self.setup, self.setup.config, self.setup.model
        classes = model.manifest.classes if model else (REST,)
        control = ControlStream(list(config.joints), classes, f"bmui-{uuid.uuid4().hex[:8]}")
        self.dispatcher = Dispatcher(config, self.clock, [self.broadcast.publish], self.hands)
        self.dispatcher.arm_once = setup.arm
        with ExitStack() as stack:
            stack.enter_context(threadpool_limits(1))  # idle BLAS threads spin, and only add delay
            closers = stack.enter_context(_Together())
            for spec in setup.hands:
                self.hands.append(_open_hand(spec, config))
                closers.append(self.hands[-1].close)
            if setup.record:
                self.journal = Journal(setup.record, config, model, control, self.clock)
                closers.append(self.journal.recorder.close)
                self.dispatcher.sinks.append(self.journal.output)
            outlet = open_outlet(control.description, "double64")
            self.dispatcher.sinks.append(
                lambda it: outlet.push_sample(control.row(it), it.sent_time)
            )
            stack.callback(self.dispatcher.sinks.clear)
            self.discovery = Discovery(config.streams)
            closers.append(self.discovery.close)
            at_chance = model and not model.manifest.validation.beats_chance
            veto = AT_CHANCE if at_chance and not setup.override_chance else ""
            self.loop = Loop(
                self.pipeline, self.discovery, self.dispatcher, self.journal, self.clock, veto
            )
            if setup.ignore:
                self.loop.adjust(Ignore(channels=tuple(setup.ignore)))
            if setup.rebaseline:
                self.loop.adjust(Rebaseline())
            stack.callback(self.loop.close)
            stack.callback(self.shut_down)
            self.loop.start()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def shut_down(self) -> None:
        self.dispatcher.stop("the server is shutting down")


class _Together(list[Callable[[], None]]):
    """Closes things side by side, so that one that hangs cannot use up the others' time."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        threads = [threading.Thread(target=close, daemon=True) for close in self]
        for thread in threads:
            thread.start()
        deadline = time.monotonic() + _CLOSE_S
        for thread in threads:
            thread.join(max(0.0, deadline - time.monotonic()))


def _open_hand(spec: str, config: Config) -> HandLink:
    limits = {
        name: JointLimits(joint.low, joint.high, joint.speed_per_s, joint.force_limit)
        for name, joint in config.joints.items()
    }
    return open_link(spec, limits, config.hand.actuators, timeout_s=config.safety.timeout_s)
