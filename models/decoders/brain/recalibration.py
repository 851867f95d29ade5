"""Fitting any model that reads only EEG to a new day, by re-centring its covariances."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....signals.chunk import Kind
from ....signals.errors import BmuiError
from ....signals.labels import listed
from ....signals.recording import Recording
from ...inference.baseline import maps_between
from ...model_file import Model
from ...packed import Packed
from ...training.examples import gather
from ...training.options import Options, Progress
from ...training.outcome import require_enough
from ..brain_muscle.preparation import bands_of, with_rest
from ..brain_muscle.window import WindowSettings


def recalibration_problem(model: Model) -> str:
    manifest = model.manifest
    if [it.kind for it in manifest.inputs] == [Kind.EEG] and manifest.preprocessing.get("eeg", 1):
        return ""
    return (
        f"{model.name} cannot be recalibrated: a {manifest.decoder} model can only if it reads "
        "EEG alone, by the default recipe. Use --rebaseline, or calibrate and train again."
    )


def recalibrate(
    model: Model, recordings: Sequence[Recording], options: Options, progress: Progress
) -> Model:
    manifest, labels = model.manifest, model.manifest.inputs[0].labels
    is_nested = "eeg" in manifest.preprocessing
    fields = manifest.preprocessing["eeg"] if is_nested else manifest.preprocessing
    known = {key: it for key, it in fields.items() if key in WindowSettings.model_fields}
    then = WindowSettings.model_validate(known)
    chosen = [
        replace(it, signals={**it.signals, Kind.EEG: it.signal(Kind.EEG).select(labels)})
        for it in recordings
    ]
    front_end, anticipates = bands_of(then, options.hop_s), manifest.selection.anticipates
    examples = gather(chosen, options, progress, [Kind.EEG], front_end, anticipates=anticipates)
    if dead := [it for it in labels if it not in examples.inputs[0].labels]:
        raise BmuiError(f"EEG {listed(dead)} is flat in this round. Refit it and record again.")
    usable = examples.age_s > then.window_s
    require_enough(examples, usable, total_s=20, movements=1)
    today, share = with_rest(then, examples, usable), then.moving_share
    frames = usable.sum() * examples.features["bands"].shape[1]
    maps = maps_between(today.mixed(share), then.mixed(share), frames, len(then.bands))
    fields = fields | {"maps": Packed.of(maps).model_dump()}
    powers = [np.trace(it.mixed(share), axis1=1, axis2=2).sum() for it in (today, then)]
    note = (
        f"Recalibrated from {model.name}. The rhythms are {np.sqrt(powers[0] / powers[1]):.0%} as "
        "large as then, and are re-centred."
    )
    changes = {
        "inputs": examples.inputs,
        "preprocessing": manifest.preprocessing | {"eeg": fields} if is_nested else fields,
        "training": manifest.training.model_copy(update={"notes": (*examples.notes, note)}),
    }
    return Model(manifest.model_copy(update=changes), model.graphs)
