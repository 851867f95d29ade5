"""The library's ways to a model."""

from collections.abc import Sequence
from typing import Any, Literal

from ...models.decoders import registry
from ...models.training.options import Progress, silent
from .model import Model, stored_of
from .options import File, path_of, training_options
from .origin import file_sha256, prior_warnings, priors_of, with_options
from .recalibration import recalibrated
from .recording import Recordings, gathered, readings_of


def train(
    recordings: Recordings,
    *,
    decoder: str = "auto",
    recipe: str = "default",
    hop_ms: float = 20.0,
    seed: int = 0,
    mains: int | None = None,
    signals: str | None = None,
    window_s: float | None = None,
    measure: str = "mutual-information",
    ica: bool = False,
    prior: File | Sequence[File] | None = None,
    classes: str | Sequence[str] | None = None,
    bands: str | Sequence[tuple[float, float]] | None = None,
    config: File | None = None,
    progress: Progress = silent,
) -> Model:
    """Fit a model to one person's recordings. The keywords are the options of ``bmui train``.

    ``progress`` is called with the name of a stage and the share of it that is done.
    """
    found, settings = gathered(recordings, config)
    options = training_options(
        settings,
        decoder=decoder,
        recipe=recipe,
        hop_ms=hop_ms,
        seed=seed,
        mains=mains,
        signals=signals,
        window_s=window_s,
        measure=measure,
        ica=ica,
        prior=prior,
        classes=classes,
        bands=bands,
    )
    warnings = prior_warnings(options.priors, found)
    stored, reading = registry.train(found, options, progress), readings_of(recordings, settings)
    return Model(with_options(stored, priors_of(options) | {"recordings": reading}, warnings))


def recalibrate(
    model: Model | File,
    recordings: Recordings,
    *,
    config: File | None = None,
    progress: Progress = silent,
) -> Model:
    """A new model for today, from an earlier one and a short cued run. See its ``notes``."""
    stored, (found, settings) = stored_of(model), gathered(recordings, config)
    return Model(recalibrated(stored, found, settings, progress))


def from_onnx(
    graph: File | bytes | Any,
    recordings: Recordings,
    *,
    classes: Sequence[str] | None = None,
    muscles: Sequence[str] | None = None,
    signal: Literal["eeg", "emg", "both"] | None = None,
    band: tuple[float, float] | None = None,
    hop_ms: float = 20.0,
    seed: int = 0,
    config: File | None = None,
    progress: Progress = silent,
) -> Model:
    """A model around a graph from elsewhere: a path, bytes or an ``onnx.ModelProto``.

    The graph maps one of `Recording.windows` to a score for each of the ``classes``, or to the
    envelope of each of the ``muscles``. The recordings set the thresholds and give the scores, so
    it must not have been trained on them.
    """
    found, settings = gathered(recordings, config)
    if hasattr(graph, "SerializeToString"):
        graph = graph.SerializeToString()
    source = graph if isinstance(graph, bytes) else path_of(graph, "an ONNX graph or its path")
    options = training_options(settings, hop_ms=hop_ms, seed=seed)
    about = {"classes": classes, "muscles": muscles, "signal": signal, "band_hz": band}
    stored = registry.imported(source, found, options, progress=progress, **about)
    how = {
        "graph_sha256": file_sha256(source),
        "band": None if band is None else [float(it) for it in band],
        "recordings": readings_of(recordings, settings),
    }
    return Model(with_options(stored, how))


def csp_to_onnx(pipeline: Any, samples: int) -> bytes:
    """A graph for `from_onnx`, from a fitted pipeline of MNE's CSP and a linear classifier."""
    return registry.csp_graph(pipeline, samples)
