"""Recordings run through the live front ends, one row per decision."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ...signals.design import detect_mains
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.quality import Monitor
from ...signals.recording import Recording, Signal, hops_of
from ...signals.resample import interpolate
from ..emg import EmgFrontEnd, EmgSettings
from ..manifest import Input
from . import channels, labelling
from .options import Options, Progress

Features = Callable[[Hop], Array]
Lead = Literal[Kind.EEG, Kind.EMG]
_TIMEOUT_S = 0.25


@dataclass(frozen=True)
class Examples:
    """Arrays have one row per decision, with the recordings end to end.

    Attributes
    ----------
    features : what the decoder's own front end gave, if it has one
    activity, envelopes : (rows, muscles) the EMG's RMS over the hop, and its envelope
    force : NaN where it was not measured
    age_s : time since the last fault or the start of the recording; 0 during a fault
    """

    hop_s: float
    input: Input
    emg: EmgSettings
    muscles: tuple[str, ...]
    classes: tuple[str, ...]
    force_unit: str
    features: Array
    activity: Array
    envelopes: Array
    force: Array
    labels: labelling.Labels
    age_s: Array
    notes: tuple[str, ...]


def gather(
    recordings: Sequence[Recording],
    options: Options,
    progress: Progress,
    lead: Lead,
    front_end: Callable[[float], Features] | None = None,
) -> Examples:
    """``front_end`` takes the leading signal's rate, and is made anew after a fault."""
    labels: dict[Kind, tuple[str, ...]] = {}
    notes = [note for recording in recordings for note in recording.notes]
    for kind in dict.fromkeys((lead, Kind.EMG)):
        labels[kind], dead = channels.live_labels(recordings, kind)
        notes += dead
    signals = [{k: it.signal(k).select(names) for k, names in labels.items()} for it in recordings]
    emg = _emg_settings(recordings, options, notes)
    words = [labelling.words_of(recording.cues, options.cues) for recording in recordings]
    classes = labelling.classes_of(words, options.directions)
    if unknown := sorted({it.text for cues in words for it in cues if not it.is_void} - {*classes}):
        notes.append(
            f"Markers that name no direction were not used: {listed(map(repr, unknown))}. "
            "Give them a meaning with --cue MARKER=flex, or in the configuration."
        )
    parts, faults = [], Counter[str]()
    for i, recording in enumerate(recordings):

        def report(done: float, i: int = i) -> None:
            progress("Filtering", (i + done) / len(recordings))

        part = _run(
            signals[i], labelling.void_at(words[i]), emg, options.hop_s, front_end, faults, report
        )
        if not (sound := part["age_s"] > 0).any():
            why = faults.most_common(1)[0][0] if faults else "it is too short"
            raise BmuiError(f"{recording.name} has no usable signal: {why}.")
        part["force"] = force_at(recording, part["times"])
        found = labelling.label(words[i], classes, part | {"sound": sound}, options.hop_s)
        part["classes"], part["settled"] = found.classes, found.settled
        parts.append(part)
    rows = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    sound = rows["age_s"] > 0
    if faults:
        lost_s = (~sound).sum() * options.hop_s
        notes.append(f"{lost_s:.1f} s were left out, mostly for: {faults.most_common(1)[0][0]}.")
    layout = signals[0][lead].layout
    steady = rows["age_s"] >= min(2.0, rows["age_s"].max())  # past an amplifier's start-up
    forces = [it.signals[Kind.FORCE].layout for it in recordings if Kind.FORCE in it.signals]
    if forces and len(forces[0].labels) > 1:
        notes.append(f"Of several force channels, the first is used: {forces[0].labels[0]}.")
    return Examples(
        hop_s=options.hop_s,
        input=Input(
            kind=lead,
            labels=layout.labels,
            rate_hz=layout.rate_hz,
            unit=layout.unit,
            amplitude=channels.amplitude_of(rows["excursions"][steady], lead, layout.unit),
            stand_ins=channels.eeg_stand_ins(signals[0][lead])
            if lead is Kind.EEG
            else channels.emg_stand_ins(rows["envelopes"][sound]),
        ),
        emg=emg,
        muscles=labels[Kind.EMG],
        classes=classes,
        force_unit=forces[0].unit if forces else "",
        features=rows["features"],
        activity=rows["activity"],
        envelopes=rows["envelopes"],
        force=rows["force"],
        labels=labelling.Labels(rows["classes"], rows["settled"]),
        age_s=rows["age_s"],
        notes=tuple(notes),
    )


