"""Feedback before the first trial: the pretrained encoder, aligned by some seconds of rest.

It tells movement from rest by the rhythms alone, since the slow waves would follow the cue.
"""

from dataclasses import replace
from importlib.metadata import version

import numpy as np

from ....signals.chunk import Kind
from ....signals.errors import BmuiError
from ....signals.recording import Recording
from ....signals.scalp import sensorimotor
from ...eeg.alignment import StoredEeg
from ...eeg.combination import UNKNOWN_SITES
from ...eeg.discriminant import SMOOTHING_S
from ...eeg.encoder.blocks import Blocks
from ...eeg.encoder.fitting import starting_weights
from ...eeg.encoder.graph import ENCODER
from ...eeg.encoder.montage import Montage, covariances_of, sites_of
from ...eeg.preparation import bands_of, eeg_settings
from ...eeg.stage import UNTUNED
from ...inference.intent import MOVE, REST
from ...manifest import Manifest, OperatingPoint, Selection, Training, Validation
from ...model_file import Model
from ...packed import Packed
from ...training.examples import gather
from ...training.options import Options, silent
from ...training.outcome import is_simulated

_LEAST_S, _SETTLING_S = 4.0, 2.0
_USUAL_POWER = 0.85  # over rest and movement, as a share of that at rest
_AT_REST = -1.0  # the log odds of movement


def untuned_model(rest: Recording, options: Options) -> Model:
    """It has no scores, so it can only be armed with an override."""
    eeg, (settings, _) = rest.signal(Kind.EEG), eeg_settings("default", [rest])
    eeg = eeg.select([eeg.layout.labels[i] for i in sensorimotor(eeg.layout.labels)])
    only_eeg, bands = replace(rest, signals={Kind.EEG: eeg}), bands_of(settings, options.hop_s)
    examples = gather([only_eeg], options, silent, [Kind.EEG], bands)
    if not (sites := sites_of(examples.inputs[0].labels)):
        raise BmuiError(UNKNOWN_SITES)
    blocks, start = Blocks.of(examples), starting_weights(options.priors)
    if (usable := examples.age_s > _SETTLING_S).sum() * options.hop_s < _LEAST_S:
        raise BmuiError("There was too little good signal for feedback in the first runs.")
    covariances = covariances_of(blocks.frames[used := np.flatnonzero(usable[blocks.rows])])
    montage = Montage.of(_USUAL_POWER * covariances, sites).of_rhythms()
    frames, odds = blocks.frames.shape[2], start.head[:, 1:].mean(axis=1) - start.head[:, 0]
    hidden = blocks.hidden(start.graph(montage, frames), used)[used]
    odds[-1] = _AT_REST - np.mean(hidden @ odds[:-1])
    weights = replace(start, head=np.column_stack((0 * odds, odds)))
    point = OperatingPoint(threshold=0.7, false_starts_per_min=0, caught=0, balanced_accuracy=0)
    manifest = Manifest(
        decoder="brain",
        variant=UNTUNED,
        hop_s=options.hop_s,
        inputs=examples.inputs,
        classes=(REST, MOVE),
        muscles=(),
        force=None,
        emg=examples.emg,
        preprocessing=StoredEeg(**dict(settings), rest=Packed.of(covariances[2:])).model_dump(),
        selection=Selection(
            smoothing_s=SMOOTHING_S, threshold=point.threshold, operating_points=(point,)
        ),
        training=Training(
            recordings=(rest.name,),
            duration_s=round(rest.duration_s, 2),
            simulated=is_simulated(rest),
            recipe="default",
            seed=0,
            bmui_version=version("bmui"),
        ),
        validation=Validation(
            beats_chance=False, method="not scored", scores=(), confusion=(), leans_on=()
        ),
    )
    return Model(manifest, {ENCODER: weights.graph(montage, frames)})
