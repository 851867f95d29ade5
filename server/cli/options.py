"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

ConfigFile = Annotated[
    Path | None,
    Option("--config", metavar="FILE.toml", help="Streams, cues, controller, joints, hands."),
]
Seed = Annotated[
    int, Option(min=0, max=2**32 - 1, metavar="N", help="The same seed gives the same result.")
]
HopMs = Annotated[float, Option(min=5, max=200, metavar="MS", help="Time between decisions.")]
Rebaseline = Annotated[
    bool, Option("--rebaseline", help="Take the first 20 s for rest, and fit the model to them.")
]
Adapt = Annotated[bool, Option("--adapt", help="Follow slow change in the signal, without cues.")]
RigName = Annotated[
    str,
    Option(
        "--rig",
        metavar="NAME",
        help="The simulated set-up: elbow, arm, reach, sit-to-stand or fingers.",
    ),
]
TurnArmband = Annotated[
    int, Option(metavar="PLACES", help="The simulated EMG electrodes are turned by so many places.")
]
ShiftCap = Annotated[
    float, Option(metavar="CM", help="The simulated cap has slid to the right; below 0, left.")
]
Port = Annotated[
    int, Option(min=0, max=65535, metavar="N", help="HTTP port; 0 takes any free one.")
]
RecordingFile = Annotated[Path, Argument(metavar="FILE", help="A recording.")]


_Several = Annotated[
    list[str] | None,
    Option(metavar="VALUES", help="As for `bmui train`. Several, with commas, are compared."),
]


def _columns(text: str) -> Any:
    return Option(metavar="COLUMNS", help=text)


@dataclass(frozen=True)
class Reading:
    """The options that say what a recording does not. They are the keywords of `bmui.read`."""

    rate: Annotated[
        float | None, Option(metavar="HZ", help="Sampling rate, where the file lacks the real one.")
    ] = None
    eeg: Annotated[
        list[str] | None,
        _columns("The EEG: numbers from 0, labels, ranges or patterns, such as 1-8,Cz,'EXG*'."),
    ] = None
    emg: Annotated[list[str] | None, _columns("The EMG, likewise; or none.")] = None
    force: Annotated[list[str] | None, _columns("The force, likewise.")] = None
    joints: Annotated[list[str] | None, _columns("Measured joints, likewise; or none.")] = None
    markers: Annotated[list[str] | None, _columns("The cues, likewise.")] = None
    unit: Annotated[
        list[str] | None,
        Option(metavar="[KIND=]UNIT", help="Unit of EEG and EMG, or of one: mV, emg=V, force=N."),
    ] = None
    cue: Annotated[
        list[str] | None,
        Option(metavar="MARKER=WORD", help="A marker's meaning, such as T1=flex. Repeatable."),
    ] = None
    config: ConfigFile = None


@dataclass(frozen=True)
class Part(Reading):
    start: Annotated[float, Option(min=0, metavar="S", help="Leave out what comes before.")] = 0.0
    stop: Annotated[float | None, Option(min=0, metavar="S", help="Leave out what follows.")] = None


@dataclass(frozen=True)
class Making:
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")]
    report: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write the scores, as `bmui evaluate --out` does."),
    ] = None


@dataclass(frozen=True)
class Lsl:
    lsl_network: Annotated[
        bool,
        Option("--lsl-network", help="Use LSL on the whole network, not only on this machine."),
    ] = False
    lsl_peer: Annotated[
        list[str] | None, Option(metavar="HOST", help="Use LSL with this machine too. Repeatable.")
    ] = None

    def configure(self) -> None:
        from ...drivers.lsl import network

        network.configure(self.lsl_network, self.lsl_peer or ())


@dataclass(frozen=True)
class Learning:
    """The options of a training. They are the keywords of `bmui.train`."""

    decoder: Annotated[
        str,
        Option(
            metavar="NAME",
            help="brain-muscle (EEG with EMG), brain (EEG) or muscle (EMG), as the files allow; "
            "or fusion, connectivity or motor-units.",
        ),
    ] = "auto"
    recipe: Annotated[
        str, Option(metavar="default|paper", help="paper takes the published settings.")
    ] = "default"
    hop_ms: HopMs = 20.0
    seed: Seed = 0
    mains: Annotated[int | None, Option(metavar="50|60", help="Default: detected.")] = None
    signals: Annotated[
        str | None, Option(metavar="eeg|emg|both", help="What fusion or connectivity reads.")
    ] = None
    window_s: Annotated[
        float | None, Option(metavar="S", help="Of brain-muscle, fusion or connectivity.")
    ] = None
    measure: Annotated[
        str,
        Option(
            metavar="NAME", help="For connectivity: mutual-information, coherence or correlation."
        ),
    ] = "mutual-information"
    ica: Annotated[bool, Option("--ica", help="For connectivity: clean the EEG with ICLabel.")] = (
        False
    )
    prior: Annotated[
        list[Path] | None,
        Option(
            metavar="MODEL",
            help="For EEG and motor-units: start from this other person's or day's. Repeatable.",
        ),
    ] = None
    classes: Annotated[
        str | None, Option(metavar="WORDS", help="Learn only these directions, such as flex,open.")
    ] = None
    bands: Annotated[
        str | None, Option(metavar="HZ", help="For brain-muscle, such as 0.1-3,8-13,13-30.")
    ] = None


@dataclass(frozen=True)
class Comparing(Learning):
    """Those of which `bmui.evaluate` takes several."""

    decoder: _Several = None  # type: ignore[assignment]
    recipe: _Several = None  # type: ignore[assignment]
    seed: _Several = None  # type: ignore[assignment]
    window_s: _Several = None  # type: ignore[assignment]
    bands: Annotated[
        list[str] | None, Option(metavar="HZ", help="As for `bmui train`. Repeat it to compare.")
    ] = None  # type: ignore[assignment]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's arguments that are dataclasses into their fields' options."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: it.annotation for name, it in own.items() if is_dataclass(it.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    parameters = [
        it.replace(kind=it.KEYWORD_ONLY)
        for name in own
        for it in (members[name].values() if name in members else [own[name]])
    ]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{key: given.pop(key) for key in members[name]})
        command(**given)

    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {it.name: it.annotation for it in parameters}
    return run
