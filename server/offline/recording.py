"""``bmui.read`` and ``bmui.Recording``."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from numpy.typing import ArrayLike

from ...drivers.files import arrays, read_contents
from ...drivers.files.assembly import assemble
from ...drivers.files.own_streams import EVENTS
from ...drivers.files.raw import Contents
from ...models.training.naming import require_markers, with_named_cues
from ...signals import recording as signals
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.meanings import renamed
from ..control.config import Config
from .options import (
    Columns,
    Cues,
    File,
    Units,
    configured,
    listed_as,
    meanings_of,
    path_of,
    require_numbers,
)
from .origin import reading_of


@dataclass(frozen=True, repr=False, eq=False)
class Recording:
    """Signals and cues on one clock. `bmui.read`, `from_arrays` and `from_mne` make one."""

    _contents: Contents
    _config: Config = field(default_factory=Config)
    _start_s: float = 0.0
    _stop_s: float | None = None
    _is_as_stored: bool = False
    _markers: tuple[str, ...] = ()

    @classmethod
    def from_arrays(
        cls,
        *,
        eeg: ArrayLike | None = None,
        emg: ArrayLike | None = None,
        force: ArrayLike | None = None,
        joints: ArrayLike | None = None,
        rate: float | Mapping[str, float],
        labels: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
        cues: Iterable[tuple[float, str] | tuple[float, str, float]] = (),
        unit: Units = None,
        config: File | None = None,
        name: str = "arrays",
    ) -> "Recording":
        """From samples × channels that all begin at one moment.

        ``rate`` (Hz) and ``labels`` may be given by signal, as in ``{"eeg": 500, "emg": 1000}``.
        ``cues`` are (seconds, word) pairs, and each holds until the next, or for a third value.
        """
        given = {Kind.EEG: eeg, Kind.EMG: emg, Kind.FORCE: force, Kind.JOINTS: joints}
        contents = arrays.contents_of(name, given, rate, labels, cues)
        return cls(contents, configured(config, unit=unit))._checked()

    @classmethod
    def from_mne(
        cls,
        raw: Any,
        *,
        eeg: Columns = None,
        emg: Columns = None,
        force: Columns = None,
        markers: Columns = None,
        cue: Cues = None,
        config: File | None = None,
    ) -> "Recording":
        """From an MNE ``Raw``, by its channel types. Its annotations are the cues."""
        from ...drivers.files.vendors import fif

        settings = configured(config, cue=cue, eeg=eeg, emg=emg, force=force, markers=markers)
        return cls(fif.contents_of(raw), settings, _markers=tuple(meanings_of(cue)))._checked()

    @property
    def name(self) -> str:
        return self._contents.name

    @property
    def duration_s(self) -> float:
        return self._signals.duration_s

    @property
    def cues(self) -> list[tuple[float, str]]:
        """(seconds from the file's first sample, word)"""
        cues = renamed(self._signals.cues, self._config.cues)
        return [(it.time - self._whole.start, it.text) for it in cues if not it.is_aside]

    @property
    def notes(self) -> list[str]:
        """What you should know about how it was read."""
        return list(self._whole.notes)

    def part(self, start: float = 0.0, stop: float | None = None) -> "Recording":
        """What lies between two times, in seconds from the file's first sample."""
        return replace(self, _start_s=start, _stop_s=stop, _is_as_stored=False)._checked()

    def windows(
        self,
        window_s: float,
        *,
        signal: Literal["eeg", "emg", "both"] | None = None,
        band: tuple[float, float] | None = None,
        step_s: float = 0.1,
        muscles: Sequence[str] | None = None,
    ) -> tuple[Any, ...]:
        """Windows × channels × samples, filtered as `bmui.from_onnx` will, and each one's word.

        With ``muscles``, it gives the windows, those muscles' envelopes at their ends, and the
        times of these. For both signals, the windows are a pair: the EEG's and the EMG's.
        """
        from .windows import windows_in

        return windows_in(self._signals, self._config, window_s, signal, band, step_s, muscles)

    def __repr__(self) -> str:
        held = (
            f"{len(it.layout.labels)} {kind} at {it.layout.rate_hz:g} Hz"
            for kind, it in self._signals.signals.items()
        )
        cues = len(self._signals.cues)
        return f"<Recording {self.name}: {self.duration_s:.1f} s, {', '.join(held)}, {cues} cues>"

    @cached_property
    def _whole(self) -> signals.Recording:
        return assemble(self._contents, self._config.streams)

    @cached_property
    def _signals(self) -> signals.Recording:
        return self._whole.part(self._start_s, self._stop_s)

    def _checked(self) -> "Recording":
        """A live run can be repeated from its events, even if its streams cannot be sorted."""
        require_numbers(start=self._start_s, stop=self._stop_s)
        is_run = any(it.description == EVENTS for it in self._contents.streams)
        if not (is_run and self._is_as_stored):
            _ = self._signals
        return self


def read(
    path: File,
    *,
    rate: float | None = None,
    eeg: Columns = None,
    emg: Columns = None,
    force: Columns = None,
    joints: Columns = None,
    markers: Columns = None,
    unit: Units = None,
    cue: Cues = None,
    config: File | None = None,
    start: float = 0.0,
    stop: float | None = None,
) -> Recording:
    """Read a file. The keywords are the command line's options; ``cue`` may be a dictionary."""
    columns = {"eeg": eeg, "emg": emg, "force": force, "joints": joints, "markers": markers}
    settings = configured(config, rate=rate, unit=unit, cue=cue, **columns)
    plain = all(it is None for it in (rate, unit, cue, config, stop, *columns.values()))
    contents = read_contents(path_of(path, "a recording or its path"))
    return Recording(
        contents, settings, start, stop, plain and not start, tuple(meanings_of(cue))
    )._checked()


Recordings = Recording | File | Sequence[Recording | File]


def readings_of(given: Recordings, config: Config) -> list[dict[str, Any]]:
    """The options with which each was read; or nothing, if all were read as they are."""
    each = [
        reading_of(it._config, it._start_s, it._stop_s)
        if isinstance(it, Recording)
        else reading_of(config, 0.0, None)
        for it in listed_as(given)
    ]
    return each if any(each) else []


def gathered(given: Recordings, config: File | None) -> tuple[list[signals.Recording], Config]:
    """The signals, each in its own words, and ``config`` or else the first one's configuration."""
    recordings = [
        it if isinstance(it, Recording) else read(it, config=config) for it in listed_as(given)
    ]
    if not recordings:
        raise BmuiError("Give at least one recording.")
    settings = recordings[0]._config if config is None else configured(config)
    meanings = [settings.cues | it._config.cues for it in recordings]
    every = {marker: word for it in meanings for marker, word in it.items()}
    named = with_named_cues([it._signals for it in recordings], every, settings.directions)
    if not any(it.cue_problem for it in named):
        cues = [cue for it in (*named, *(it._whole for it in recordings)) for cue in it.cues]
        require_markers(dict.fromkeys(marker for it in recordings for marker in it._markers), cues)
    found = [
        replace(it, cues=renamed(it.cues, own)) for it, own in zip(named, meanings, strict=True)
    ]
    return found, settings.model_copy(update={"cues": {}})
