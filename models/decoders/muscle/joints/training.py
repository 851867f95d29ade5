"""Learning the position of each measured joint."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from .....signals.chunk import Array, Kind
from .....signals.labels import listed
from .....signals.recording import Recording
from ....model_file import Model
from ....packed import Packed
from ....training.examples import gather, of_emg
from ....training.export_check import verified
from ....training.folds import by_movement
from ....training.importance import shares
from ....training.options import Options, Progress
from ....training.outcome import Fitted, HeldOut, force_range, model_of, require_enough
from .features import STAGES_S, WARM_UP_S, History
from .network import NETWORK, OOD_SCORE, Codebook, Layers, Scale, activations, fit, graph_of
from .settings import JointSettings

_GAP_S = 0.5
_AHEAD_S = 0.16  # muscles lead a movement, and that time makes up for the way to the hand
_SMOOTHING_S, _THRESHOLD = 0.06, 0.6
_SHAPE_STAGE, _PAIR_SPREAD = 2, 0.5
_LEAST_USUAL = 0.03  # a channel; no one repeats a movement better than this for long
_NOISE, _GAIN_NOISE = 0.2, 0.15  # in the log of each input, and of each electrode's gain
_SLOW_STAGE, _FEW_MOVEMENTS = 3, 12
_METHOD = "5 folds, to which the movements are dealt in turn, in the calibration"


def train(recordings: Sequence[Recording], options: Options, progress: Progress) -> Model:
    front_end = of_emg(History, options.hop_s)
    examples = gather(recordings, options, progress, [Kind.EMG], front_end, of_joints=True)
    moving, channels = examples.labels.classes, len(examples.muscles)
    usable = (examples.age_s > WARM_UP_S + options.hop_s / 2) & (moving >= 0)
    require_enough(examples, usable, total_s=20, movements=3)
    folds, histories = by_movement(moving, usable, options.hop_s), examples.features["history"]
    has_force = np.isfinite(examples.force[usable]).all() and np.ptp(examples.force[usable]) > 0
    later = _later(usable, examples.features["times"], options.hop_s)
    soon = np.maximum(moving, moving[later])
    targets = np.column_stack([examples.positions[later], *[examples.force] * int(has_force), soon])
    scale, random = Scale.of(histories[usable]), np.random.default_rng(options.seed)
    gains = History(examples.emg, examples.inputs[0].rate_hz, channels, options.hop_s).gains
    # Most pairs of channels share nothing, and their noise must not be blown up.
    scale.spread[~gains.any(axis=0)] += _PAIR_SPREAD
    inputs, projection = scale(histories), _shape(scale, channels)
    outputs, ood_score, members = np.zeros(targets.shape), np.zeros(len(inputs)), list[Layers]()
    training = folds.training(round(_GAP_S / options.hop_s))
    for rows, held in zip(training, folds.held_out(), strict=True):
        progress("Learning the joints", len(members) / folds.count)
        noise = _noise(inputs[rows], moving[rows], gains, scale, random)
        members.append(fit(inputs[rows], targets[rows], noise, random))
        outputs[held] = activations(members[-1], inputs[held])[-1]
        ood_score[held] = Codebook.of(inputs[rows], projection).ood_score(inputs[held])
    progress("Learning the joints", 1.0)
    codebook, tried = Codebook.of(inputs[usable], projection), folds.sample()
    expected = [
        np.mean([activations(it, inputs[tried])[-1] for it in members], axis=0),
        codebook.ood_score(inputs[tried])[:, None],
    ]
    graph = graph_of(scale, members, codebook)
    rests, moves = (usable & examples.labels.settled & (moving == it) for it in (0, 1))
    amplitudes, count = examples.features["amplitude"], len(examples.joints)
    joints = tuple(
        joint.model_copy(update={"rest": round(float(rest), 3)})
        for joint, rest in zip(
            examples.joints, np.median(examples.positions[rests], axis=0).clip(0, 1), strict=True
        )
    )
    force = outputs[:, count] if has_force else np.full(len(inputs), np.nan)
    chances = expit(outputs[:, -1])
    fitted = Fitted(
        graphs={NETWORK: verified(graph, [NETWORK, OOD_SCORE], list(histories[tried]), expected)},
        preprocessing=JointSettings(
            rest=Packed.of(np.median(amplitudes[rests], axis=0)),
            busy=Packed.of(np.sqrt(np.mean(amplitudes[moves] ** 2, axis=0))),
            usual=max(float(np.median(ood_score[moves])), _LEAST_USUAL * channels),
        ),
        held_out=HeldOut(np.column_stack([1 - chances, chances]), force, None, outputs[:, :count]),
        smoothing_s=_SMOOTHING_S,
        threshold=_THRESHOLD,
        method=_METHOD,
        variant="joints",
        force=force_range(examples.force[usable], moving[usable] > 0, examples.force_unit)
        if has_force
        else None,
        leans_on=shares("muscle", examples.muscles, _reliance(members, gains)),
        notes=[
            f"It learns the positions of {listed((it.name for it in joints), 30)}. "
            "To learn cues instead, pass --joints none."
        ],
    )
    return model_of(recordings, options, replace(examples, joints=joints), folds, fitted)


def _later(usable: Array, times: Array, hop_s: float) -> Array:
    """For each row the one to aim at, which is itself just before a gap."""
    rows = np.arange(len(times))
    later = (rows + round(_AHEAD_S / hop_s)).clip(0, len(rows) - 1)
    return np.where(usable[later] & (np.abs(times[later] - times) < 2 * _AHEAD_S), later, rows)


def _noise(
    inputs: Array, moving: Array, gains: Array, scale: Scale, random: np.random.Generator
) -> Array:
    """What the networks are to ignore.

    The slow stages remember the movement before, and with few movements that would tell which one
    comes next. So they are mixed with those of other moments.
    """
    count, channels = 4096, len(gains)
    noise = _NOISE * random.standard_normal((count, gains.shape[1]))
    noise += _GAIN_NOISE * random.standard_normal((count, channels)) @ gains
    noise /= np.maximum(scale.spread, 2 * _NOISE)
    slow = slice(_SLOW_STAGE * channels, len(STAGES_S) * channels)
    share = min(2.0, _FEW_MOVEMENTS / (1 + np.sum(np.diff(moving) > 0)))
    noise[:, slow] += share * inputs[random.integers(len(inputs), size=count), slow]
    return noise.astype(np.float32)


def _shape(scale: Scale, channels: int) -> Array:
    """(inputs, channels): one stage's log amplitudes, less their mean."""
    rows = _SHAPE_STAGE * channels + np.arange(channels)
    projection = np.zeros((len(scale.mean), channels))
    projection[rows] = scale.spread[rows, None] * (np.eye(channels) - 1 / channels)
    return projection


def _reliance(members: Sequence[Layers], gains: Array) -> Array:
    """By channel, the power of the first layer's weights on its amplitudes."""
    return np.asarray(sum((gains > 0) @ (it[0][0] ** 2).sum(axis=1) for it in members))
