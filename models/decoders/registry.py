"""The decoders by name. A new one is one package and one line here.

The package holds a `Decoder`, and ``training.train(recordings, options, progress)``. Only the
second may import PyTorch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.recording import Recording
from ..eeg.stage import PRETRAINED, UNTUNED
from ..inference.decoder import Ability, Decoder
from ..legacy.variants import WINDOWED
from ..manifest import Comparison
from ..model_file import Model
from ..training.labelling import for_training
from ..training.options import AUTO, Options, Progress
from ..training.timeline import explained
from .choice import suited_to


@dataclass(frozen=True)
class Entry:
    """Attributes
    ----------
    variants : what makes the `Decoder` of each from a model, as ``module:name`` in the package
    options : those that not every decoder takes
    compares_people : whether it has ``people.sample_of(recordings, options)``
    """

    package: str
    variants: Mapping[str, str]
    options: tuple[str, ...] = ()
    compares_people: bool = False
    needs_torch: bool = True  # for its default recipe
    needs_raw_emg: bool = False  # unless --signals leaves the EMG out


_STACKED = dict.fromkeys(("", WINDOWED), "decoder:build")
DECODERS = {
    "brain-muscle": Entry(
        ".brain_muscle",
        {
            **dict.fromkeys(("", PRETRAINED), "distilled:DistilledDecoder"),
            "ensemble": "ensemble_decoder:EnsembleDecoder",
        },
        ("priors", "bands", "window_s"),
    ),
    "muscle": Entry(
        ".muscle",
        {
            **dict.fromkeys(("", "tolerant"), "decoder:PrototypeDecoder"),
            "envelope": "paper:EnvelopeDecoder",
            "joints": "joints.decoder:JointDecoder",
        },
        needs_torch=False,
    ),
    "brain": Entry(
        ".brain",
        {
            **dict.fromkeys(("", PRETRAINED), "decoder:BrainDecoder"),
            UNTUNED: "decoder:UntunedDecoder",
        },
        ("priors",),
        needs_torch=False,
    ),
    "fusion": Entry(".fusion", _STACKED, ("signals", "window_s"), needs_raw_emg=True),
    "connectivity": Entry(
        ".connectivity", _STACKED, ("signals", "window_s", "measure", "ica"), needs_raw_emg=True
    ),
    "motor-units": Entry(
        ".motor_units", {"": "decoder:MotorUnitDecoder"}, ("priors",), True, needs_raw_emg=True
    ),
}
_IMPORTED = "imported"
UNTRAINED = {
    _IMPORTED: Entry(".imported", dict.fromkeys(("", "regressor"), "decoder:ImportedDecoder"))
}


class Sample(Protocol):
    """What a decoder needs of one person, to compare them with others."""

    @staticmethod
    def compared(samples: Mapping[str, Any]) -> Comparison | None: ...


def build(model: Model) -> Decoder:
    """Its decoder, started at the calibration's rates."""
    name = model.manifest.decoder
    if not (maker := _entry(name).variants.get(model.variant)):
        raise model.damaged(f"{name} has no variant {model.variant!r:.40}")
    module, _, attribute = maker.partition(":")
    decoder: Decoder = getattr(_module(name, module), attribute)(model)
    decoder.start({it.kind: it.rate_hz for it in model.manifest.inputs})
    return decoder


def entry_of(options: Options) -> Entry:
    """Until the recordings have chosen a decoder, that of one which needs and offers nothing."""
    return DECODERS.get(options.decoder, Entry("", {}, needs_torch=False))


def check(options: Options) -> None:
    if options.decoder not in (*DECODERS, AUTO):
        raise BmuiError(
            f"--decoder must be one of {', '.join(DECODERS)}, not {options.decoder!r:.40}."
        )
    for name, field in Options.model_fields.items():  # some wait until the decoder is known
        takers = [key for key, it in DECODERS.items() if name in it.options]
        if name in DECODERS["brain-muscle"].options and options.decoder == AUTO:
            continue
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
    with explained(recordings, options.cues, options.directions):
        return _train(for_training(recordings, options), options, progress)


def _train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    decoder, why = suited_to(recordings, options, bool(trainer_problem()))
    if decoder != options.decoder:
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


def recalibrate(
    model: Model, recordings: Sequence[Recording], cues: Mapping[str, str], progress: Progress
) -> Model:
    """Fit a model to a short cued run of today."""
    it, decoder = model.manifest, build(model)
    if refusal := decoder.refusal(Ability.RECALIBRATE):
        raise BmuiError(refusal)
    options = Options(
        decoder=it.decoder, hop_s=it.hop_s, directions=it.classes[1:], cues=dict(cues)
    )
    with explained(recordings, cues, it.classes):
        return decoder.recalibrate(for_training(recordings, options), options, progress)


def imported(
    graph: Path | bytes, recordings: Sequence[Recording], options: Options, **about: Any
) -> Model:
    """A model around a graph that was trained elsewhere."""
    from .imported.training import model_around

    if about["muscles"] is not None and (problem := trainer_problem()):
        raise BmuiError(problem)
    options = options.model_copy(update={"decoder": _IMPORTED})
    with explained(recordings, options.cues, options.directions):
        return model_around(graph, for_training(recordings, options), options, **about)


def csp_graph(pipeline: Any, samples: int) -> bytes:
    from .imported import csp

    return csp.csp_graph(pipeline, samples)


def untuned(rest: Recording, options: Options) -> Model:
    """An EEG model from no trial at all, for feedback."""
    from .brain.untuned import untuned_model

    return untuned_model(rest, options)


def sample_of(recordings: Sequence[Recording], options: Options) -> Sample | None:
    if not entry_of(options).compares_people:
        return None
    sample: Sample = _module(options.decoder, "people").sample_of(recordings, options)
    return sample


def _entry(decoder: str) -> Entry:
    if decoder not in (known := DECODERS | UNTRAINED):
        raise BmuiError(f"Unknown decoder {decoder!r:.40}. This bmui has {', '.join(known)}.")
    return known[decoder]


def _module(decoder: str, part: str) -> ModuleType:
    return import_module(f"{_entry(decoder).package}.{part}", __package__)
