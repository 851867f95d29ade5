"""The live path over a file, as fast as it goes."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ...drivers.files.own_streams import EVENTS, FORMAT
from ...drivers.files.raw import Contents, RawStream
from ...models.model_file import Model
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.layout import Layout
from ...signals.recording import Recording, Signal, chunks_of
from ..control.adjustments import ADJUSTMENT
from ..control.config import Config
from ..control.gate import GOOD_S, Gate, State
from ..control.pipeline import Decision, Pipeline

_Event = dict[str, Any]
_LAYOUTS = TypeAdapter(list[Layout])


def decisions_of(recording: Recording, pipeline: Pipeline) -> Iterator[Decision]:
    """Over a whole recording, with its EMG beside the prediction where that fits the model."""

    def fitted(kind: Kind) -> Signal:
        signal = recording.signal(kind)
        return Signal(pipeline.fit(signal.layout), signal.rows, signal.times)

    signals = {kind: fitted(kind) for kind in pipeline.inputs}
    pipeline.start({kind: signal.layout for kind, signal in signals.items()})
    if Kind.EMG not in signals:
        try:
            emg = fitted(Kind.EMG)
            pipeline.measure(emg.layout)
            signals[Kind.EMG] = emg
        except BmuiError:
            pass
    return pipeline.run(chunks_of(signals))


def armed(
    decisions: Iterator[Decision], config: Config, hop_s: float
) -> Iterator[tuple[Decision, Gate]]:
    """Through a gate that is armed from the start, and again after each fault."""
    gate = Gate(config.joints)
    gate.step((), GOOD_S)
    for decision in decisions:
        if gate.state is State.READY:
            gate.arm()
        decision.pass_through(gate, hop_s)
        yield decision, gate


class LiveRun:
    """A recording that the server made with this very model."""

    def __init__(self, contents: Contents, events: list[_Event], config: Config):
        self.config = config
        self._name, self._events = contents.name, events
        self._streams = {stream.number: stream for stream in contents.streams}
        self._layouts: dict[Kind, Layout] = {}
        signals = [it for it in contents.streams if it.description.rate_hz and len(it.times)]
        self.start = min((float(it.times[0]) for it in signals), default=0.0)

    @classmethod
    def find(cls, contents: Contents, model: Model) -> "LiveRun | None":
        stream = next((it for it in contents.streams if it.description == EVENTS), None)
        if stream is None or not len(stream.times):
            return None
        try:
            session, *events = (json.loads(text) for text in stream.rows[:, 0])
            if session["format"] > FORMAT:
                raise BmuiError(f"{contents.name} was recorded by a newer bmui. Upgrade bmui.")
            if session["model_sha256"] != model.sha256 or not any("at" in it for it in events):
                return None
            events = [it for it in events if "at" in it]
            return cls(contents, events, Config.model_validate(session["config"]))
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise _damaged(contents.name, error) from None

    def decisions(self, pipeline: Pipeline) -> Iterator[Decision]:
        """Exactly those made live: each stretch of samples, and then the event that ended it."""
        running: dict[Kind, tuple[RawStream, int]] = {}
        try:
            for event in self._events:
                places = {
                    Kind(kind): (self._streams[n], int(at)) for kind, (n, at) in event["at"].items()
                }
                if running:
                    yield from self._feed(
                        pipeline, running, {k: at for k, (_, at) in places.items()}
                    )
                    running = places
                if event["event"] == "start":
                    running = places
                    self._layouts = {
                        it.kind: it for it in _LAYOUTS.validate_python(event["layouts"])
                    }
                    pipeline.start({k: pipeline.fit(it) for k, it in self._layouts.items()})
                elif event["event"] == "halt":
                    running = {}
                else:
                    fields = {key: value for key, value in event.items() if key != "at"}
                    ADJUSTMENT.validate_python(fields).apply(pipeline)
            yield from self._feed(pipeline, running, {})
        except (ValidationError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise _damaged(self._name, error) from None

    def _feed(
        self,
        pipeline: Pipeline,
        since: Mapping[Kind, tuple[RawStream, int]],
        until: Mapping[Kind, int],
    ) -> Iterator[Decision]:
        signals = {}
        for kind, (stream, first) in since.items():
            rows = slice(first, until.get(kind))
            if len(stream.times[rows]):
                signals[kind] = Signal(self._layouts[kind], stream.rows[rows], stream.times[rows])
        for kind, chunk in chunks_of(signals):
            yield from pipeline.push(kind, chunk)


def _damaged(name: str, error: Exception) -> BmuiError:
    return BmuiError(f"{name}: its record of events is damaged ({error!r:.100}).")
