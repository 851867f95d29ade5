"""The streams that bmui adds to its own recordings, and what a reader takes from them."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from ...signals.channel_typing import Choices
from ...signals.chunk import Kind
from ...signals.layout import FOLLOWED, Channel, Description
from ...signals.recording import Cue

FORMAT = 1
EVENTS = Description("bmui-events", "Events", 0.0, (Channel("json"),), is_text=True)
MARKERS = Description(
    "bmui-markers",
    "Markers",
    0.0,
    (Channel("text"), Channel("client_time", unit="s")),
    is_text=True,
)
CUES = Description("bmui-cues", "Markers", 0.0, (Channel("cue"), Channel("effort")), is_text=True)
DETECTIONS = Description("bmui-detections", "Markers", 0.0, (Channel("text"),), is_text=True)
CONTROL_NAME = "bmui-control"
# The types are also the channels', which keeps predicted muscles from passing for measured ones.
PREDICTION_NAME, PREDICTION_TYPE = "bmui-prediction", "Prediction"
# Also its channels' type, which keeps a robot's forces and joints from passing for a person's.
HAND_TYPE = "RobotHand"
HAND_NAME = "bmui-hand"
PAUSE, REJECT = "pause", "reject"
REACHED = "reached"  # the event with the cues that a test's trial stands for
PROTOCOL = "protocol"  # the event with a calibration's prompts, and its block's number
_Text = Annotated[str, Field(min_length=1, max_length=200)]
_PROMPTS = TypeAdapter(dict[_Text, _Text])


def is_hand(stream: Description) -> bool:
    return stream.type == HAND_TYPE and stream.name.startswith(HAND_NAME)


def followed(joints: Iterable[str]) -> Description:
    channels = tuple(Channel(it, Kind.JOINTS.value, "of the travel") for it in joints)
    return Description(FOLLOWED, Kind.JOINTS.value, 0.0, channels)


def recorded_choices(events: Sequence[str]) -> Choices:
    """The channel roles that the operator had set when the recording began."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        return Choices.model_validate(json.loads(events[0])["config"]["streams"])
    return Choices()


def events_named(name: str, events: Iterable[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each with its place among them all. What is damaged is passed over."""
    for place, text in enumerate(events):
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            if (event := json.loads(text))["event"] == name:
                yield place, event


def clock_notes(events: Iterable[str]) -> list[str]:
    """What the server last said about each stream whose stamps it doubted."""
    said = {
        str(it.get("stream")): it["note"]
        for _, it in events_named("clock", events)
        if it.get("note")
    }
    return [f"While it was recorded, {note}." for note in said.values()]


def prompts_in(events: Iterable[str]) -> dict[str, str]:
    for _, event in events_named(PROTOCOL, events):
        with suppress(ValueError):
            return _PROMPTS.validate_python(event.get("prompts"))
    return {}


def protocol_cues(marks: Iterable[Sequence[Any]]) -> tuple[Cue, ...]:
    """From (time, text, effort). A rest with an effort is a catch trial.

    A ``reject`` takes back the trial before it. That and a pause are void.
    """
    cues: list[Cue] = []
    for time, text, *effort in marks:
        if text != REJECT:
            is_catch = text == "rest" and effort not in ([], ["0"])
            cues.append(
                Cue(time, text, text not in ("rest", PAUSE), text == PAUSE, is_catch=is_catch)
            )
        elif moves := [i for i, it in enumerate(cues) if it.is_direction or it.is_catch]:
            cues[moves[-1]] = Cue(cues[moves[-1]].time, "rejected", is_void=True)
            cues[moves[-1] + 1 :] = [replace(it, is_void=True) for it in cues[moves[-1] + 1 :]]
    return tuple(cues)


def with_outcomes(cues: Sequence[Cue], events: Sequence[str]) -> tuple[Cue, ...]:
    """Marks the assisted trials without a detection. With no cues, those of targets that were
    reached stand in.
    """
    found = list(cues)
    with suppress(ValueError, LookupError, TypeError):
        if not found:
            marks = (mark for _, it in events_named(REACHED, events) for mark in it["cues"])
            return protocol_cues((float(time), str(text)) for time, text in marks)
        for _, trial in events_named("trial", events):
            own = [i for i, it in enumerate(found) if it.is_direction]
            if trial["latency_s"] is None and trial["outcome"] in ("hit", "miss") and own:
                i = min(own, key=lambda i: abs(found[i].time - trial["time"]))
                found[i] = replace(found[i], went_badly=True)
    return tuple(found)
