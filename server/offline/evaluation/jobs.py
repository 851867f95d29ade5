"""The work for one person, in pieces that can run on any machine that sees the files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import compress
from pathlib import Path
from typing import Any, get_args

from ....drivers.files import SUFFIXES, read_recording
from ....drivers.files.bids import is_sidecar
from ....models.decoders import registry
from ....models.eeg.physiology import physiology_of
from ....models.manifest import Importance, Physiology
from ....models.model_file import Model, parse_model
from ....models.scoring.chance import beats_chance
from ....models.scoring.fatigue import fatigue_of
from ....models.scoring.trace import Trace
from ....models.training.naming import require_markers, with_named_cues
from ....models.training.options import Options, Signals, silent
from ....models.training.outcome import FEW_MOVEMENTS, is_simulated
from ....models.training.timeline import explained, notes_on, timelines
from ....signals.chunk import Kind
from ....signals.errors import BmuiError
from ....signals.fatigue import Fatigue
from ....signals.labels import listed
from ....signals.recording import Cue, Recording
from ...control.config import Config
from ..origin import (
    origin_of,
    pretraining_warnings,
    prior_warnings,
    priors_of,
    training_warnings,
    with_options,
)
from ..saving import is_result
from .playback import trace_of

_GAP_S = 3.0  # longer than any decoder's window
_LEAD_S = 10.0


@dataclass(frozen=True)
class Person:
    """With ``options``, one of the ways in which they are decoded, whose label is the ``arm``."""

    name: str
    files: tuple[Path | Recording, ...]
    options: Options = field(default_factory=Options)
    arm: str = ""
    signals: Signals | None = None  # where the arm leaves that open


@dataclass(frozen=True)
class Study:
    """Scores the ``model``, given as its bytes and name, or cross-validates each person's options.

    With ``train_on``, a count or a pattern of names, those recordings train and the others test.
    ``origin`` is what every result's origin has in common.
    """

    config: Config
    model: tuple[bytes, str] | None = None
    folds: int = 5
    start_s: float = 0.0
    stop_s: float | None = None
    rebaseline: bool = False
    adapt: bool = False
    is_group: bool = False
    markers: tuple[str, ...] = ()  # those of --cue, which must occur
    train_on: str = ""
    origin: Mapping[str, Any] = field(default_factory=dict)

    def variants(self, people: Sequence[Person], arms: Mapping[str, Options]) -> list[Person]:
        """A decoder that can read either signal or both is tried in all three ways."""

        def ways(options: Options) -> Sequence[Signals | None]:
            is_open = "signals" in registry.entry_of(options).options and not options.signals
            return get_args(Signals) if is_open and not self.model else [None]

        return [
            replace(it, options=options, arm=arm, signals=signals)
            for it in people
            for arm, options in arms.items()
            for signals in ways(options)
        ]

    def pieces(self, person: Person) -> int:
        if self.model or self.train_on:
            return 1
        return self.folds if len(person.files) == 1 else min(self.folds, len(person.files))


@dataclass(frozen=True)
class Piece:
    """It has neither traces nor an error where the recordings lack the signals to be tried."""

    traces: Sequence[Trace] = ()
    leans_on: Sequence[Importance] = ()
    warnings: Sequence[str] = ()
    fatigue: Sequence[Fatigue] = ()
    method: str = ""
    simulated: bool = False
    error: str = ""
    sample: registry.Sample | None = None
    physiology: Physiology | None = None
    notes: Sequence[str] = ()
    origin: Mapping[str, Any] = field(default_factory=dict)


def people_in(paths: Sequence[Path]) -> list[Person]:
    """Files are one person's. In a folder, each recording and each subfolder is a person."""
    files = tuple(it.absolute() for it in paths if not it.is_dir())
    people = [(Person(files[0].stem, files), files[0])] if files else []
    for folder in filter(Path.is_dir, paths):
        try:
            entries = [it for it in sorted(folder.absolute().iterdir()) if it.name[0] != "."]
            found = [
                Person(it.name, tuple(f for f in sorted(it.rglob("*")) if _is_recording(f)))
                if it.is_dir()
                else Person(it.stem, (it,) * _is_recording(it))
                for it in entries
            ]
        except OSError as error:
            raise BmuiError(f"Cannot read {folder}: {error.strerror}.") from None
        if not any(it.files for it in found):
            raise BmuiError(f"{folder} holds no recording ({', '.join(SUFFIXES)}).")
        people += [it for it in zip(found, entries, strict=True) if it[0].files]
    return _named_apart(people)


