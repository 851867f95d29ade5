"""What a live run writes into its recording, and what replay needs to repeat its decisions.

Decisions depend on the samples, on where the pipeline started and halted, and on what the
operator adjusted. Each of those is an event that notes how many samples came before it.
"""

import json
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...drivers import stream_xml
from ...drivers.files.own_streams import CUES, EVENTS, FORMAT, MARKERS, followed
from ...drivers.files.recorder import Recorder
from ...drivers.hands.telemetry import Telemetry
from ...drivers.lsl.inlet import Block, Inlet
from ...models.model_file import Model
from ...signals.chunk import Kind
from ..control.config import Config
from ..control.messages import Output
from . import hand_stream, prediction_stream
from .control_stream import ControlStream


class Journal:
    def __init__(
        self,
        folder: Path,
        stem: str,
        config: Config,
        model: Model | None,
        control: ControlStream,
        clock: Callable[[], float],
    ):
        self.recorder = recorder = Recorder(folder, stem)
        self._control, self._clock = control, clock
        self._events = recorder.add_stream(stream_xml.compose(EVENTS, "string"))
        self._markers = recorder.add_stream(stream_xml.compose(MARKERS, "string"))
        self._outputs = recorder.add_stream(stream_xml.compose(control.description, "double64"))
        self._model, self._predictions = model.manifest if model else None, 0
        self._places: WeakKeyDictionary[Inlet, list[int]] = WeakKeyDictionary()
        self._clocks: dict[int, tuple[float, str]] = {}
        self._hands: dict[tuple[str, ...], int] = {}
        self._felt_at: dict[str, float] = {}
        self._state, self._cues, self._followed = "", 0, 0
        self.event(
            "session",
            format=FORMAT,
            bmui_version=version("bmui"),
            config=config.model_dump(mode="json", exclude_none=True),
            model=model.name if model else "",
            model_sha256=model.sha256 if model else "",
        )

    def samples(self, inlet: Inlet, block: Block) -> None:
        place = self._place(inlet)
        if (clock := (block.shift_s, inlet.clock_note)) != self._clocks.get(place[0], (0.0, "")):
            self._clocks[place[0]] = clock
            self.event("clock", stream=place[0], sample=place[1], shift_s=clock[0], note=clock[1])
        self.recorder.put(place[0], block.rows, block.stamps, block.offset_s)
        place[1] += len(block.stamps)

    def at(self, inlets: Mapping[Kind, Inlet]) -> dict[str, list[int]]:
        """For each input, its stream's number in the file and the samples recorded so far."""
        return {kind.value: list(self._place(inlet)) for kind, inlet in inlets.items()}

    def event(self, name: str, **fields: Any) -> None:
        self._text(self._events, json.dumps({"event": name, **fields}))

    def marker(self, text: str, client_time: float | None) -> None:
        """Stamped on arrival, because the client's clock may be anywhere."""
        self._text(self._markers, text, "" if client_time is None else repr(client_time))

    def cue(self, text: str, effort: float) -> None:
        self._cues = self._cues or self.recorder.add_stream(stream_xml.compose(CUES, "string"))
        self._text(self._cues, text, f"{effort:g}")

    def followed(self, pose: Mapping[str, float]) -> None:
        """The virtual hand that a person follows, as if a glove had measured it."""
        self._followed = self._followed or self.recorder.add_stream(
            stream_xml.compose(followed(pose), "float32")
        )
        rows = np.array([list(pose.values())], np.float32)
        self.recorder.put(self._followed, rows, np.array([self._clock()]))

    def output(self, output: Output) -> None:
        rows = np.array([self._control.row(output)])
        self.recorder.put(self._outputs, rows, np.array([output.sent_time]))
        if self._model and (row := prediction_stream.row_of(output, self._model)):
            self._predictions = self._predictions or self.recorder.add_stream(
                stream_xml.compose(prediction_stream.description_of(self._model, ""), "double64")
            )
            self.recorder.put(self._predictions, np.array([row]), np.array([output.sent_time]))
        if output.state != self._state:
            self._state = output.state
            self.event("state", state=output.state.value, reason=output.reason, seq=output.seq)
        for hand in output.hands:
            if hand.actuators and hand.time != self._felt_at.get(hand.name):
                self._felt_at[hand.name] = hand.time
                rows = np.array([hand_stream.row_of(hand)], np.float32)
                self.recorder.put(self._stream_of(hand), rows, np.array([hand.time]))

    def _stream_of(self, hand: Telemetry) -> int:
        """A hand that comes back with other actuators gets another."""
        key = hand.name, hand.unit, *[it.name for it in hand.actuators]
        if key not in self._hands:
            xml = stream_xml.compose(hand_stream.description_of(hand), "float32")
            self._hands[key] = self.recorder.add_stream(xml)
        return self._hands[key]

    def _text(self, number: int, *cells: str) -> None:
        self.recorder.put(number, np.array([cells], dtype=object), np.array([self._clock()]))

    def _place(self, inlet: Inlet) -> list[int]:
        if inlet not in self._places:
            self._places[inlet] = [self.recorder.add_stream(inlet.xml), 0]
        return self._places[inlet]
