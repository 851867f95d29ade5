"""What a result came from, so that it can be repeated; and what its model had seen before."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...models.eeg.encoder.graph import ENCODER
from ...models.manifest import Training
from ...models.model_file import Model, read_model
from ...models.training.options import Options
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.recording import Recording
from ..control.config import Config

_BEARS_ON_SCORES = {"streams", "cues", "controller", "joints", "poses", "safety"}
_PHYSIONET_HZ = 160.0  # hardly any amplifier's, and it survives cutting and converting the files
_PRETRAINED = (
    "EEG at 160 Hz may be from PhysioNet's EEG Motor Movement/Imagery Dataset. bmui's encoder was "
    "pretrained on twelve of its people, those of `moved` and `imagined`. For them, {} on an "
    "unseen person."
)


def reading_of(config: Config, start_s: float, stop_s: float | None) -> dict[str, Any]:
    """The options with which a file was read and decoded, where they are not the defaults."""
    found = config.model_dump(mode="json", include=_BEARS_ON_SCORES, exclude_defaults=True)
    return {key: it for key, it in (found | {"start": start_s, "stop": stop_s}).items() if it}


def priors_of(options: Options) -> dict[str, Any]:
    """Each prior's hash, beside the name that the options have."""
    hashes = [file_sha256(it) for it in options.priors]
    return {"priors_sha256": hashes} if hashes else {}


def file_sha256(source: Path | bytes) -> str:
    return hashlib.sha256(source if isinstance(source, bytes) else source.read_bytes()).hexdigest()


def with_options(model: Model, more: Mapping[str, Any], warnings: Sequence[str] = ()) -> Model:
    """The model, which now also records these, unless they are empty."""
    training, validation = model.manifest.training, model.manifest.validation
    options = training.options | {key: it for key, it in more.items() if it}
    changes = {
        "training": training.model_copy(update={"options": options}),
        "validation": validation.model_copy(update={"warnings": (*validation.warnings, *warnings)}),
    }
    return replace(model, manifest=model.manifest.model_copy(update=changes))


def sha256_of(model: Model) -> str:
    """That of its file, also before it is saved."""
    return model.sha256 or hashlib.sha256(model.to_bytes()).hexdigest()


def origin_of(model: Model, files: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """What it takes to get a result again. ``files`` are names and hashes."""
    training = model.manifest.training
    return {
        "decoder": model.manifest.decoder,
        "options": {"recipe": training.recipe, "hop_s": model.manifest.hop_s} | training.options,
        "seed": training.seed,
        "bmui_version": version("bmui"),
        "model_sha256": model.sha256,
        "files": [{"name": name, "sha256": sha256} for name, sha256 in files],
        "evaluation": {},
    }


def origin_text(origin: Mapping[str, Any]) -> str:
    """For a reader, with the hashes cut short. The JSON and the CSV have it whole."""

    def shown(fields: Mapping[str, Any], usual: Mapping[str, Any]) -> list[str]:
        return [
            f"{key} {it if isinstance(it, str) else json.dumps(it, ensure_ascii=False)}"
            for key, it in fields.items()
            if it != usual.get(key)
        ]

    if not origin:
        return ""
    made = [origin["decoder"], *shown(origin["options"], Options().chosen())]
    made += [f"seed {origin['seed']}"]
    made += [f"model {origin['model_sha256']}"] * bool(origin["model_sha256"])
    files = [f"{it['name']} {it['sha256']}".strip() for it in origin["files"]]
    parts = made, [f"bmui {origin['bmui_version']}"], files, shown(origin["evaluation"], {})
    text = "; ".join(", ".join(it) for it in parts if it)
    return re.sub("([0-9a-f]{12})[0-9a-f]{52}", r"\1", text)


def pretraining_warnings(model: Model) -> list[str]:
    """A person cannot be recognised in a file, so this errs on the side of saying it."""
    eeg, priors = model.manifest.input(Kind.EEG), model.manifest.training.options.get("priors")
    is_replaced = isinstance(priors, list) and {str(it)[-5:] for it in priors} == {".onnx"}
    if not eeg or abs(eeg.rate_hz - _PHYSIONET_HZ) > 0.5 or is_replaced:
        return []
    if ENCODER in model.graphs:
        return [_PRETRAINED.format("these are not scores")]
    alone = _PRETRAINED.format("the score from the rhythms alone, which uses it, is not one")
    return [alone] if model.manifest.validation.physiology else []


def training_warnings(model: Model, recording: Recording) -> list[str]:
    seen = (
        f"The model was trained on {recording.name}. Unless --start and --stop keep clear of what "
        "it saw, these scores are optimistic."
    )
    return [seen] if _has_seen(model.manifest.training, recording) else []


def prior_warnings(priors: Sequence[Path], recordings: Sequence[Recording]) -> list[str]:
    """Raises where an encoder surely knows the trials that are to be held out.

    It learns them by heart, so a weak model would be called usable.
    """
    warnings = []
    for path in (it for it in priors if it.suffix != ".onnx"):
        training = (prior := read_model(path)).manifest.training
        was_cut = re.search('"(start|stop)":', json.dumps(training.options.get("recordings")))
        for it in (it for it in recordings if _has_seen(training, it)):
            seen = f"--prior {path.name} was trained on {it.name}"
            if ENCODER in prior.graphs and it.sha256 and not was_cut:
                raise BmuiError(
                    f"{seen}, so no trial of it can be held out for the scores. Leave out that "
                    "file, or the prior."
                )
            warnings.append(f"{seen}. Unless that was another part, these scores are optimistic.")
    return warnings


def _has_seen(training: Training, recording: Recording) -> bool:
    """By its content. An earlier release's model, and samples without a file, have only names."""
    hashes = (*training.sha256, *[""] * len(training.recordings))
    return any(
        own == recording.sha256 if own and recording.sha256 else name == recording.name
        for name, own in zip(training.recordings, hashes, strict=False)
    )
