"""A recording in few enough numbers for a page to play it back."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...drivers.files import read_contents
from ...drivers.files.assembly import assemble
from ...drivers.files.own_streams import CONTROL_NAME, EVENTS, events_named
from ...drivers.files.raw import RawStream
from ...signals.channel_typing import Choices
from ...signals.chunk import Array, Kind
from ...signals.recording import Signal

_STEP_S = 0.05
_MOST_STEPS = 20_000


def overview_of(path: Path) -> dict[str, Any]:
    """Series have one value for each ``step_s``."""
    contents = read_contents(path)
    recording = assemble(contents, Choices()).part(0, None)
    step_s = max(_STEP_S, recording.duration_s / _MOST_STEPS)
    times = recording.start + np.arange(0, max(recording.duration_s, step_s), step_s)
    emg = recording.signals.get(Kind.EMG)
    control = next((it for it in contents.streams if it.description.name == CONTROL_NAME), None)
    events = next((it for it in contents.streams if it.description == EVENTS), None)
    targets = _targets(events, recording.start, recording.duration_s) if events else []
    # In a participant's own run of a model, other programs' markers were never shown to them.
    is_control = events is not None and (bool(targets) or path.name.startswith("control-"))
    return {
        "step_s": step_s,
        "steps": len(times),
        "cues": [
            {"time": round(it.time - recording.start, 3), "text": it.text}
            for it in (() if is_control else recording.cues)
        ],
        "targets": targets,
        "activity": _rounded(_activity(emg, times)) if emg else [],
        **(_commands(control, times) if control and len(control.times) else {"joints": []}),
    }


def _targets(events: RawStream, start: float, end_s: float) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    for place, it in events_named("target", events.rows[:, 0]):
        time_s = round(float(events.times[place]) - start, 3)
        if it.get("active"):
            fields = {key: it.get(key) for key in ("joint", "position", "width")}
            found.append({"time": time_s, "until": round(end_s, 3), **fields})
        elif found:
            found[-1]["until"] = time_s
    return found


def _activity(emg: Signal, times: Array) -> Array:
    """The envelope of the steps between samples, which have no offset; 1 at its usual peak."""
    power = np.nan_to_num(np.mean(np.diff(emg.chunk().values, axis=0, prepend=np.nan) ** 2, axis=1))
    envelope = np.sqrt(uniform_filter1d(power, max(1, round(0.2 * emg.layout.rate_hz))).clip(0))
    return np.asarray(np.interp(times, emg.times, envelope) / (np.quantile(envelope, 0.99) or 1))


def _commands(control: RawStream, times: Array) -> dict[str, Any]:
    rows = np.nan_to_num(control.rows[np.searchsorted(control.times, times).clip(1) - 1])
    found: dict[str, Any] = {"joints": []}
    for channel, values in zip(control.description.channels, rows.T, strict=True):
        if channel.label in ("state", "direction"):
            found[channel.label] = np.take(
                channel.unit.split(","), values.astype(int), mode="clip"
            ).tolist()
        elif (joint := channel.label.removeprefix("position.")) != channel.label:
            found["joints"].append({"name": joint, "positions": _rounded(values)})
    return found


def _rounded(values: Array) -> list[float]:
    return [round(it, 3) for it in np.nan_to_num(values).tolist()]
