"""The decoders by name. A new one is one package and one line here.

The package holds ``decoder.build(model, rates_hz)`` and ``training.train(recordings, options,
progress)``. Only the second may import PyTorch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from ...signals.chunk import ELECTRODES, Kind
from ...signals.errors import BmuiError
from ...signals.recording import Recording
from ..inference.decoder import Decoder
from ..manifest import Comparison
from ..model_file import Model
from ..training.options import AUTO, Options, Progress


@dataclass(frozen=True)
class Entry:
    """``options`` are those that not every decoder takes.

    One that ``compares_people`` also has ``people.sample_of(recordings, options)``, and
    ``recalibration`` names the module with ``recalibrate(model, recordings, options, progress)``.
    """

    package: str
    options: tuple[str, ...] = ()
    compares_people: bool = False
    recalibration: str = ""
    needs_torch: bool = True  # for its default recipe
    needs_raw_emg: bool = True  # unless --signals leaves the EMG out


_OF_EEG = "brain.recalibration"
DECODERS = {
    "brain-muscle": Entry("brain_muscle", recalibration=_OF_EEG, needs_raw_emg=False),
    "muscle": Entry(
        "muscle", recalibration="muscle.training", needs_torch=False, needs_raw_emg=False
    ),
    "brain": Entry("brain", recalibration=_OF_EEG, needs_torch=False, needs_raw_emg=False),
    "fusion": Entry("fusion", ("signals", "window_s"), recalibration=_OF_EEG),
    "connectivity": Entry(
        "connectivity", ("signals", "window_s", "measure", "ica"), recalibration=_OF_EEG
    ),
    "motor-units": Entry("motor_units", ("priors",), compares_people=True),
}
_IMPORTED = "imported"
_ALL = DECODERS | {_IMPORTED: Entry("imported")}


class Sample(Protocol):
    """What a decoder needs of one person, to compare them with others."""

    @staticmethod
    def compared(samples: Mapping[str, Any]) -> Comparison | None: ...


def build(model: Model, rates_hz: Mapping[Kind, float]) -> Decoder:
    """A model's decoder for streams of these rates."""
    decoder: Decoder = _module(model.manifest.decoder, "decoder").build(model, rates_hz)
    return decoder


def entry_of(options: Options) -> Entry:
    """Until the recordings have chosen a decoder, that of one which needs and offers nothing."""
    return DECODERS.get(options.decoder, Entry("", needs_torch=False))


def check(options: Options) -> None:
    if options.decoder not in (*DECODERS, AUTO):
        raise BmuiError(
            f"--decoder must be one of {', '.join(DECODERS)}, not {options.decoder!r:.40}."
        )
    for name, field in Options.model_fields.items():
        takers = [key for key, it in DECODERS.items() if name in it.options]
        if takers and options.decoder not in takers and getattr(options, name) != field.default:
            flag = name.replace("_", "-").replace("priors", "prior")
            raise BmuiError(f"--{flag} is for --decoder {' or '.join(takers)}")


def without_torch() -> list[str]:
    """The decoders whose default recipe trains without it."""
    return [name for name, it in DECODERS.items() if not it.needs_torch]


def trainer_problem() -> str:
    if all(map(find_spec, ("torch", "sklearn"))):
        return ""
    return (
        "This training needs PyTorch, which is not installed. In bmui's folder, run: "
        f'pip install ".[train]". The {" and ".join(without_torch())} decoders train without it.'
    )


def require_trainer(options: Options) -> None:
    check(options)
    is_plain = not entry_of(options).needs_torch and options.recipe == "default"
    if not is_plain and (problem := trainer_problem()):
        raise BmuiError(problem)


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    if options.decoder == AUTO:
        decoder, why = _suited_to(recordings)
        note = f"{why}, so this is --decoder {decoder}."
        first, *others = recordings
        recordings = [replace(first, notes=(note, *first.notes)), *others]
        options = options.model_copy(update={"decoder": decoder})
    require_trainer(options)
    if DECODERS[options.decoder].needs_raw_emg and options.signals != "eeg":
        for it in recordings:
            if Kind.EMG in it.signals and it.signals[Kind.EMG].layout.is_envelope:
                raise BmuiError(
                    f"--decoder {options.decoder} needs raw EMG, and {it.name} holds an envelope. "
                    "Use --decoder muscle."
                )
    model: Model = _module(options.decoder, "training").train(recordings, options, progress)
    return model


def _suited_to(recordings: Sequence[Recording]) -> tuple[str, str]:
    kinds = [kind for kind in ELECTRODES if all(kind in it.signals for it in recordings)]
    if len(kinds) == 1:
        return "brain" if Kind.EEG in kinds else "muscle", f"There is {kinds[0]} alone"
    return "brain-muscle", "There is EEG with EMG"


def recalibration_problem(model: Model) -> str:
    """Why no run could recalibrate it, or nothing."""
    decoder = model.manifest.decoder
    if module := _ALL.get(decoder, Entry("")).recalibration:
        return str(import_module(f".{module}", __package__).recalibration_problem(model))
    return f"A {decoder} model cannot be recalibrated. Calibrate and train again."


def recalibrate(
    model: Model, recordings: Sequence[Recording], cues: Mapping[str, str], progress: Progress
) -> Model:
    """Fit a model to a short cued round of today."""
    manifest = model.manifest
    if problem := recalibration_problem(model):
        raise BmuiError(problem)
    module = _ALL[manifest.decoder].recalibration
    options = Options(
        decoder=manifest.decoder,
        hop_s=manifest.hop_s,
        directions=manifest.classes[1:],
        cues=dict(cues),
    )
    fitted: Model = import_module(f".{module}", __package__).recalibrate(
        model, recordings, options, progress
    )
    return fitted


def imported(
    graph: Path | bytes,
    recordings: Sequence[Recording],
    options: Options,
    classes: Sequence[str],
    signal: str | None,
    band_hz: tuple[float, float] | None,
    progress: Progress,
) -> Model:
    """A model around a graph that was trained elsewhere."""
    from .imported.training import model_around

    options = options.model_copy(update={"decoder": _IMPORTED})
    return model_around(graph, recordings, options, classes, signal, band_hz, progress)


def sample_of(recordings: Sequence[Recording], options: Options) -> Sample | None:
    if not entry_of(options).compares_people:
        return None
    sample: Sample = _module(options.decoder, "people").sample_of(recordings, options)
    return sample


def _module(decoder: str, part: str) -> ModuleType:
    if decoder not in _ALL:
        raise BmuiError(f"Unknown decoder {decoder!r:.40}. This bmui has {', '.join(_ALL)}.")
    return import_module(f".{_ALL[decoder].package}.{part}", __package__)
