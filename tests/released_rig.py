"""A model of every variant that a release can write, and what that release decoded with it.

`fixtures/released/make.py` runs this module under each release, so it imports nothing private.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bmui

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = FIXTURES / "released"
FIRST, SECOND, CURRENT = "8f2f486", "566c816", "format-2"
EVERY = 7  # one row of numbers in so many is stored; it divides no period of a decoder
ROUNDING = 1e-4  # of a probability, or of a column's largest value
_REST_S, _LONG_REST_S = 2.5, 21


class Signal(NamedTuple):
    rows: np.ndarray
    rate_hz: float
    labels: list[str]
    unit: str


def signals_of(name):
    """A stored input and the `CHANGES` to it, such as ``arm later rested``: (signals, cues)."""
    stem, *changes = name.split()
    with np.load(RELEASED / "inputs" / f"{stem}.npz") as file:
        cues = list(zip(file["cue_times"].tolist(), file["cue_words"].tolist(), strict=True))
        signals = {it: _signal_in(file, it) for it in ("eeg", "emg") if f"{it}.step" in file}
    for change in changes:
        signals = {kind: CHANGES[change](kind, it) for kind, it in signals.items()}
    if "rested" in changes:
        cues = [cues[0], *((time + _LONG_REST_S, word) for time, word in cues[1:])]
    return signals, cues


def _signal_in(file, kind):
    counts = np.hstack([file[f"{kind}.first"], file[f"{kind}.differences"]]).cumsum(axis=1)
    about = (file[f"{kind}.{it}"].tolist() for it in Signal._fields[1:])
    return Signal(counts.T * file[f"{kind}.step"], *about)


def _later(_, signal):
    """Another day: each electrode has another gain."""
    return signal._replace(rows=signal.rows * (1.125 + np.arange(len(signal.labels)) % 3 / 8))


def _turned(_, signal):
    return signal._replace(rows=np.roll(signal.rows, 2, axis=1))


def _rested(_, signal):
    """Its first rest is repeated before it, for as long as re-baselining needs."""
    rest, more = (round(it * signal.rate_hz) for it in (_REST_S, _LONG_REST_S))
    before = np.pad(signal.rows[:rest], ((more, 0), (0, 0)), "symmetric")[:more]
    return signal._replace(rows=np.vstack([before, signal.rows]))


def _rectified(kind, signal):
    """The EMG as an envelope sensor gives it."""
    if kind != "emg":
        return signal
    sums = np.cumsum(np.abs(np.diff(signal.rows, axis=0)), axis=0)
    return signal._replace(rows=(sums[64:] - sums[:-64])[::5] / 64, rate_hz=signal.rate_hz / 5)


CHANGES = {
    "repeated": lambda _, it: it._replace(rows=np.tile(it.rows, (2, 1))),
    "later": _later,
    "turned": _turned,
    "rested": _rested,
    "rectified": _rectified,
}


def recording_of(name):
    return recording_from(*signals_of(name))


def recording_from(signals, cues):
    return bmui.Recording.from_arrays(
        **{kind: it.rows for kind, it in signals.items()},
        rate={kind: it.rate_hz for kind, it in signals.items()},
        labels={kind: it.labels for kind, it in signals.items()},
        unit=next(iter(signals.values())).unit or None,
        cues=cues,
    )


@dataclass(frozen=True)
class Pin:
    """One decoding by a release.

    Attributes
    ----------
    input : a name for `recording_of`
    ignored : the label of a channel that the operator has switched off
    round : the input on which the model is recalibrated first
    """

    release: str
    name: str
    model: Path
    input: str
    adapt: bool = False
    rebaseline: bool = False
    ignored: str = ""
    round: str = ""

    def __str__(self):
        return f"{self.release}/{self.name}"

    @property
    def output(self):
        return RELEASED / f"{self}.npz"


def _variants(release, **names_by_input):
    """A name that ends in -1 is of a model that lies in `FIXTURES` itself."""
    return [
        Pin(
            release,
            name,
            (FIXTURES if name.endswith("-1") else RELEASED / release) / f"{name}.bmui",
            input.replace("_", " "),
        )
        for input, names in names_by_input.items()
        for name in names.split()
    ]


_HYBRIDS = """
    fusion-force fusion-eeg fusion-emg-move fusion-paper fusion-paper-eeg fusion-paper-emg
    connectivity-force-coherence connectivity-eeg connectivity-emg-correlation connectivity-paper
    connectivity-eeg-ica
