"""Scoring an imported graph on recordings, and setting the controller's threshold for it."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter, ValidationError
from scipy.special import softmax

from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.labels import listed, lookup
from ....signals.recording import Recording
from ....signals.settings import Settings
from ...eeg.front_end import EegSettings
from ...eeg.physiology import physiology_of
from ...eeg.preparation import with_rest
from ...emg import classifier
from ...inference.cost import Cost
from ...inference.graph import Graph
from ...inference.intent import REST
from ...inference.window import joined
from ...manifest import MAX_HOP_S, ClassName
from ...model_file import Model
from ...training.channels import live_labels
from ...training.examples import Examples
from ...training.folds import COUNT, Folds, split
from ...training.options import Options, Progress
from ...training.outcome import Fitted, HeldOut, model_of, require_enough
from ...training.windows import Band, front_end_of, kinds_in, over_windows, windows_of
from .decoder import CLASSIFIER, REGRESSOR, ImportedSettings, amplitude_of
from .foreign_graph import PLAIN, ForeignGraph

_SMOOTHING_S = {Kind.EEG: 0.15, Kind.EMG: 0.06}
_FULL_EFFORT = 0.8
_HONEST = "honest only if the graph was not trained on these recordings"
_MOST = Cost(values=16e6, operations=500e6)  # for a decision
_TIMINGS, _TIMED_S = 5, 1.0


def model_around(
    source: Path | bytes,
    recordings: Sequence[Recording],
    options: Options,
    classes: Sequence[str] | None,
    muscles: Sequence[str] | None,
    signal: str | None,
    band_hz: Band,
    progress: Progress,
) -> Model:
    """A classifier gives a score for each of the ``classes``, and a regressor the envelope of each
    of the ``muscles``.
    """
    if (classes is None) == (muscles is None):
        raise BmuiError(
            "Give --classes for a classifier, or --muscles for a regressor of envelopes."
        )
    kinds = kinds_in(recordings[0], signal)
    if classes is not None:
        classes = names = _words(classes)
        options = options.model_copy(update={"directions": tuple(it for it in names if it != REST)})
    else:
        recordings, names = _with_only(recordings, _listed(muscles), Kind.EMG in kinds)
    if any(len({it.signal(kind).layout.rate_hz for it in recordings}) > 1 for kind in kinds):
        raise BmuiError("A network reads samples at one rate, and these recordings have several.")
    layouts = [
        recordings[0].signal(it).layout.select(live_labels(recordings, it)[0]) for it in kinds
    ]
    foreign = ForeignGraph(source, *(len(it.labels) for it in layouts))
    windows, graph = windows_of(layouts, foreign.samples, band_hz), _runnable(foreign.serialised())
    read_s = max(samples / it.rate_hz for samples, it in zip(foreign.samples, layouts, strict=True))
    if read_s > max(it.duration_s for it in recordings):
        raise BmuiError(f"The graph reads {read_s:.0f} s at once, and no recording is that long.")
    warnings = _slowness(graph, options.hop_s)
    if graph.output_shapes != [(len(names),)]:
        what, flag = ("scores", "classes") if classes else ("envelopes", "muscles")
        raise BmuiError(
            f"The graph gives {graph.output_shapes[0][0]} {what}, and --{flag} names "
            f"{len(names)}. Name one for each, in the graph's order."
        )
    front_end = front_end_of(windows, lambda it: {"outputs": _run(graph, joined(it))})
    examples, usable = over_windows(recordings, options, progress, kinds, front_end)
    if not np.isfinite(examples.features["outputs"][usable]).all():
        raise BmuiError("The graph gives NaN or infinity on these recordings. Check its scaling.")
    if classes:
        fitted, folds = _classifier(foreign, examples, usable, names), Folds(usable - 1, False, 1)
    else:
        require_enough(examples, usable, total_s=20, movements=COUNT)
        folds = split(examples.labels.classes, usable)
        fitted = _regressor(foreign, examples, folds, names, options, progress)
    own, eeg = windows[kinds[0]], None
    if Kind.EEG in kinds:
        window_s = float(np.clip(own.samples / layouts[0].rate_hz, 0.4, 10))
        bands = EegSettings(common_average=False, slow=None, rhythms=(own.band,), window_s=window_s)
        eeg = with_rest(bands, examples, usable)
    amplitudes = _amplitudes(examples, usable) if classes and Kind.EMG in kinds else ()
    physiology = physiology_of(recordings, options) if eeg else None
    notes = [
        f"The graph reads {window.samples} samples of {len(it.labels)} {it.kind} channels in "
        f"{it.unit or 'the unit of the file'}, filtered to {window.band}."
        for it, window in zip(layouts, windows.values(), strict=True)
    ]
    fitted = replace(
        fitted,
        preprocessing=ImportedSettings(
            **dict(own),
            amplitudes=amplitudes,
            eeg=eeg,
            emg=windows[Kind.EMG] if kinds[1:] else None,
        ),
        method=_HONEST,
        physiology=physiology and physiology.model_copy(update={"needed": len(kinds) == 1}),
        notes=[*notes, *fitted.notes, f"The scores are {_HONEST}."],
        warnings=warnings,
    )
    return model_of(recordings, options, examples, folds, fitted)


def _classifier(
    foreign: ForeignGraph, examples: Examples, usable: Array, words: list[str]
) -> Fitted:
    if set(examples.classes) != set(words):
        raise BmuiError(
            f"The graph's classes are {listed(words)}, and the recordings' cues are "
            f"{listed(examples.classes)}. They must be the same; --cue renames a marker."
        )
    require_enough(examples, usable, total_s=10, movements=1)
    order = [words.index(it) for it in examples.classes]
    scores = examples.features["outputs"][:, order]
    are_shares = (scores[usable] >= 0).all() and np.allclose(scores[usable].sum(1), 1, atol=1e-3)
    probabilities = np.where(usable[:, None], scores if are_shares else softmax(scores, axis=1), 0)
    return Fitted(
        graphs={CLASSIFIER: foreign.serialised(order, softmax=not are_shares)},
        preprocessing=Settings(),
        held_out=HeldOut(probabilities, np.full(len(usable), np.nan)),
        smoothing_s=_SMOOTHING_S[examples.inputs[-1].kind],
    )


def _regressor(
    foreign: ForeignGraph,
    examples: Examples,
    folds: Folds,
    muscles: list[str],
    options: Options,
    progress: Progress,
) -> Fitted:
    from ...emg.classifier_training import PREDICTED, train_classifier
    from ...training.ensemble import repeatable

    if dead := [it for it in muscles if it not in examples.muscles]:
        raise BmuiError(f"The EMG of {listed(dead)} is flat or loose, so it cannot be scored.")
    order, usable = [muscles.index(it) for it in examples.muscles], folds.of_row >= 0
    predicted = np.where(usable[:, None], examples.features["outputs"][:, order], 0)
    if not np.ptp(predicted[usable].clip(0), axis=0).any():
        raise BmuiError(
            "The graph's envelopes are constant or below zero. They must be in the EMG's unit."
        )
    with repeatable(options.seed):
        trained = train_classifier(predicted.clip(0), examples, folds, PREDICTED, progress)
    size = predicted[usable].mean() / examples.envelopes[usable].mean()
    scale = (
        f"The graph's envelopes are {size:.2g} times the measured ones. Are they in the EMG's unit?"
    )
    return Fitted(
        graphs={REGRESSOR: foreign.serialised(order), classifier.GRAPH: trained.graph},
        preprocessing=Settings(),
        held_out=replace(trained.held_out, muscles=predicted),
        smoothing_s=PREDICTED.smoothing_s,
        force=trained.force,
        variant=REGRESSOR,
        notes=[*trained.notes, *[scale] * (not 0.2 < size < 5)],
    )


def _with_only(
    recordings: Sequence[Recording], muscles: list[str], is_read: bool
) -> tuple[list[Recording], list[str]]:
    """With the EMG of these muscles alone; and their labels as the recordings spell them."""
    emg = recordings[0].signal(Kind.EMG).layout
    places = [lookup(dict(enumerate(emg.labels)), it) for it in muscles]
    labels = [emg.labels[i] for it in places for i in it]
    if not (muscles and all(places)) or len(set(labels)) < len(labels):
        raise BmuiError(
            f"--muscles takes a different one of these for each envelope: {listed(emg.labels, 20)}."
        )
    if is_read and set(labels) != set(emg.labels):
        raise BmuiError(
            "A graph that reads EMG must predict all of it. Choose the channels with --emg."
        )
    kept = [it for it in emg.labels if it in labels]
    return [
        replace(it, signals={**it.signals, Kind.EMG: it.signal(Kind.EMG).select(kept)})
        for it in recordings
    ], labels


def _amplitudes(examples: Examples, usable: Array) -> tuple[float, ...]:
    truth = np.where(usable & examples.labels.settled, examples.labels.classes, -1)
    return tuple(
        float(np.quantile(amplitude_of(examples.envelopes[truth == i]), _FULL_EFFORT if i else 0.5))
        for i in range(len(examples.classes))
    )


def _listed(given: object) -> list[str]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = str(given).split(",")
    return [str(it).strip() for it in given]


def _words(classes: Sequence[str]) -> list[str]:
    words = [it.casefold() for it in _listed(classes)]
    try:
        TypeAdapter(list[ClassName]).validate_python(words)
    except ValidationError:
        words = []
    if REST not in words or not 2 <= len(set(words)) == len(words) <= 64:
        raise BmuiError(
            "--classes takes a different word for each of the graph's scores, such as "
            "rest,flex,extend. One must be rest, or the arm would never stop."
        )
    return words


def _runnable(serialised: bytes) -> Graph:
    try:
        return Graph(serialised, most=_MOST)
    except ValueError as error:
        raise BmuiError(f"The graph {error}. {PLAIN}") from None


def _run(graph: Graph, window: Array) -> Array:
    try:
        return graph(window)[0]
    except RuntimeError as error:
        raise BmuiError(f"The graph fails on a window ({error!s:.300}). Export it again.") from None


def _slowness(graph: Graph, hop_s: float) -> list[str]:
    """It takes the processor's time, which a busy machine does not lengthen."""
    window, times_s = np.ones(graph.input_shape, np.float32), list[float]()
    while len(times_s) < _TIMINGS and sum(times_s) < _TIMED_S:
        began = time.thread_time()
        _run(graph, window)
        times_s.append(time.thread_time() - began)
    if (least_s := min(times_s)) > hop_s:
        remedy = "Raise --hop-ms, or make" if least_s < MAX_HOP_S else "Make"
        raise BmuiError(
            f"The graph takes {1000 * least_s:.0f} ms for a decision here, and the next one is due "
            f"after {1000 * hop_s:g} ms. {remedy} the network smaller."
        )
    slow = "The graph takes over half of the time between decisions here. Raise --hop-ms."
    return [slow] if least_s > hop_s / 2 else []
