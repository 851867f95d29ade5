"""Samples in, decisions out. The live loop and ``bmui decode`` both run exactly this."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any

import numpy as np

from ...models.decoders import registry
from ...models.emg.front_end import EmgFrontEnd
from ...models.inference.alignment import REST_S
from ...models.inference.decoder import Ability
from ...models.inference.graph import BATCH
from ...models.inference.intent import REST, Intent
from ...models.legacy.units import as_trained
from ...models.manifest import Input, Manifest
from ...models.model_file import Model
from ...signals.align import Aligner, Hop
from ...signals.chunk import Array, Chunk, Kind
from ...signals.errors import BmuiError
from ...signals.layout import Layout
from ...signals.quality import Monitor
from .config import Config
from .controller import Controller, Demand
from .gate import Gate

RESTING = "re-baselining"
_MISFIT = "the model no longer fits the signal, and holds still"


@dataclass(slots=True)
class Decision:
    """There is no ``intent`` during a fault, nor while the decoder's window fills.

    ``hold`` is why nothing may move although the signal is good. ``measured`` holds the real
    EMG's envelopes, where the model predicts them and EMG is there.
    """

    time: float
    demands: Sequence[Demand]
    fault: str = ""
    direction: str = REST
    level: float = 0.0
    intent: Intent | None = None
    measured: Array | None = None
    trigger: str = ""
    hold: str = ""
    model: Manifest | None = None

    def detail(self) -> dict[str, list[dict[str, Any]]]:
        """The probabilities and the muscles, by name. What is not known is None."""
        if not (self.intent and self.model):
            return {"probabilities": [], "muscles": []}
        chances = zip(self.model.classes, self.intent.probabilities, strict=True)
        muscles = zip(
            self.model.muscles, _known(self.intent.muscles), _known(self.measured), strict=False
        )
        return {
            "probabilities": [{"name": name, "value": value} for name, value in chances],
            "muscles": [{"name": name, "decoded": a, "measured": b} for name, a, b in muscles],
        }

    def pass_through(self, gate: Gate, hop_s: float) -> None:
        if self.fault:
            gate.fault(self.fault, hop_s)
        else:
            gate.step(self.demands, hop_s, self.hold)


def _known(values: Array | None) -> Iterable[float | None]:
    return (
        repeat(None)
        if values is None
        else (it if math.isfinite(it) else None for it in values.tolist())
    )


class Pipeline:
    """What the operator has adjusted outlasts `start`; all state of the signals does not.

    Attributes
    ----------
    rest_hops : how many hops of rest a re-baselining still needs
    rebaselined, rebaseline_problem : whether one has succeeded, and why the last one failed
    misfit : what to tell the operator while the model does not fit the signal
    """

    def __init__(self, model: Model, config: Config):
        self.model, manifest = model, model.manifest
        self.config = config = config.suited_to(manifest)
        self.inputs: dict[Kind, Input] = {it.kind: it for it in manifest.inputs}
        self.controller = Controller(manifest, config)
        self.decoder = registry.build(model)
        self.rest_hops, self.rebaselined, self.rebaseline_problem = 0, False, ""
        self._monitors: dict[Kind, Monitor] = {}
        self._meter: EmgFrontEnd | None = None
        self._needs_reset, self.is_adapting, self.misfit = True, False, ""

    def fit(self, layout: Layout) -> Layout:
        """The channels that the model reads or predicts. Raises if the stream lacks any."""
        if needed := self.inputs.get(layout.kind):
            return as_trained(layout.select(needed.labels), needed.unit)
        if not self.model.manifest.muscles:
            raise BmuiError("The model was trained without EMG.")
        return layout.select(self.model.manifest.muscles)

    def start(self, layouts: Mapping[Kind, Layout]) -> None:
        """Begin afresh with these fitted layouts, one for each of the model's inputs."""
        needed, emg = {kind: layouts[kind] for kind in self.inputs}, self.model.manifest.emg
        self.decoder.start({kind: it.rate_hz for kind, it in needed.items()})
        self._aligner = Aligner(needed, self.model.manifest.hop_s, awaited=needed)
        for kind, layout in needed.items():
            levels, timeout_s = (
                emg.levels if kind is Kind.EMG else None,
                self.config.safety.timeout_s,
            )
            self._monitors[kind] = Monitor(
                layout, timeout_s, self.inputs[kind].amplitude, levels, emg.mains_hz
            )
            if ignored := self.decoder.interpolation.channels[kind]:
                self._monitors[kind].ignore(ignored)
        self._meter, self._needs_reset = None, True

    def measure(self, layout: Layout | None) -> None:
        """Show this fitted EMG beside the prediction. It has no say in any decision."""
        self._meter = None
        self._aligner.replace(Kind.EMG, None)
        if layout is not None:
            self._meter = EmgFrontEnd(self.model.manifest.emg, layout.rate_hz, len(layout.labels))
            self._aligner.replace(Kind.EMG, layout)

    def ignore(self, labels: Sequence[str]) -> None:
        """Go on without these electrodes, each replaced from its neighbours."""
        self.decoder.ignore(labels)
        for kind, monitor in self._monitors.items():
            monitor.ignore(self.decoder.interpolation.channels[kind])
        self._needs_reset = True

    @property
    def adaptation(self) -> str:
        return self.decoder.adaptation() if self.is_adapting else ""

    def adapt(self, on: bool) -> None:
        """Follow the signal without cues, or go back to the model as it is stored."""
        if on and (refusal := self.decoder.refusal(Ability.ADAPT)):
            raise BmuiError(refusal)
        self.decoder.adapt(on)
        self.is_adapting = on

    def rebaseline(self) -> None:
        """Take the next good signal for rest, and fit the model to it. Nothing moves meanwhile."""
        self.rest_hops = round(REST_S / self.model.manifest.hop_s)
        self.decoder.collect_rest()

    @property
    def wanted(self) -> int:
        """How many samples of the leading signal the next decision waits for."""
        return self._aligner.wanted

    @np.errstate(all="ignore")
    def push(self, kind: Kind, chunk: Chunk) -> list[Decision]:
        decisions = []
        for hop in self._aligner.push(kind, chunk):
            decisions.append(decision := self._decide(hop, self._fault_in(hop), self.decoder.step))
            if self._meter:
                decision.measured = self._meter.envelope(hop.chunks[Kind.EMG].values)
        return decisions

    def run(self, chunks: Iterable[tuple[Kind, Chunk]]) -> Iterator[Decision]:
        """`push` for a file: the same decisions within rounding, from many windows at once."""
        hops: list[Hop] = []
        for kind, chunk in chunks:
            with np.errstate(all="ignore"):
                hops += self._aligner.push(kind, chunk)
            while len(hops) >= BATCH:
                yield from self._decide_all(hops[:BATCH])
                del hops[:BATCH]
        yield from self._decide_all(hops)

    @np.errstate(all="ignore")
    def _decide_all(self, hops: Sequence[Hop]) -> list[Decision]:
        faults = list(map(self._fault_in, hops))
        # A fault, adapting and re-baselining all change the decoder between two hops.
        if any(faults) or self.is_adapting or self.rest_hops:
            decisions = [
                self._decide(*it, self.decoder.step) for it in zip(hops, faults, strict=True)
            ]
        else:
            intents = self.decoder.steps(hops)
            decisions = [self._decide(hop, "", lambda _: next(intents)) for hop in hops]
        if self._meter and hops:
            envelopes = self._meter.envelopes([hop.chunks[Kind.EMG].values for hop in hops])
            for decision, envelope in zip(decisions, envelopes, strict=True):
                decision.measured = envelope
        return decisions

    def _fault_in(self, hop: Hop) -> str:
        fault = ""
        for kind, monitor in self._monitors.items():
            found = monitor.check(hop.chunks[kind])
            fault = fault or found
        return fault

    def _decide(self, hop: Hop, fault: str, step: Callable[[Hop], Intent | None]) -> Decision:
        if fault:
            self._needs_reset = True
            return self._still(hop, fault)
        if self._needs_reset:
            self.decoder.reset()
            self.controller.reset()
            self._needs_reset = False
        try:
            intent = step(hop)
        except Exception as error:
            return self._failed(hop, f"{type(error).__name__}: {error!s:.200}")
        if self.rest_hops:
            return self._still(hop, self._rest())
        if intent is None:
            return self._still(hop)
        numbers = *intent.probabilities, *intent.efforts, *intent.word_efforts, *intent.positions
        if not math.isfinite(sum(numbers, intent.force or 0)):
            return self._failed(hop, "its output is NaN or infinite")
        self.misfit = intent.misfit and (
            f"the model no longer fits, and holds still: {intent.misfit}. Check it in the console"
            + ", or record one cued run for `bmui recalibrate`"
            * (Ability.RECALIBRATE in self.decoder.abilities)
        )
        if self.misfit:
            self.controller.reset()
            return self._still(hop, intent=intent)
        direction, level, demands = self.controller.step(intent)
        if self.is_adapting:
            self.decoder.follow(direction != REST)
        if direction == REST and (force := self.model.manifest.force) and force.gated:
            intent = replace(intent, force=force.rest)
        fired, model = self.controller.fired, self.model.manifest
        return Decision(hop.time, demands, "", direction, level, intent, None, fired, "", model)

    def _still(self, hop: Hop, fault: str = "", intent: Intent | None = None) -> Decision:
        """A misfit lasts until the decoder says otherwise, also while its window fills again."""
        hold = _MISFIT if self.misfit else ""
        stay, model = self.controller.stay, self.model.manifest
        return Decision(hop.time, stay, fault, intent=intent, hold=hold, model=model)

    def _rest(self) -> str:
        left_s = math.ceil(self.rest_hops * self.model.manifest.hop_s - 1e-9)
        self.rest_hops -= 1
        if not self.rest_hops:
            try:
                self.decoder.rebaseline()
                self.rebaselined, self.rebaseline_problem = True, ""
            except BmuiError as error:
                self.rebaseline_problem = f"re-baselining changed nothing: {error}"
        return f"{RESTING}: relax and keep still for {left_s} s"

    def _failed(self, hop: Hop, why: str) -> Decision:
        # The decoder keeps its window: while that refilled, a broken model would pass for sound.
        self.controller.reset()
        return self._still(hop, f"the model failed ({why})")