def _named_apart(people: Sequence[tuple[Person, Path]]) -> list[Person]:
    """Scores are paired by name, so those who share one are named by the end of their path."""
    found = []
    for person, path in people:
        alike = [own.parts for it, own in people if it.name == person.name]
        if alike.count(path.parts) > 1:
            raise BmuiError(f"{path} is given twice.")
        ends = (path.parts[-count:] for count in range(1, len(path.parts) + 1))
        end = next(it for it in ends if sum(own[-len(it) :] == it for own in alike) == 1)
        found.append(replace(person, name="/".join(end)) if alike[1:] else person)
    return found


def run(study: Study, person: Person, index: int) -> Piece:
    """Never raises, so that one person's trouble stays theirs."""
    try:
        warnings: list[str] = []
        recordings, options = _readable(study, person, warnings), person.options
        if person.signals:
            kinds = [it for it in (Kind.EEG, Kind.EMG) if person.signals in (it.lower(), "both")]
            if not all(kind in it.signals for kind in kinds for it in recordings):
                return Piece()
            fields = {"signals": person.signals, "ica": options.ica and Kind.EEG in kinds}
            options = options.model_copy(update=fields)
        fatigue = () if index else fatigue_of(recordings)
        sample = None
        if study.model:
            model, method = parse_model(*study.model), f"{study.model[1]} on these recordings"
            with explained(recordings, options.cues, options.directions):
                traces = _traces(model, recordings, study, warnings)
        else:
            warnings += prior_warnings(options.priors, _tested(study, recordings))
            model, traces, method = _fold(study, options, recordings, index, study.pieces(person))
            model = with_options(model, priors_of(options))
            if study.is_group and not index:
                sample = registry.sample_of(recordings, options)
        meant = timelines(recordings, options.cues, (*options.directions, *model.manifest.classes))
        warnings += [note for it in meant for note in it.notes]
        notes = [*(note for it in recordings for note in it.notes), *notes_on(meant)]
        physiology = None if index else _physiology(model, recordings, options, study)
    except BmuiError as error:
        return Piece(error=str(error))
    except Exception as error:
        return Piece(error=f"internal error: {error!r:.300}")
    validation = model.manifest.validation
    warnings += pretraining_warnings(model)
    warnings += [
        it
        for it in validation.warnings
        if it.startswith(("The model leans", "The model may lean", FEW_MOVEMENTS))
    ]
    return Piece(
        traces,
        validation.leans_on,
        warnings,
        fatigue,
        method,
        any(map(is_simulated, recordings)),
        sample=sample,
        physiology=physiology,
        notes=notes,
        origin=origin_of(model, [(it.name, it.sha256) for it in recordings]) | dict(study.origin),
    )


def _physiology(
    model: Model, recordings: Sequence[Recording], options: Options, study: Study
) -> Physiology | None:
    """A short test may show nothing by itself, so a stored model's calibration can vouch for it."""
    if not model.manifest.input(Kind.EEG):
        return None
    options = options.model_copy(update={"hop_s": model.manifest.hop_s})
    found, then = physiology_of(recordings, options), model.manifest.validation.physiology
    vouches = study.model and then and any(map(beats_chance, then.scores))
    needed = not vouches and not model.manifest.input(Kind.EMG)
    return found and found.model_copy(update={"needed": needed})


def _is_recording(path: Path) -> bool:
    is_named = path.name.lower().endswith(SUFFIXES) and path.name[0] != "."
    return is_named and not is_sidecar(path) and path.is_file() and not is_result(path)


