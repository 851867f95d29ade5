"""Fitting a model of joints to today's electrodes. Its network stays as it is."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from .....signals.chunk import Array
from .....signals.errors import BmuiError
from .....signals.recording import Recording
from ....inference.graph import Graph
from ....model_file import Model
from ....packed import Packed
from ....training.examples import of_emg
from ....training.options import Options, Progress
from ....training.postures import positions_at
from ....training.recalibration import realigned, todays_examples
from .features import WARM_UP_S, History
from .placement import described, entries_of, turns_of
from .settings import JointSettings

_TRIED, _LEAST_S = 300, 8.0
_OWN_GAIN = 0.5  # of a channel's, since today's movements may be others than the calibration's
_DOUBT = 0.03  # how much better a turn must fit than the last


def recalibrated(
    model: Model,
    network: Graph,
    recordings: Sequence[Recording],
    options: Options,
    progress: Progress,
) -> Model:
    """The turn is the one that follows the joints best; without them, the most familiar one."""
    manifest, then = model.manifest, model.preprocessing(JointSettings)
    today = todays_examples(model, recordings, options, progress, of_emg(History, options.hop_s))
    usable, amplitudes = np.flatnonzero(today.age_s > WARM_UP_S), today.features["amplitude"]
    if bool(today.emg.levels) != bool(manifest.emg.levels):
        raise BmuiError(f"Of {model.name} and this run, one is of raw EMG and one of an envelope.")
    level = np.linalg.norm(amplitudes[usable], axis=1)
    if len(usable) * options.hop_s < _LEAST_S or np.quantile(level, 0.9) < 1.5 * np.quantile(
        level, 0.1
    ):
        raise BmuiError(f"Record at least {_LEAST_S:g} s, in which each joint moves and rests.")
    is_loud = level > np.mean(np.quantile(level, [0.1, 0.9]) * [1.6, 0.4])
    busy = np.sqrt(np.mean(amplitudes[usable[is_loud]] ** 2, axis=0))
    history = History(today.emg, today.inputs[0].rate_hz, len(busy), options.hop_s)
    space, rows = history.front_end.space, usable[is_loud][:: 1 + is_loud.sum() // _TRIED]
    turns, times = turns_of(space), today.features["times"]
    measured = np.vstack(
        [
            positions_at(it, manifest.joints, times[own], today.envelopes[own])
            for i, it in enumerate(recordings)
            for own in [today.features["recording"] == i]
        ]
    )[rows]
    wanted = (then.busy.array * np.exp(then.gains.array if then.gains else 0))[turns[then.turn]]

    def gains_for(places: Array, common: float = 1.0, own: float = _OWN_GAIN) -> Array:
        logs = np.log(wanted[np.argsort(places)] / busy)
        return np.asarray(common * np.median(logs) + own * (logs - np.median(logs)))

    def tried(places: Array, gains: Array) -> tuple[float, float]:
        """How well it follows the joints, in their shape and in their size."""
        histories = today.features["history"][rows] + gains @ history.gains
        each = zip(*map(network, histories[:, entries_of(space, places)]), strict=True)
        outputs, scores = map(np.array, each)
        if not np.isfinite(measured).all():
            return (-float(np.mean(np.log(scores.clip(0.1 * then.usual)))),) * 2
        pair = outputs[:, : measured.shape[1]], measured
        alike = np.corrcoef(*((it - it.mean(axis=0)).ravel() for it in pair))[0, 1]
        return float(alike), -float(np.mean((pair[0] - measured) ** 2))

    merits = np.nan_to_num([tried(it, gains_for(it))[0] for it in turns])
    turn = int(np.argmax(merits + _DOUBT * (np.arange(len(turns)) == then.turn)))
    # A run of the weaker movements alone looks like less gain.
    shares = product((1.0, 0.5, 0.0), (_OWN_GAIN, 0.0))
    gains = max(
        (gains_for(turns[turn], *it) for it in shares), key=lambda it: tried(turns[turn], it)[1]
    )
    band = described(turns[turn]) if turn else ""
    changes = {
        "turn": turn,
        "gains": Packed.of(gains),
        "rest": Packed.of(np.median(amplitudes[usable[~is_loud]], axis=0)),
        "busy": Packed.of(wanted[np.argsort(turns[turn])] / np.exp(gains)),
    }
    found = f"The armband is {band}." if band else "The electrodes show no turn."
    size = f"The EMG is {np.exp(-np.median(gains)):.0%} as large as in the first calibration."
    fitted = realigned(model, today, then.model_copy(update=changes), found, size)
    return Model(fitted.manifest.model_copy(update={"emg": today.emg}), fitted.graphs)