"""
VARIANTS = [
    *_variants(
        FIRST,
        arm=f"""
            muscle muscle-1 muscle-paper-move brain-muscle brain-muscle-1 brain-muscle-elbow-1
            brain-muscle-paper-move fusion-1 connectivity-1 {_HYBRIDS}
        """,
        grid="motor-units motor-units-1 motor-units-paper-no-force",
    ),
    *_variants(
        SECOND,
        arm=f"""
            muscle-patterns-1 muscle-move muscle-paper brain-1 brain-move-50ms
            brain-muscle-student-1 brain-muscle-move brain-muscle-paper imported-eeg imported-emg
            {_HYBRIDS}
        """,
        arm_rectified="brain-muscle-envelope",
        arm_later="""
            brain-recalibrated brain-muscle-recalibrated fusion-recalibrated
            connectivity-recalibrated
        """,
        band="muscle-pairs muscle-joints-raw-force",
        band_later_turned="muscle-recalibrated",
        envelopes="muscle-joints-1 muscle-envelope muscle-paper-envelope",
        grid="muscle-grid motor-units motor-units-paper-prior-no-force",
    ),
    *_variants(
        CURRENT,
        arm="""
            brain-pretrained brain-untuned brain-muscle-pretrained imported-aligned
            imported-regressor
        """,
        band="muscle-tolerant",
        envelopes="muscle-tolerant-envelope",
    ),
]
"""Each model once, with an input that it decodes: ``name``, ``model`` and ``input``."""

_BY_NAME = {it.name: it for it in VARIANTS}  # the later release's, where both have the name


def _again(name, how, changes="", **options):
    pin = _BY_NAME[name]
    input = f"{pin.input} {changes}".strip()
    return replace(pin, release=SECOND, name=f"{name}.{how}", input=input, **options)


def _recalibrating(name, changes="later"):
    return _again(name, "recalibrate", changes, round=f"{_BY_NAME[name].input} {changes} rested")


_OF_EEG = ("brain-1", "brain-muscle-student-1", "brain-muscle-1", "fusion-1", "fusion-force")
_OF_EMG = {
    "muscle-1": "R biceps long",
    "muscle-pairs": "ch2",
    "muscle-joints-raw-force": "ch2",
}
_IGNORED = dict.fromkeys((*_OF_EEG, "imported-eeg"), "C3") | _OF_EMG | {"motor-units": "grid 17"}
RECALIBRATED = {
    "muscle-recalibrated": _recalibrating("muscle-pairs", "later turned"),
    "brain-recalibrated": _recalibrating("brain-1"),
    "brain-muscle-recalibrated": _recalibrating("brain-muscle-student-1"),
    "fusion-recalibrated": _recalibrating("fusion-eeg"),
    "connectivity-recalibrated": _recalibrating("connectivity-eeg"),
}
"""How these variants came about."""

PINS = [
    *VARIANTS,
    *(_again(it, "adapt", "later", adapt=True) for it in (*_OF_EEG, "muscle-patterns-1")),
    _again("brain-recalibrated", "adapt", adapt=True),
    _again("muscle-pairs", "adapt", "turned", adapt=True),
    _again("muscle-pairs", "misfit", "turned"),
    *(_again(it, "rebaseline", "later rested", rebaseline=True) for it in (*_OF_EEG, *_OF_EMG)),
    *(_again(it, "ignore", ignored=label) for it, label in _IGNORED.items()),
    # A muscle model's recalibration is a training, and follows today's method.
    *(it for name, it in RECALIBRATED.items() if not name.startswith("muscle")),
    _recalibrating("brain-muscle-1"),
]


def probability_columns(intents):
    """By the class's place in the model. They are NaN where a decision has no intent."""
    classes = len(next(filter(None, intents)).probabilities)
    rows = np.array([it.probabilities if it else [np.nan] * classes for it in intents])
    return {f"probability.{i}": it for i, it in enumerate(rows.T)}


def stored_output(pin):
    """The columns by name, and the rows in which the evidence is within rounding of a threshold.

    Columns of words are whole, and those of numbers hold one row in `EVERY`.
    """
    with np.load(pin.output) as file:
        columns = dict(zip(file["number_names"].tolist(), file["numbers"], strict=True))
        columns |= zip(file["word_names"].tolist(), file["words"].astype(str), strict=True)
        return {it: columns[it] for it in file["names"].tolist()}, file["ties"]
