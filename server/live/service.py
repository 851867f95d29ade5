"""One running server: all its parts, put together and taken apart in the right order."""

import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pylsl
from threadpoolctl import threadpool_limits

from ...drivers.files.own_streams import DETECTIONS
from ...drivers.files.recorder import Recorder
from ...drivers.hands.latch import Latch
from ...drivers.hands.link import HandLink
from ...drivers.lsl.discovery import Discovery
from ...drivers.lsl.inlet import Block, Inlet
from ...drivers.lsl.outlet import open_unasked
from ...models.inference.decoder import Ability
from ...models.inference.intent import REST
from ...models.manifest import Manifest
from ...models.model_file import Model
from ...signals.channel_typing import Choices
from ..control.adjustments import Adapt, Adjustment, Ignore, Rebaseline, Tune
from ..control.config import Config, Tuning
from ..control.gate import RefusedError
from ..control.messages import Notice, Output
from ..control.pipeline import Pipeline
from . import prediction_stream
from .affinity import Affinity
from .broadcast import Broadcast
from .control_stream import ControlStream
from .dispatcher import Dispatcher
from .hands import open_hand
from .journal import Journal
from .loop import Loop
from .roles import Roles, require_possible
from .snapshot import Snapshot

AT_CHANCE = (
    "this model did no better than chance on held-out data, so the arm would move at random. "
    "Calibrate again, or arm with an override"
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
    data: Path | None = None
    adapt: bool = False
    roles: Path | None = None


class Service:
    """A context manager. Leaving it stops the hands first, and closes the recording last.

    `run`, `tune`, `choose` and `attach` may block, so neither the loop nor the web server calls
    them. Its state is read from a `snapshot`, and orders go to it or to its ``dispatcher``.
    """

    def __init__(self, setup: Setup):
        self.setup, self.clock = setup, pylsl.local_clock
        self.roles = Roles(setup.roles, setup.config.streams)
        self._asked = setup.config.model_copy(update={"streams": self.roles.at_start})
        self.config = self._asked.suited_to(setup.model.manifest if setup.model else None)
        if setup.model:
            tried = Pipeline(setup.model, setup.config)
            tried.ignore(setup.ignore)
            tried.adapt(setup.adapt)
        self.broadcast = Broadcast(self.clock)
        self.dispatcher = Dispatcher(self.config, self.clock, [self.broadcast.publish, self._put])
        self._outlet: tuple[ControlStream, pylsl.StreamOutlet | None] | None = None
        self._predictions: tuple[Manifest, pylsl.StreamOutlet | None] | None = None
        self._detections: pylsl.StreamOutlet | None = None
        self._affinity, self._tuning = Affinity(), threading.Lock()
        self._latches: dict[str, Latch] = {}  # a hand's own stop outlasts its link
        self._closed: list[Recorder] = []

    @property
    def pipeline(self) -> Pipeline | None:
        return self.loop.pipeline

    @property
    def journal(self) -> Journal | None:
        return self.loop.journal

    @property
    def hands(self) -> Sequence[HandLink]:
        return self.dispatcher.hands

    @property
    def recorders(self) -> list[Recorder]:
        """The present one, and the earlier ones that the disk has not taken whole."""
        lacking = [it for it in self._closed if it.is_writing or it.dropped_samples]
        return [*lacking, journal.recorder] if (journal := self.journal) else lacking

    def snapshot(self) -> Snapshot:
        dispatcher, inputs = self.dispatcher, self.loop.inputs
        pipeline, journal, recorders = self.pipeline, self.journal, self.recorders
        problems = [inputs.meter_problem, self.roles.problem]
        problems += [text for it in recorders for text in it.losses]
        if pipeline and self.setup.adapt:
            problems.append(pipeline.decoder.refusal(Ability.ADAPT))
        return Snapshot(
            time=self.clock(),
            output=dispatcher.output,
            decision=dispatcher.decision,
            pipeline=pipeline,
            config=self.config,
            sources=self.discovery.sources,
            paces=inputs.paces,
            hands=self.hands,
            recorder=journal.recorder if journal else None,
            recorders=recorders,
            remembered=self.roles.remembered,
            firings=dispatcher.firings,
            doubt=dispatcher.doubt,
            clients=len(self.broadcast),
            skipped=inputs.skipped,
            faults=dispatcher.faults,
            holds=dispatcher.holds,
            latency=self.loop.latency,
            problems=problems,
        )

    def __enter__(self) -> Self:
        setup = self.setup
        with ExitStack() as stack:
            stack.enter_context(threadpool_limits(1))  # idle BLAS threads spin, and only add delay
            with self._affinity.for_new_threads():  # liblsl's receivers descend from it
                self.discovery = Discovery(self.config.streams)
            self.loop = Loop(self.discovery, self.dispatcher, self.clock)
            stack.callback(self._close)
            self.attach(setup.hands)
            self.run(setup.model, setup.record, doubt=self.doubt_of(setup.model))
            # Without the roles, the stream that is found may not be the one that was chosen.
            self.dispatcher.arm_once = setup.arm and not self.roles.problem
            if setup.ignore:
                self.loop.adjust(Ignore(channels=tuple(setup.ignore)))
            if setup.rebaseline:
                self.loop.adjust(Rebaseline())
            self.loop.start(self._affinity)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def shut_down(self) -> None:
        self.dispatcher.stop("the server is shutting down")

    def require_disarmed(self, action: str) -> None:
        if self.snapshot().is_armed:
            raise RefusedError(f"disarm before you {action}")

    def doubt_of(self, model: Model | None) -> str:
        """What its own scores say against arming it."""
        at_chance = model and not model.manifest.validation.beats_chance
        return AT_CHANCE if at_chance and not self.setup.override_chance else ""

    def run(
        self,
        model: Model | None,
        folder: Path | None,
        stem: str = "bmui",
        why: str = "",
        *,
        doubt: str = "",
        adjustments: Sequence[Adjustment] = (),
    ) -> None:
        """Begin afresh with this model, and with a new recording if there is a folder.

        ``why`` tells the operator why there is no model, or why it cannot be armed at all. With a
        ``doubt`` it is armed only with an override.
        """
        pipeline = Pipeline(model, self._asked) if model else None
        config = pipeline.config if pipeline else self._asked
        control = ControlStream(
            list(config.joints),
            model.manifest.classes if model else (REST,),
            f"bmui-{uuid.uuid4().hex[:8]}",
        )
        outlet = self._outlet
        if outlet is None or outlet[0].description.channels != control.description.channels:
            outlet = control, open_unasked(control.description, "double64")
        journal = Journal(folder, stem, config, model, outlet[0], self.clock) if folder else None
        unused = journal
        try:
            self._use(config)
            before = self.journal
            self.loop.replace(pipeline, journal, why)
            self._outlet, self.dispatcher.doubt, unused = outlet, doubt, before
            self._predict_with(model.manifest if model else None)
            self.dispatcher.firings.clear()
            if pipeline and self.setup.adapt and Ability.ADAPT in pipeline.decoder.abilities:
                self.loop.adjust(Adapt(on=True))
            for adjustment in adjustments:
                self.loop.adjust(adjustment)
        finally:
            if unused:
                self._closed = [it for it in self.recorders if it in self._closed] + [
                    unused.recorder
                ]
                unused.recorder.close()

    def adjust(self, adjustment: Adjustment) -> None:
        if self.pipeline is None and adjustment != Adapt(on=False):
            raise RefusedError("no model is loaded")
        self.loop.adjust(adjustment)

    def take_blocks(self) -> Iterator[tuple[Inlet, Block]]:
        """The newest of all inlets, each once, for whoever shows them."""
        while self.loop.tap:
            yield self.loop.tap.popleft()

    def announce(self, notice: Notice) -> None:
        self.broadcast.announce(notice, self.clock())

    def publish_detections(self) -> None:
        """From now on, each trigger also goes out as an LSL marker."""
        own = replace(DETECTIONS, source_id=f"{DETECTIONS.name}-{uuid.uuid4().hex[:8]}")
        self._detections = self._detections or open_unasked(own, "string")

    def tune(self, changes: Mapping[str, Any]) -> None:
        """One at a time, so that each starts from the result of the last."""
        with self._tuning:
            if (pipeline := self.pipeline) is None:
                raise RefusedError("no model is loaded")
            tuning = Tuning.model_validate({**pipeline.controller.tuning.model_dump(), **changes})
            self.loop.adjust(Tune(controller=tuning))

    def choose(self, streams: Choices) -> None:
        """Roles that cannot hold for the stream that they name are refused."""
        require_possible(streams, self.discovery.sources.visible)
        self._asked = self._asked.model_copy(update={"streams": streams})
        self.roles.keep(streams, self.discovery.sources.visible)
        self.discovery.choices = streams

    def attach(self, specs: Sequence[str]) -> None:
        """Drive exactly these hands. One that is let go is stopped."""
        old = {it.status.name: it for it in self.hands}
        with ExitStack() as undo:
            new = [old.get(spec) or self._open_hand(spec, undo) for spec in dict.fromkeys(specs)]
            undo.pop_all()
        self.dispatcher.hands = new
        _close_together(it.close for it in old.values() if it not in new)

    def _use(self, config: Config) -> None:
        """Hands are wired to the joints, so they connect anew when those change."""
        specs, old, self.config = [it.status.name for it in self.hands], self.config, config
        if config.joints != old.joints:
            self.attach([])
            self.dispatcher.use_joints(config.joints)
            self.attach(specs)

    def _predict_with(self, model: Manifest | None) -> None:
        """A model with the same classes and muscles keeps the outlet."""
        before, outlet = self._predictions or (None, None)
        if model and not (
            before and (before.classes, before.muscles) == (model.classes, model.muscles)
        ):
            source_id = f"bmui-{uuid.uuid4().hex[:8]}"
            outlet = open_unasked(prediction_stream.description_of(model, source_id), "double64")
        if model:
            self._predictions = model, outlet

    def _open_hand(self, spec: str, undo: ExitStack) -> HandLink:
        with self._affinity.for_new_threads():
            link = open_hand(spec, self.config, self.clock, self._latches.setdefault(spec, Latch()))
        undo.callback(link.close)
        return link

    def _put(self, output: Output) -> None:
        if journal := self.journal:
            journal.output(output)
        if (outlet := self._outlet) and outlet[1]:
            outlet[1].push_sample(outlet[0].row(output), output.sent_time)
        model, predictions = self._predictions or (None, None)
        if (
            predictions
            and predictions.have_consumers()
            and (row := prediction_stream.row_of(output, model))
        ):
            predictions.push_sample(row, output.sent_time)
        if output.trigger and (detections := self._detections):
            detections.push_sample([f"detected {output.trigger}"], output.sent_time)

    def _close(self) -> None:
        self.shut_down()
        self.loop.close()
        self.dispatcher.sinks.clear()
        self._outlet = self._detections = self._predictions = None
        closers = [*(it.close for it in self.hands), self.discovery.close]
        _close_together([*closers, self.journal.recorder.close] if self.journal else closers)


def _close_together(closers: Iterable[Callable[[], None]]) -> None:
    """Side by side, so that one that hangs cannot use up the others' time."""
    threads = [threading.Thread(target=close, daemon=True) for close in closers]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + _CLOSE_S
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))
