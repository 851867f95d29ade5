"""What every recalibration begins and ends with."""

from collections.abc import Sequence
from dataclasses import replace

from ...signals.errors import BmuiError
from ...signals.labels import listed
from ...signals.recording import Recording
from ...signals.settings import Settings
from ..manifest import FORMAT
from ..model_file import Model
from .examples import Examples, FrontEnd, gather
from .options import Options, Progress


def todays_examples(
    model: Model,
    recordings: Sequence[Recording],
    options: Options,
    progress: Progress,
    front_end: FrontEnd | None,
) -> Examples:
    """Of exactly the model's channels."""
    inputs, anticipates = model.manifest.inputs, model.manifest.selection.anticipates
    chosen = [
        replace(
            one,
            signals={
                **one.signals,
                **{it.kind: one.signal(it.kind).select(it.labels) for it in inputs},
            },
        )
        for one in recordings
    ]
    kinds = [it.kind for it in inputs]
    examples = gather(chosen, options, progress, kinds, front_end, anticipates=anticipates)
    for then, today in zip(inputs, examples.inputs, strict=True):
        if dead := [it for it in then.labels if it not in today.labels]:
            raise BmuiError(
                f"{then.kind} {listed(dead)} is flat or loose. Refit it and record again, or train "
                "anew."
            )
    return examples


def realigned(model: Model, today: Examples, settings: Settings, *found: str) -> Model:
    """The same head behind another alignment."""
    manifest, note = model.manifest, " ".join((f"Recalibrated from {model.name}.", *found))
    changes = {
        "format": FORMAT,
        "variant": model.variant,
        "inputs": today.inputs,
        "preprocessing": settings.model_dump(),
        "training": manifest.training.model_copy(update={"notes": (*today.notes, note)}),
    }
    return Model(manifest.model_copy(update=changes), model.graphs)
