"""Samples in, decisions out. The live loop and ``bmui decode`` both run exactly this."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models.decoders import registry
from ...models.inference.baseline import REST_S, Recentring
from ...models.inference.decoder import REST, Adaptive, Batching, Decoder, Ignoring, Intent
from ...models.inference.emg import EmgFrontEnd
from ...models.inference.graph import BATCH
from ...models.manifest import Input
from ...models.model_file import Model
from ...signals.align import Aligner, Hop
from ...signals.chunk import Array, Chunk, Kind
from ...signals.errors import BmuiError
from ...signals.labels import canonical, listed
from ...signals.layout import Layout
from ...signals.quality import Monitor
from ...signals.sorting import MICROVOLTS, is_power_of_ten
from .config import Config
from .controller import Controller, Demand
from .gate import Gate

RESTING = "re-baselining"
_MISFIT = "the model no longer fits the signal, and holds still"
CANNOT_ADAPT = (
    "This model cannot adapt. Those that read EEG can, and --decoder muscle's default for cues."
)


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

    def pass_through(self, gate: Gate, hop_s: float) -> None:
        if self.fault:
            gate.fault(self.fault, hop_s)
        else:
            gate.step(self.demands, hop_s, self.hold)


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
        self.ignored: dict[Kind, list[int]] = {}
        self.rest_hops, self.rebaselined, self.rebaseline_problem = 0, False, ""
        self._timeout_s = config.safety.timeout_s
        self._rates_hz = {kind: it.rate_hz for kind, it in self.inputs.items()}
        self._decoder: Decoder = registry.build(model, self._rates_hz)
        self._monitors: dict[Kind, Monitor] = {}
        self._stand_ins: dict[Kind, Array] = {}
        self._meter: EmgFrontEnd | None = None
        self._needs_reset, self.is_adapting, self.misfit = True, False, ""

    def fit(self, layout: Layout) -> Layout:
        """The channels that the model reads or predicts. Raises if the stream lacks any."""
        needed = self.inputs.get(layout.kind)
        if not (needed or self.model.manifest.muscles):
            raise BmuiError("The model was trained without EMG.")
        layout = layout.select(needed.labels if needed else self.model.manifest.muscles)
        if needed and layout.unit == MICROVOLTS and is_power_of_ten(needed.unit):
            # The first release did not know such a unit, and took the values as they were.
            return replace(layout, scales=(1.0,) * len(layout.scales))
        return layout

    def start(self, layouts: Mapping[Kind, Layout]) -> None:
        """Begin afresh with these fitted layouts, one for each of the model's inputs."""
        rates_hz = {kind: layouts[kind].rate_hz for kind in self.inputs}
        if rates_hz != self._rates_hz:
            baseline = self._decoder.baseline
            self._decoder, self._rates_hz = registry.build(self.model, rates_hz), rates_hz
            self._decoder.baseline = baseline
            self._tell_ignored()
            self.adapt(self.is_adapting)
        needed = {kind: layouts[kind] for kind in self.inputs}
        self._aligner = Aligner(needed, self.model.manifest.hop_s, awaited=needed)
        levels = {Kind.EMG: self.model.manifest.emg.levels}
        mains_hz = self.model.manifest.emg.mains_hz
        self._monitors = {
            kind: Monitor(
                layout, self._timeout_s, self.inputs[kind].amplitude, levels.get(kind), mains_hz
            )
            for kind, layout in needed.items()
        }
        for kind, channels in self.ignored.items():
            self._monitors[kind].ignore(channels)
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
        self.ignored = self.locate(labels)
        self._stand_ins = {
            k: _stand_ins(self.inputs[k], it) for k, it in self.ignored.items() if it
        }
        for kind, monitor in self._monitors.items():
            monitor.ignore(self.ignored[kind])
        self._tell_ignored()
        self._needs_reset = True

    @property
    def ignored_labels(self) -> list[str]:
        return [self.inputs[kind].labels[i] for kind, it in self.ignored.items() for i in it]

    @property
    def can_adapt(self) -> bool:
        return self._adaptive is not None

    @property
    def _adaptive(self) -> Adaptive | None:
        eeg = self._decoder.baseline.of(Kind.EEG)
        if isinstance(eeg, Recentring):
            return eeg
        return self._decoder if isinstance(self._decoder, Adaptive) else None

    @property
    def adaptation(self) -> str:
        return self._adaptive.adaptation if self.is_adapting and self._adaptive else ""

    def adapt(self, on: bool) -> None:
        """Follow the signal without cues, or go back to the model as it is stored."""
        if self._adaptive:
            self._adaptive.adapt(on)
            self.is_adapting = on
        elif on:
            raise BmuiError(CANNOT_ADAPT)

    def rebaseline(self) -> None:
        """Take the next good signal for rest, and fit the model to it. Nothing moves meanwhile."""
        self.rest_hops = round(REST_S / self.model.manifest.hop_s)
        self._decoder.baseline.begin()

    def locate(self, labels: Sequence[str]) -> dict[Kind, list[int]]:
        """The channels with these labels, if the model can do without them."""
        wanted = {canonical(label): label for label in labels}
        found = {}
        for kind, it in self.inputs.items():
            found[kind] = [
                i for i, label in enumerate(it.labels) if wanted.pop(canonical(label), "")
            ]
            if len(found[kind]) > len(it.labels) // 3:
                raise BmuiError(
                    f"The model can do without at most a third of its {len(it.labels)} {kind} "
                    "channels. Refit the electrodes, or calibrate again."
                )
        if wanted:
            has = listed((label for it in self.inputs.values() for label in it.labels), 20)
            raise BmuiError(f"The model has no channel {listed(wanted.values())}. It has {has}.")
        return found

    @property
    def wanted(self) -> int:
        """How many samples of the leading signal the next decision waits for."""
        return self._aligner.wanted

    @np.errstate(all="ignore")
    def push(self, kind: Kind, chunk: Chunk) -> list[Decision]:
        decisions = []
        for hop in self._aligner.push(kind, chunk):
            decisions.append(decision := self._decide(hop, self._fault_in(hop), self._step))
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
        faults, decoder = list(map(self._fault_in, hops)), self._decoder
        # A fault, adapting and re-baselining all change the decoder between two hops.
        if any(faults) or self.is_adapting or self.rest_hops or not isinstance(decoder, Batching):
            decisions = [self._decide(*it, self._step) for it in zip(hops, faults, strict=True)]
        else:

            def ahead() -> Iterator[Intent | None]:
                yield from decoder.steps(list(map(self._mended, hops)))

            intents = ahead()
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

    def _step(self, hop: Hop) -> Intent | None:
        return self._decoder.step(self._mended(hop))

    def _decide(self, hop: Hop, fault: str, step: Callable[[Hop], Intent | None]) -> Decision:
        if fault:
            self._needs_reset = True
            return self._still(hop, fault)
        if self._needs_reset:
            self._decoder.reset()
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
            f"the model no longer fits, and holds still: {intent.misfit}. Check it in the console, "
            "or record one cued round for `bmui recalibrate`"
        )
        if self.misfit:
            self.controller.reset()
            return self._still(hop, intent=intent)
        direction, level, demands = self.controller.step(intent)
        if self.is_adapting and isinstance(eeg := self._adaptive, Recentring):
            eeg.follow(direction != REST)
        if direction == REST and (force := self.model.manifest.force) and force.gated:
            intent = replace(intent, force=force.rest)
        return Decision(
            hop.time, demands, "", direction, level, intent, None, self.controller.fired
        )

    def _still(self, hop: Hop, fault: str = "", intent: Intent | None = None) -> Decision:
        """A misfit lasts until the decoder says otherwise, also while its window fills again."""
        hold = _MISFIT if self.misfit else ""
        return Decision(hop.time, self.controller.stay, fault, intent=intent, hold=hold)

    def _tell_ignored(self) -> None:
        if self.ignored and isinstance(self._decoder, Ignoring):
            self._decoder.ignore([channel for it in self.ignored.values() for channel in it])

    def _rest(self) -> str:
        left_s = math.ceil(self.rest_hops * self.model.manifest.hop_s - 1e-9)
        self.rest_hops -= 1
        if not self.rest_hops:
            try:
                self._decoder.baseline.finish()
                self.rebaselined, self.rebaseline_problem = True, ""
            except BmuiError as error:
                self.rebaseline_problem = f"re-baselining changed nothing: {error}"
        return f"{RESTING}: relax and keep still for {left_s} s"

    def _failed(self, hop: Hop, why: str) -> Decision:
        # The decoder keeps its window: while that refilled, a broken model would pass for sound.
        self.controller.reset()
        return self._still(hop, f"the model failed ({why})")

    def _mended(self, hop: Hop) -> Hop:
        if not self._stand_ins:
            return hop
        chunks = dict(hop.chunks)
        for kind, matrix in self._stand_ins.items():
            values = chunks[kind].values.copy()
            values[:, self.ignored[kind]] = 0.0
            chunks[kind] = replace(chunks[kind], values=values @ matrix)
        return replace(hop, chunks=chunks)


def _stand_ins(needed: Input, ignored: Sequence[int]) -> Array:
    matrix = np.eye(len(needed.labels))
    for channel in ignored:
        for neighbour, weight in needed.stand_ins[channel]:
            matrix[neighbour, channel] = weight
    return matrix