def force_at(recording: Recording, times: Array) -> Array:
    if Kind.FORCE not in recording.signals:
        return np.full(len(times), np.nan)
    chunk = recording.signals[Kind.FORCE].chunk()
    return interpolate(chunk.times, chunk.values[:, 0], times)


def _emg_settings(
    recordings: Sequence[Recording], options: Options, notes: list[str]
) -> EmgSettings:
    mains_hz: float | None = options.mains_hz
    for kind in (Kind.EMG, Kind.EEG):
        if mains_hz is None and (signal := recordings[0].signals.get(kind)):
            rate_hz = signal.layout.rate_hz
            mains_hz = detect_mains(signal.chunk(0, round(60 * rate_hz)).values, rate_hz)
    if mains_hz is None:
        notes.append("No mains hum was found, so the EMG has no notch. --mains sets one.")
    rate_hz = min(recording.signal(Kind.EMG).layout.rate_hz for recording in recordings)
    full = EmgSettings(mains_hz=mains_hz, harmonics=1 if options.recipe == "paper" else 3)
    band = full.band.at(rate_hz)
    if band != full.band:
        notes.append(f"At {rate_hz:g} Hz the EMG band is cut to {band}.")
    return full.model_copy(update={"band": band})


def _run(
    signals: dict[Kind, Signal],
    is_void: Callable[[float], bool],
    settings: EmgSettings,
    hop_s: float,
    front_end: Callable[[float], Features] | None,
    faults: Counter[str],
    progress: Callable[[float], None],
) -> dict[str, Array]:
    lead, layout = next(iter(signals.values())), signals[Kind.EMG].layout
    monitors = {kind: Monitor(signal.layout, _TIMEOUT_S) for kind, signal in signals.items()}
    emg = EmgFrontEnd(settings, layout.rate_hz, len(layout.labels))
    features = None
    keys = ("times", "age_s", "features", "activity", "envelopes", "excursions")
    rows, age_s, emg_at = [], 0.0, -np.inf
    for hop in hops_of(signals, hop_s):
        found = [monitor.check(hop.chunks[kind]) for kind, monitor in monitors.items()]
        if len(hop.chunks[Kind.EMG]):
            emg_at = hop.time
        elif not abs(hop.time - emg_at) < _TIMEOUT_S:
            found.append("no EMG at the time of the EEG")
        if is_void(hop.time):
            found.append("pauses and rejected trials")
        fault = next(filter(None, found), "")
        if not fault and age_s == 0:
            emg.reset()
            features = None
        if fault:
            faults[fault] += 1
        if features is None and front_end:
            features = front_end(lead.layout.rate_hz)
        age_s = 0.0 if fault else age_s + hop_s
        with np.errstate(over="ignore", invalid="ignore"):
            values = [features(hop) if features else np.empty(0), *emg(hop.chunks[Kind.EMG].values)]
        values.append(monitors[lead.layout.kind].excursion)
        kept = [np.zeros(it.shape, np.float32) if fault else it.astype(np.float32) for it in values]
        rows.append((hop.time, age_s, *kept))
        if len(rows) % 500 == 0:
            progress(hop.start / len(lead.times))
    progress(1.0)
    return {key: np.array([row[i] for row in rows]) for i, key in enumerate(keys)}
