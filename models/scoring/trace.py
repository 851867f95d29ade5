"""What a decoder did on data that it had not seen, beside what the person did."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...signals.chunk import Array

UNKNOWN = -1


@dataclass(frozen=True)
class Trace:
    """Arrays have one row per decision. Classes are indices, of which 0 is rest.

    Attributes
    ----------
    usable : false during a fault, and while the decoder's window fills
    truth : the person's class, or UNKNOWN
    settled : false just after a cue, when the person may not have followed it yet
    guesses : the decoder's likeliest class
    directions : what the controller acted on
    measured : (rows, muscles) the real envelopes; no columns without EMG
    predicted : the decoder's envelopes, where it does not read them from the EMG
    force, measured_force : NaN where there is none
    triggers : in trigger mode, the class that fired at each row, or 0
    is_crossed : whether the parts were predicted from one another
    misfit : what to say if the model held still because it did not fit
    positions, measured_positions : (rows, joints), where the model decodes joints
    resting : the decoder's probability of rest
    times_s : from the first sample of each row's file
    catches : true where a catch trial begins
    """

    hop_s: float
    classes: tuple[str, ...]
    muscles: tuple[str, ...]
    usable: Array
    truth: Array
    settled: Array
    guesses: Array
    directions: Array
    measured: Array
    predicted: Array | None
    force: Array
    measured_force: Array
    force_unit: str = ""
    triggers: Array | None = None
    is_crossed: bool = False
    misfit: str = ""
    joints: tuple[str, ...] = ()
    positions: Array | None = None
    measured_positions: Array | None = None
    resting: Array | None = None
    catches: Array | None = None
    times_s: Array | None = None
    muscle_unit: str = ""

    @property
    def scored(self) -> Array:
        """The rows that count for accuracy."""
        return np.asarray(self.usable & self.settled & (self.truth != UNKNOWN))


def joined(traces: Sequence[Trace]) -> Trace:
    """End to end, with the classes of any and the muscles of all."""
    classes = tuple(dict.fromkeys(name for it in traces for name in it.classes))
    muscles = tuple(m for m in traces[0].muscles if all(m in it.muscles for it in traces))

    def rows(name: str) -> Array:
        return np.concatenate([getattr(it, name) for it in traces])

    def indices(name: str) -> Array:
        tables = [np.array([*map(classes.index, it.classes), UNKNOWN]) for it in traces]
        return np.concatenate([t[getattr(it, name)] for t, it in zip(tables, traces, strict=True)])

    def columns(name: str, titles: str = "muscles", kept: Sequence[str] = muscles) -> Array:
        return np.concatenate(
            [getattr(it, name)[:, list(map(getattr(it, titles).index, kept))] for it in traces]
        )

    usable = rows("usable")
    usable[np.cumsum([len(it.usable) for it in traces[:-1]], dtype=int)] = False
    predicts = muscles and all(it.predicted is not None for it in traces)
    joints = tuple(j for j in traces[0].joints if all(j in it.joints for it in traces))
    return Trace(
        hop_s=traces[0].hop_s,
        classes=classes,
        muscles=muscles,
        usable=usable,
        truth=indices("truth"),
        settled=rows("settled"),
        guesses=indices("guesses"),
        directions=indices("directions"),
        measured=columns("measured"),
        predicted=columns("predicted") if predicts else None,
        force=rows("force"),
        measured_force=rows("measured_force"),
        force_unit=traces[0].force_unit,
        triggers=None if traces[0].triggers is None else indices("triggers"),
        resting=None if traces[0].resting is None else rows("resting"),
        catches=None if traces[0].catches is None else rows("catches"),
        times_s=None if traces[0].times_s is None else rows("times_s"),
        muscle_unit=traces[0].muscle_unit,
        is_crossed=traces[0].is_crossed,
        joints=joints,
        positions=columns("positions", "joints", joints) if joints else None,
        measured_positions=columns("measured_positions", "joints", joints) if joints else None,
    )