def _readable(study: Study, person: Person, warnings: list[str]) -> list[Recording]:
    recordings, cues = [], list[Cue]()
    for file in person.files:
        try:
            recording = (
                read_recording(file, study.config.streams) if isinstance(file, Path) else file
            )
            recordings.append(recording.part(study.start_s, study.stop_s))
            cues += recording.cues
        except BmuiError as error:
            if not recordings and file is person.files[-1]:
                raise
            warnings.append(f"{file.name} was left out. {error}")
    recordings = with_named_cues(recordings, study.config.cues, study.config.directions)
    if not any(it.cue_problem for it in recordings):
        require_markers(study.markers, [*cues, *(cue for it in recordings for cue in it.cues)])
    return recordings


def _traces(
    model: Model, recordings: Sequence[Recording], study: Study, warnings: list[str]
) -> list[Trace]:
    traces = []
    for recording in recordings:
        try:
            traces.append(
                trace_of(
                    model, recording, study.config, rebaseline=study.rebaseline, adapt=study.adapt
                )
            )
        except BmuiError as error:
            if not traces and recording is recordings[-1]:
                raise
            warnings.append(f"{recording.name} was left out. {error}")
        else:
            warnings += filter(None, [traces[-1].misfit])
        warnings += training_warnings(model, recording)
    return traces


def _fold(
    study: Study, options: Options, recordings: Sequence[Recording], index: int, count: int
) -> tuple[Model, list[Trace], str]:
    """Whole recordings are held out where there are several, or else a block of the one."""
    if study.train_on:
        (rest, tested), lead_s = _earlier_and_later(recordings, study.train_on), 0.0
        method = f"trained on {listed(it.name for it in rest)}, and tested on the others"
    elif len(recordings) > 1:
        tested, lead_s = list(recordings[index::count]), 0.0
        rest = [it for i, it in enumerate(recordings) if i % count != index]
        method = f"{min(count, len(recordings))}-fold cross-validation by recording"
    else:
        (whole,) = recordings
        start_s, stop_s = (_edge(whole, at / count) for at in (index, index + 1))
        lead_s = min(start_s, _LEAD_S)
        tested = [whole.crop(start_s - lead_s, stop_s)]
        spans = (0.0, start_s - _GAP_S), (stop_s + _GAP_S, whole.duration_s)
        rest = [whole.crop(*it) for it in spans if it[1] - it[0] > _GAP_S]
        method = f"{count}-fold cross-validation by contiguous block, with {_GAP_S:g} s gaps"
    if not rest:
        raise BmuiError(f"{recordings[0].name} is too short to cross-validate. Record for longer.")
    try:
        model = registry.train(rest, options, silent)
    except BmuiError as error:
        raise BmuiError(f"With one part of {count} held out: " * (count > 1) + str(error)) from None
    traces = [trace_of(model, it, study.config, lead_s=lead_s, adapt=study.adapt) for it in tested]
    return model, [replace(it, is_crossed=count > 1) for it in traces], method


def _tested(study: Study, recordings: Sequence[Recording]) -> Sequence[Recording]:
    return _earlier_and_later(recordings, study.train_on)[1] if study.train_on else recordings


def _earlier_and_later(
    recordings: Sequence[Recording], train_on: str
) -> tuple[list[Recording], list[Recording]]:
    """Names are in their natural order, in which day-2 comes before day-10."""
    ordered = sorted(recordings, key=lambda it: re.sub(r"\d+", lambda n: n[0].zfill(20), it.name))
    trains = [
        i < int(train_on)
        if train_on.isdecimal()
        else fnmatchcase(it.name.casefold(), train_on.casefold())
        for i, it in enumerate(ordered)
    ]
    if all(trains) or not any(trains):
        raise BmuiError(
            f"--train-on {train_on} must take some and leave some of "
            f"{listed(it.name for it in ordered)}."
        )
    return list(compress(ordered, trains)), [
        it for it, own in zip(ordered, trains, strict=True) if not own
    ]


def _edge(recording: Recording, share: float) -> float:
    """The time of that share of the recording, moved to just before a cue if one is near."""
    even_s = share * recording.duration_s
    if not 0 < share < 1:
        return even_s + share
    cues_s = [cue.time - recording.start - 0.5 for cue in recording.cues]
    nearest_s = min(cues_s, key=lambda it: abs(it - even_s), default=even_s)
    return nearest_s if abs(nearest_s - even_s) < 0.02 * recording.duration_s else even_s
