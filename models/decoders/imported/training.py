"""Scoring an imported graph on recordings, and setting the controller's threshold for it."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter, ValidationError
from scipy.special import softmax

from ....signals.chunk import Array, Kind
from ....signals.errors import BmuiError
from ....signals.labels import listed
from ....signals.recording import Recording
from ...eeg.physiology import physiology_of
from ...inference.graph import Graph
from ...inference.intent import REST
from ...manifest import ClassName
from ...model_file import Model
from ...training.channels import live_labels
from ...training.folds import Folds
from ...training.options import Options, Progress
from ...training.outcome import Fitted, HeldOut, model_of, require_enough
from ...training.windows import kind_in, over_windows, window_of
from .decoder import GRAPH, ImportedSettings, amplitude_of
from .foreign_graph import ForeignGraph

_SMOOTHING_S = {Kind.EEG: 0.15, Kind.EMG: 0.06}
_FULL_EFFORT = 0.8
_HONEST = "honest only if the graph was not trained on these recordings"


def model_around(
    source: Path | bytes,
    recordings: Sequence[Recording],
    options: Options,
    classes: Sequence[str],
    signal: str | None,
    band_hz: tuple[float, float] | None,
    progress: Progress,
) -> Model:
    words, kind = _words(classes), kind_in(recordings[0], signal)
    layout = recordings[0].signal(kind).layout.select(live_labels(recordings, kind)[0])
    foreign = ForeignGraph(source, len(layout.labels))
    window, graph = window_of(layout, foreign.samples, band_hz), _runnable(foreign.serialised())
    if graph.output_shapes != [(len(words),)]:
        raise BmuiError(
            f"The graph gives {graph.output_shapes[0][0]} scores, and --classes names "
            f"{len(words)}. Name one class for each score, in the graph's order."
        )
    if len({it.signal(kind).layout.rate_hz for it in recordings}) > 1:
        raise BmuiError("A network reads samples at one rate, and these recordings have several.")
    options = options.model_copy(update={"directions": tuple(it for it in words if it != REST)})
    examples, usable = over_windows(
        recordings, options, progress, kind, window, lambda it: {"scores": graph(it)[0]}
    )
    if set(examples.classes) != set(words):
        raise BmuiError(
            f"The graph's classes are {listed(words)}, and the recordings' cues are "
            f"{listed(examples.classes)}. They must be the same; --cue renames a marker."
        )
    require_enough(examples, usable, total_s=10, movements=1)
    order = [words.index(it) for it in examples.classes]
    scores = examples.features["scores"][:, order]
    if not np.isfinite(scores[usable]).all():
        raise BmuiError("The graph gives NaN or infinity on these recordings. Check its scaling.")
    are_shares = (scores[usable] >= 0).all() and np.allclose(scores[usable].sum(1), 1, atol=1e-3)
    probabilities = np.where(usable[:, None], scores if are_shares else softmax(scores, axis=1), 0)
    truth = np.where(usable & examples.labels.settled, examples.labels.classes, -1)
    amplitudes = [
        float(np.quantile(amplitude_of(examples.envelopes[truth == i]), _FULL_EFFORT if i else 0.5))
        for i in range(len(words) * (kind is Kind.EMG))
    ]
    fitted = Fitted(
        graphs={GRAPH: foreign.serialised(order, softmax=not are_shares)},
        preprocessing=ImportedSettings(**dict(window), amplitudes=tuple(amplitudes)),
        held_out=HeldOut(probabilities, np.full(len(usable), np.nan)),
        smoothing_s=_SMOOTHING_S[kind],
        method=_HONEST,
        physiology=physiology_of(recordings, options) if kind is Kind.EEG else None,
        notes=[
            f"The graph reads {window.samples} samples of {len(layout.labels)} {kind} channels in "
            f"{layout.unit or 'the unit of the file'}, filtered to {window.band}.",
            f"The scores are {_HONEST}.",
        ],
        warnings=_slowness(graph, options.hop_s),
    )
    return model_of(recordings, options, examples, Folds(usable - 1, False, 1), fitted)


def _words(classes: Sequence[str]) -> list[str]:
    given = classes.split(",") if isinstance(classes, str) else classes
    words = [str(it).strip().casefold() for it in given]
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
        return Graph(serialised)
    except ValueError as error:
        raise BmuiError(
            f"The graph {error}. bmui runs plain arithmetic of a fixed size, with the operators "
            "that docs/library.md lists. Export it for one window of a fixed length."
        ) from None


def _slowness(graph: Graph, hop_s: float) -> list[str]:
    window: Array = np.ones(graph.input_shape, np.float32)
    times_s = []
    for _ in range(9):
        began = time.perf_counter()
        graph(window)
        times_s.append(time.perf_counter() - began)
    slow = "The graph takes over half of the time between decisions here. Raise --hop-ms."
    return [slow] if min(times_s) > hop_s / 2 else []
