"""Recordings run through the live front ends, one row per decision."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy  # its parts load on first use

from ...signals.align import Hop
from ...signals.chunk import Array, Kind
from ...signals.design import detect_mains
from ...signals.envelopes import levels_of
from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.layout import Layout
from ...signals.quality import Monitor
from ...signals.recording import Recording, Signal, hops_of
from ...signals.resample import interpolate
from ..emg.front_end import EmgFrontEnd, EmgSettings
from ..inference.intent import MOVE, REST
from ..inference.selection import smoothing_weight
from ..manifest import Input, MeasuredJoint
from . import channels, labelling, postures
from .anticipation import before_onsets
from .options import Options, Progress
from .timeline import notes_on, timelines

Features = Callable[[Hop], Mapping[str, Array]]
FrontEnd = Callable[[Mapping[Kind, Layout], EmgSettings], Features]
Lead = Literal[Kind.EEG, Kind.EMG]
_TIMEOUT_S = 0.25
_REACTION_S = 0.4


@dataclass(frozen=True)
class Examples:
    """Arrays have one row per decision, with the recordings end to end.

    Attributes
    ----------
    features : what the decoder's own front end gave, by name
    activity, envelopes : (rows, muscles) the EMG's RMS over the hop, and its envelope
    is_measured : false in recordings without EMG, where those two are each class's usual ones
    force, positions : NaN where they were not measured. ``positions`` is (rows, joints).
    age_s : time since the last fault or the start of the recording; 0 during a fault
    is_cued : whether any cue names a direction
    onsets : the last row before each onset, where the labels anticipate the movement
    """

    hop_s: float
    inputs: tuple[Input, ...]
    emg: EmgSettings
    muscles: tuple[str, ...]
    classes: tuple[str, ...]
    force_unit: str
    features: Mapping[str, Array]
    activity: Array
    envelopes: Array
    is_measured: Array
    force: Array
    joints: tuple[MeasuredJoint, ...]
    positions: Array
    labels: labelling.Labels
    age_s: Array
    onsets: Array
    notes: tuple[str, ...]
    is_cued: bool = False


def gather(
    recordings: Sequence[Recording],
    options: Options,
    progress: Progress,
    inputs: Sequence[Lead],
    front_end: FrontEnd | None = None,
    *,
    anticipates: bool = False,
    of_joints: bool = False,
) -> Examples:
    """``front_end`` is made anew after a fault. EMG that is no input still serves as the truth."""
    measured = [it for it in recordings if Kind.EMG in it.signals]
    others = [it for it in recordings if Kind.EMG not in it.signals]
    has_emg = bool(measured) and all(labelling.is_cued(it, options) for it in others)
    notes = list(dict.fromkeys(note for recording in recordings for note in recording.notes))
    signals = _signals(recordings, inputs, has_emg, notes)
    emgs = [it[Kind.EMG] for it in signals if Kind.EMG in it]
    emg = _emg_settings(measured, emgs, options, notes) if emgs else EmgSettings()
    muscles = emgs[0].layout.labels if emgs else ()
    meant = timelines(recordings, options.cues, options.directions)
    words = [it.cues for it in meant]
    joints = postures.joints_in(recordings, notes) if of_joints else ()
    classes = (REST, MOVE) if joints else labelling.classes_of(words, options.directions)
    if not joints and any(Kind.JOINTS in it.signals for it in recordings):
        notes.append(
            "The joints were not used. --decoder muscle learns them, if every recording has them."
        )
    notes += [it for it in notes_on(meant) if not joints and it not in notes]
    uncued = [
        it.name
        for it, cues in zip(recordings, words, strict=True)
        if not any(cue.text in classes[1:] for cue in cues)
    ]
    if MOVE in classes and uncued and not joints:
        notes.append(
            f"No cue in {listed(uncued)} names a direction, so only rest and move are learned "
            "there, from the force or the EMG."
        )
    parts, faults = [], Counter[str]()
    for i, recording in enumerate(recordings):

        def report(done: float, i: int = i) -> None:
            progress("Filtering", (i + done) / len(recordings))

        is_void = labelling.void_at(words[i])
        part = _run(signals[i], is_void, emg, options.hop_s, front_end, faults, report)
        if not part or not (sound := part["age_s"] > 0).any():
            why = faults.most_common(1)[0][0] if faults else "it is too short"
            raise BmuiError(f"{recording.name} has no usable signal: {why}.")
        part["force"], part["onsets"] = force_at(recording, part["times"]), np.zeros_like(sound)
        part["positions"] = postures.positions_at(
            recording, joints, part["times"], part["envelopes"]
        )
        if joints:
            found = postures.from_positions(
                part["positions"], part["envelopes"], sound, options.hop_s
            )
        else:
            found = labelling.label(words[i], classes, part | {"sound": sound}, options.hop_s)
        if anticipates:
            found, part["onsets"] = before_onsets(found, part["times"], recording)
        part["catches"] = labelling.catches_at(words[i], part["times"])
        part["recording"] = np.full(len(sound), i)
        part["is_measured"] = np.full(len(sound), part["envelopes"].shape[1] == len(muscles))
        if not part["is_measured"][0]:
            part["activity"] = part["envelopes"] = np.zeros((len(sound), len(muscles)), np.float32)
        parts.append(part | {"classes": found.classes, "settled": found.settled})
    keys = [key for key in parts[0] if all(key in it for it in parts)]
    rows = {key: np.concatenate([part.pop(key) for part in parts]) for key in keys}
    if not rows["is_measured"].all():
        _impute(rows, classes, options.hop_s)
        notes.append(
            f"There is no EMG in {listed(it.name for it in others)}, so the cues stand in for it, "
            "with each one's usual activity. The muscles are scored on the other recordings."
        )
    if faults:
        lost_s = np.sum(rows["age_s"] == 0) * options.hop_s
        notes.append(f"{lost_s:.1f} s were left out, mostly for: {faults.most_common(1)[0][0]}.")
    if (
        has_emg
        and not emg.levels
        and (noisy := labelling.noisiness(rows["envelopes"][rows["age_s"] > 0]) > 3).any()
    ):
        names = listed(np.array(muscles)[noisy])
        notes.append(f"EMG {names}: far noisier than the other channels. Check the electrode.")
    forces = [it.signals[Kind.FORCE].layout for it in recordings if Kind.FORCE in it.signals]
    if forces and len(forces[0].labels) > 1:
        notes.append(f"Of several force channels, the first is used: {forces[0].labels[0]}.")
    return Examples(
        hop_s=options.hop_s,
        inputs=tuple(_input(kind, signals[0][kind], rows) for kind in inputs),
        emg=emg,
        muscles=muscles,
        classes=classes,
        force_unit=forces[0].unit if forces else "",
        features=rows,
        activity=rows["activity"],
        envelopes=rows["envelopes"],
        is_measured=rows["is_measured"],
        force=rows["force"],
        joints=joints,
        positions=rows["positions"],
        labels=labelling.Labels(rows["classes"], rows["settled"]),
        age_s=rows["age_s"],
        onsets=np.flatnonzero(rows["onsets"]),
        notes=tuple(notes),
        is_cued=len(uncued) < len(recordings) and not joints,
    )


def of_emg(
    make: Callable[[EmgSettings, float, int, float], Callable[[Array], Mapping[str, Array]]],
    hop_s: float,
) -> FrontEnd:
    """For features that are made from the settings, the rate, the channel count and the hop."""

    def front_end(layouts: Mapping[Kind, Layout], settings: EmgSettings) -> Features:
        features = make(settings, layouts[Kind.EMG].rate_hz, len(layouts[Kind.EMG].labels), hop_s)
        return lambda hop: features(hop.chunks[Kind.EMG].values)

    return front_end


def force_at(recording: Recording, times: Array) -> Array:
    if Kind.FORCE not in recording.signals:
        return np.full(len(times), np.nan)
    chunk = recording.signals[Kind.FORCE].chunk()
    return interpolate(chunk.times, chunk.values[:, 0], times)


def _signals(
    recordings: Sequence[Recording], inputs: Sequence[Kind], with_emg: bool, notes: list[str]
) -> list[dict[Kind, Signal]]:
    found: list[dict[Kind, Signal]] = [{} for _ in recordings]
    for kind in dict.fromkeys([*inputs, Kind.EMG] if with_emg else inputs):
        having = [i for i, it in enumerate(recordings) if kind in inputs or kind in it.signals]
        labels, dead = channels.live_labels([recordings[i] for i in having], kind)
        notes += dead
        for i in having:
            found[i][kind] = recordings[i].signal(kind).select(labels)
    return found


def _impute(rows: Mapping[str, Array], classes: Sequence[str], hop_s: float) -> None:
    missing, weight = ~rows["is_measured"], smoothing_weight(hop_s, _REACTION_S)
    known, usual = rows["settled"] & (rows["age_s"] > 0) & ~missing, []
    for i, name in enumerate(classes):
        if not (own := known & (rows["classes"] == i)).any():
            raise BmuiError(f"'{name}' was never recorded with EMG. Use --decoder brain.")
        usual.append(rows["envelopes"][own].mean(axis=0))
    steps = np.array(usual)[rows["classes"][missing].clip(0)] - usual[0]
    filled = usual[0] + scipy.signal.lfilter([weight], [1, weight - 1], steps, axis=0)
    rows["envelopes"][missing] = rows["activity"][missing] = filled


def _input(kind: Lead, signal: Signal, rows: Mapping[str, Array]) -> Input:
    layout, age_s = signal.layout, rows["age_s"]
    steady = age_s >= min(2.0, age_s.max())  # past an amplifier's start-up
    return Input(
        kind=kind,
        labels=layout.labels,
        rate_hz=layout.rate_hz,
        unit=layout.unit,
        amplitude=channels.amplitude_of(rows[f"{kind} excursion"][steady], kind, layout.unit),
        stand_ins=channels.eeg_neighbours(signal)
        if kind is Kind.EEG
        else channels.emg_neighbours(rows["envelopes"][age_s > 0]),
    )


def _emg_settings(
    recordings: Sequence[Recording],
    emgs: Sequence[Signal],
    options: Options,
    notes: list[str],
) -> EmgSettings:
    if all(it.layout.is_envelope for it in emgs):
        return EmgSettings(levels=levels_of(emgs))
    if any(it.layout.is_envelope for it in emgs):
        raise BmuiError(
            "Some recordings hold raw EMG, and some an envelope. Train on those of one rig. If "
            "they are, say which it is with `envelope` under [streams.emg]."
        )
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
    front_end: FrontEnd | None,
    faults: Counter[str],
    progress: Callable[[float], None],
) -> dict[str, Array]:
    layouts = {kind: signal.layout for kind, signal in signals.items()}
    monitors = {
        kind: Monitor(layout, _TIMEOUT_S, None, settings.levels if kind is Kind.EMG else None)
        for kind, layout in layouts.items()
    }
    emg = layouts.get(Kind.EMG)
    meter = EmgFrontEnd(settings, emg.rate_hz, len(emg.labels)) if emg else None
    samples, features = len(next(iter(signals.values())).times), None
    columns: dict[str, list[Array | float]] = {}
    age_s, emg_at = 0.0, -np.inf
    for count, hop in enumerate(hops_of(signals, hop_s)):
        found = [monitor.check(hop.chunks[kind]) for kind, monitor in monitors.items()]
        if not emg or len(hop.chunks[Kind.EMG]):
            emg_at = hop.time
        elif not abs(hop.time - emg_at) < _TIMEOUT_S:
            found.append("no EMG at the time of the EEG")
        if is_void(hop.time):
            found.append("pauses, rejected trials and bad spans")
        if fault := next(filter(None, found), ""):
            faults[fault] += 1
        if not count or (not fault and age_s == 0):
            features = front_end(layouts, settings) if front_end else None
            if meter:
                meter.reset()
        age_s = 0.0 if fault else age_s + hop_s
        with np.errstate(all="ignore"):
            row = dict(features(hop)) if features else {}
            muscles = meter(hop.chunks[Kind.EMG].values) if meter else (np.empty(0), np.empty(0))
        row["activity"], row["envelopes"] = muscles
        row |= {f"{kind} excursion": monitor.excursion for kind, monitor in monitors.items()}
        for key, values in row.items():
            kept = np.zeros(values.shape, np.float32) if fault else values.astype(np.float32)
            columns.setdefault(key, []).append(kept)
        for key, value in ("times", hop.time), ("age_s", age_s):
            columns.setdefault(key, []).append(value)
        if count % 500 == 0:
            progress(hop.start / samples)
    progress(1.0)
    return {key: np.array(columns.pop(key)) for key in list(columns)}
