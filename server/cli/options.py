"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

ConfigFile = Annotated[Path | None, Option("--config", metavar="FILE.toml", help="Configuration.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, help="The same seed gives the same result.")]
Start = Annotated[
    float, Option(min=0, metavar="S", help="Leave out what comes before this second.")
]
Stop = Annotated[
    float | None, Option(min=0, metavar="S", help="Leave out what follows this second.")
]
Decoder = Annotated[str, Option(help="brain-muscle (from EEG) or muscle (from EMG).")]
Recipe = Annotated[str, Option(help="default, or paper for the published settings.")]
HopMs = Annotated[float, Option(min=5, max=200, help="Time between decisions.")]
Mains = Annotated[int | None, Option(metavar="50|60", help="Default: detected.")]
Rebaseline = Annotated[
    bool, Option("--rebaseline", help="Take the first 20 s for rest, and fit the model to them.")
]
Port = Annotated[int, Option(min=0, max=65535, help="HTTP port; 0 takes any free one.")]
LslNetwork = Annotated[
    bool, Option("--lsl-network", help="Use LSL on the whole network, not only on this machine.")
]
LslPeers = Annotated[
    list[str] | None, Option("--lsl-peer", metavar="HOST", help="Use LSL with this machine too.")
]
Cues = Annotated[
    list[str] | None,
    Option("--cue", metavar="MARKER=WORD", help="What a marker means, such as T1=flex."),
]


def _columns(text: str) -> Any:
    return Option(metavar="COLUMNS", help=text)


@dataclass(frozen=True)
class Reading:
    """The options that say what a recording does not. `loading.load_config` applies them."""

    rate: Annotated[
        float | None, Option(metavar="HZ", help="Sampling rate, where the file lacks the real one.")
    ] = None
    eeg: Annotated[
        list[str] | None,
        _columns("The EEG: numbers from 0, labels, ranges or patterns, such as 1-8,Cz,'EXG*'."),
    ] = None
    emg: Annotated[list[str] | None, _columns("The EMG, likewise.")] = None
    force: Annotated[list[str] | None, _columns("The force, likewise.")] = None
    markers: Annotated[list[str] | None, _columns("The cues, likewise.")] = None
    unit: Annotated[
        list[str] | None,
        Option(metavar="[KIND=]UNIT", help="Unit of EEG and EMG, or of one: mV, emg=V, force=N."),
    ] = None
    cue: Cues = None
    config: ConfigFile = None


def reads_recordings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `Reading`, which it receives as its argument ``reading``."""
    shared = inspect.signature(Reading).parameters
    parameters = [
        it.replace(kind=it.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for it in (shared.values() if own.name == "reading" else [own])
    ]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        reading = Reading(**{name: given.pop(name) for name in shared})
        command(reading=reading, **given)

    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {it.name: it.annotation for it in parameters}
    return run
