"""The live loop: it wakes when samples arrive, and waits for nothing else."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import asdict
from typing import Any

from ...drivers.lsl.discovery import Discovery, Sources
from ...drivers.lsl.inlet import Block, Inlet
from ..control.adjustments import Adjustment
from ..control.gate import RefusedError
from ..control.pipeline import Pipeline
from .affinity import Affinity
from .dispatcher import WATCH_S, Dispatcher
from .inputs import Inputs
from .journal import Journal
from .latency import Latency

_WAIT_S = 0.02
_ORDER_S = 3.0
_TAP_BLOCKS = 512
_log = logging.getLogger(__name__)


class Loop:
    """Runs the loop and its watchdog, each in a thread.

    ``tap`` holds the newest blocks of all inlets, for whoever wants to show them.
    """

    def __init__(self, discovery: Discovery, dispatcher: Dispatcher, clock: Callable[[], float]):
        self.inputs, self.latency = Inputs(), Latency()
        self.tap: deque[tuple[Inlet, Block]] = deque(maxlen=_TAP_BLOCKS)
        self._discovery, self._dispatcher, self._clock = discovery, dispatcher, clock
        self._orders: deque[Callable[[], None]] = deque()
        self._is_decoding = False
        self._adopt(None, None, "")
        self._alive_at = clock()
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=self._run, name="loop", daemon=True),
            threading.Thread(target=self._watch, name="watchdog", daemon=True),
        ]

    def start(self, affinity: Affinity) -> None:
        loop, watchdog = self._threads
        with affinity.for_new_threads():
            loop.start()
        watchdog.start()  # free to move, in case it is the core that fails the loop

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            if thread.is_alive():
                thread.join(0.2)

    def adjust(self, adjustment: Adjustment) -> None:
        """It takes effect between two blocks, unless the model changes first."""
        if meant := self.pipeline:
            adjustment.prepare(meant)

        def apply() -> None:
            if meant and meant is self.pipeline:
                adjustment.apply(meant)
                self._note(
                    adjustment.event, **adjustment.model_dump(mode="json", exclude={"event"})
                )

        self._between_blocks(apply)

    def replace(self, pipeline: Pipeline | None, journal: Journal | None, veto: str) -> None:
        def take() -> None:
            self._halt()
            self._dispatcher.arm_once = False
            self._dispatcher.fault("the model has changed", lasting=True)
            self._adopt(pipeline, journal, veto)
            self._attach(self._discovery.sources)

        self._between_blocks(take)

    def _between_blocks(self, work: Callable[[], None]) -> None:
        """For any other thread, which waits until the loop has done it."""
        done: Future[None] = Future()

        def order() -> None:
            if done.set_running_or_notify_cancel():
                try:
                    work()
                finally:
                    done.set_result(None)

        if self._threads[0].is_alive():
            self._orders.append(order)
        else:
            order()
        if not wait([done], _ORDER_S).done and done.cancel():
            raise RefusedError("the loop is not responding")

    def _adopt(self, pipeline: Pipeline | None, journal: Journal | None, veto: str) -> None:
        self.pipeline, self.journal = pipeline, journal
        self._hop_s = pipeline.model.manifest.hop_s if pipeline else 0.0
        self.inputs.use(pipeline, veto)
        self._dispatcher.obstacle = veto

    def _turn(self) -> None:
        if self._discovery.sources is not self.inputs.sources:
            self._attach(self._discovery.sources)
        while self._orders:
            self._orders.popleft()()
        lead = self.inputs.lead
        if lead is None or lead.lost:
            self._closing.wait(_WAIT_S)
        elif block := lead.pull(
            _WAIT_S, self.pipeline.wanted if self.pipeline and self._is_decoding else 1
        ):
            self._take(lead, block)
        for inlet in self.inputs.sources.inlets:
            if inlet is not lead and (block := inlet.pull()):
                self._take(inlet, block)

    def _take(self, inlet: Inlet, block: Block) -> None:
        """One block's way from the inlet to the outputs."""
        pipeline = self.pipeline
        if trouble := self.inputs.trouble(inlet, block, self._dispatcher.stale_s):
            self._halt()
            self._dispatcher.fault(trouble)
        elif pipeline and inlet is self.inputs.lead and not self._is_decoding:
            self._start(pipeline)
        try:
            if pipeline and self._is_decoding:
                for layout in self.inputs.layouts_in(inlet):
                    decisions = pipeline.push(layout.kind, layout.pick(block.rows, block.times))
                    for decision in decisions:
                        self._dispatcher.decide(decision, self._hop_s)
                    if decisions:
                        self.latency.add(self._clock() - block.arrival)
        finally:
            if self.journal:
                self.journal.samples(inlet, block)
            self.tap.append((inlet, block))

    def _attach(self, sources: Sources) -> None:
        if self.inputs.are_replaced_in(sources):
            self._halt()
        change = self.inputs.attach(sources)
        self._dispatcher.obstacle = self.inputs.obstacle
        if change:
            self._dispatcher.fault(change, lasting=True)

    def _start(self, pipeline: Pipeline) -> None:
        self.inputs.start(pipeline)
        self._is_decoding = True
        self._note("start", layouts=[asdict(it.layout) for it in self.inputs.feeds.values()])

    def _halt(self) -> None:
        if self._is_decoding:
            self._is_decoding = False
            self._note("halt")

    def _note(self, event: str, **fields: Any) -> None:
        if self.journal:
            inlets = {kind: feed.inlet for kind, feed in self.inputs.feeds.items()}
            self.journal.event(event, at=self.journal.at(inlets), **fields)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._turn()
                self._alive_at = self._clock()
            except Exception as error:
                if self._closing.is_set():  # held up for so long that its inlets are closed
                    return
                _log.exception("The loop failed; starting it again")
                self._halt()
                self.inputs.silence = f"internal error: {error!r:.200}"
                self._dispatcher.fault(self.inputs.silence, lasting=True)
                self._closing.wait(0.1)

    def _watch(self) -> None:
        while not self._closing.wait(WATCH_S):
            hung = self._clock() - self._alive_at > 0.8 * self._dispatcher.stale_s
            reason = "the loop is not responding: the watchdog holds the outputs"
            self._dispatcher.watch(reason if hung else self.inputs.silence, self._hop_s)
