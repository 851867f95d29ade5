"""Training a paper's method beside the plain classifiers, and stacking them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...signals.chunk import Array, Kind
from ...signals.errors import BmuiError
from ...signals.layout import Layout
from ...signals.recording import Recording
from ..eeg.attribution import electrode_importance
from ..eeg.discriminant import held_out_logits, train_discriminant
from ..eeg.encoder.fitting import Person, starting_weights
from ..eeg.front_end import EegSettings
from ..eeg.lagged_power import SpatialFilters
from ..eeg.physiology import physiology_in
from ..eeg.preparation import bands_of, eeg_settings, with_rest
from ..eeg.stage import CLASSIFIERS, LAGGED, STACKING
from ..emg import classifier
from ..emg.classifier import as_logits
from ..emg.classifier_training import MEASURED, train_classifier
from ..emg.front_end import EmgSettings
from ..emg.preparation import stored_emg
from ..manifest import Comparison
from ..model_file import Model
from ..training import ensemble
from ..training.examples import Examples, Features, Lead, gather
from ..training.folds import COUNT, Folds, split
from ..training.importance import shares
from ..training.options import Options, Progress
from ..training.outcome import Fitted, HeldOut, model_of, require_enough
from ..training.stacking import train_stacking
from .decoder import StackedSettings
from .frames import PartMaker, Stack

_EEG_SMOOTHING_S = 0.15


@dataclass(frozen=True)
class Learned:
    """``logits`` is held out, (rows, classes). ``settings`` completes those that are shared."""

    graphs: Mapping[str, bytes]
    logits: Array
    settings: Callable[[StackedSettings], StackedSettings]
    notes: Sequence[str] = ()
    compare: Callable[[Array], Sequence[Comparison]] = field(default=lambda _: ())


@dataclass(frozen=True)
class Method:
    name: str
    window_s: float
    part: PartMaker
    fit: Callable[[Examples, Folds], Learned]
    anticipates: bool = False


def inputs_of(recordings: Sequence[Recording], options: Options) -> list[Lead]:
    """What the options ask for, or else all that every recording has."""
    kinds: list[Lead] = [Kind.EEG, Kind.EMG]
    if options.signals:
        return [it for it in kinds if options.signals in (it.lower(), "both")]
    if found := [it for it in kinds if all(it in recording.signals for recording in recordings)]:
        return found
    raise BmuiError("The recordings have neither EEG nor EMG in common. See `bmui inspect`.")


def train_stacked(
    recordings: Sequence[Recording], options: Options, progress: Progress, method: Method
) -> Model:
    inputs = inputs_of(recordings, options)
    is_stacked = options.recipe != "paper"
    hop_s = options.hop_s
    eeg, notes = eeg_settings("default", recordings) if Kind.EEG in inputs else (None, [])

    def front_end(layouts: Mapping[Kind, Layout], emg: EmgSettings) -> Features:
        shapes: dict[Kind, tuple[float, int]] = {
            kind: (layouts[kind].rate_hz, len(layouts[kind].labels)) for kind in inputs
        }
        stack = Stack(method.part, shapes, hop_s, emg.mains_hz)
        bands = bands_of(eeg, hop_s)(layouts, emg) if eeg else None
        return lambda hop: {"stack": stack(hop), **(bands(hop) if bands else {})}

    examples = gather(
        recordings, options, progress, inputs, front_end, anticipates=method.anticipates
    )
    warm_up_s = max(method.window_s, eeg.window_s if eeg and is_stacked else 0.0) + 2 * hop_s
    usable = examples.age_s > (round(warm_up_s / hop_s) + 0.5) * hop_s
    require_enough(examples, usable, total_s=20, movements=COUNT if method.anticipates else 1)
    folds = split(examples.labels.classes, usable)
    with ensemble.repeatable(options.seed):
        learned = method.fit(examples, folds)
        fitted, classifiers, banks = _plain_classifiers(
            examples, folds, eeg if is_stacked else None, is_stacked, method.anticipates, progress
        )
        classifiers = {method.name: learned.logits, **classifiers}
        progress("Stacking", 0.0)
        logits = np.stack(list(classifiers.values()), axis=1)
        stacking = train_stacking(logits, examples, folds)
        probabilities = stacking.probabilities
        progress("Stacking", 1.0)
    leans_on, warnings = (
        electrode_importance(examples, usable, probabilities, eeg) if eeg else ([], [])
    )
    physiology = None
    if eeg:
        plain = [classifiers[it] for it in CLASSIFIERS if it in classifiers]
        logits = np.stack(plain, axis=1) if plain else held_out_logits(examples, folds)
        person = Person.of(examples, folds, starting_weights(()))
        physiology = physiology_in(recordings, examples, folds, logits, person)
    shared = StackedSettings(
        warm_up_s=warm_up_s,
        eeg=with_rest(eeg, examples, usable, banks) if eeg and is_stacked else None,
        emg=stored_emg(examples, usable) if classifier.GRAPH in fitted.graphs else None,
    )
    fitted = replace(
        fitted,
        graphs={**learned.graphs, **fitted.graphs, STACKING: stacking.graph},
        preprocessing=learned.settings(shared),
        held_out=replace(fitted.held_out, probabilities=probabilities),
        leans_on=[*shares("method", list(classifiers), stacking.says), *leans_on, *fitted.leans_on],
        comparisons=learned.compare(probabilities),
        notes=[*notes, *learned.notes, *fitted.notes],
        warnings=warnings,
        physiology=physiology,
        anticipates=method.anticipates,
    )
    return model_of(recordings, options, examples, folds, fitted)


def _plain_classifiers(
    examples: Examples,
    folds: Folds,
    eeg: EegSettings | None,
    is_stacked: bool,
    anticipates: bool,
    progress: Progress,
) -> tuple[Fitted, dict[str, Array], Sequence[SpatialFilters]]:
    classifiers = dict[str, Array]()
    has_emg = any(it.kind is Kind.EMG for it in examples.inputs)
    nothing = np.full(len(examples.age_s), np.nan)
    smoothing_s = MEASURED.smoothing_s if has_emg else _EEG_SMOOTHING_S
    fitted = Fitted({}, StackedSettings(warm_up_s=1), HeldOut(nothing, nothing), smoothing_s)
    banks: Sequence[SpatialFilters] = ()
    if eeg:
        progress("Fitting the EEG discriminant", 0.0)
        discriminant, logits = train_discriminant(examples, folds)
        classifiers |= dict(zip(CLASSIFIERS, logits.swapaxes(0, 1), strict=True))
        fitted = replace(fitted, graphs={LAGGED: discriminant.graph(examples, folds.sample())})
        banks = discriminant.banks
        progress("Fitting the EEG discriminant", 1.0)
    if has_emg and is_stacked:
        if anticipates:  # or else the muscles' rise would speak against the movement
            labels = examples.labels
            taught = replace(labels, settled=labels.settled | (labels.classes > 0))
            examples = replace(examples, labels=taught)
        read = train_classifier(examples.activity, examples, folds, MEASURED, progress)
        classifiers["EMG pattern"] = as_logits(read.held_out.probabilities)
        fitted = replace(
            fitted,
            graphs={**fitted.graphs, classifier.GRAPH: read.graph},
            held_out=read.held_out,
            force=read.force,
            leans_on=shares("muscle", examples.muscles, read.reliance),
        )
    return fitted, classifiers, banks
