"""From the options of a command, which are also the library's keywords, to settings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...models.decoders import registry
from ...models.manifest import MAX_HOP_S, MIN_HOP_S
from ...models.training.options import Options
from ...signals.channel_typing import MAX_RATE_HZ, is_voltage
from ...signals.errors import BmuiError
from ...signals.settings import mistakes
from ..control.config import Config, read_config

File = str | PathLike[str]
Columns = int | str | Sequence[int | str] | None
Cues = Mapping[str, str] | Mapping[int, str] | str | Sequence[str] | None
Units = str | Sequence[str] | None


def path_of(file: object, what: str) -> Path:
    if not isinstance(file, str | PathLike):
        raise BmuiError(f"Expected {what}, and got {type(file).__name__}.")
    return Path(file).expanduser()


def require_numbers(**given: object) -> None:
    """Each is named by its keyword, and may be None."""
    for name, value in given.items():
        if value is not None and not (isinstance(value, Real) and not math.isnan(value)):
            raise BmuiError(f"{name} must be a number, not {value!r:.40}.")


def listed_as(given: Any) -> list[Any]:
    """One thing, several or none, as a list."""
    is_several = isinstance(given, list | tuple | range) or bool(getattr(given, "ndim", 0))
    return list(given) if is_several else [] if given is None else [given]


def configured(
    config: File | None = None,
    *,
    rate: float | None = None,
    unit: Units = None,
    cue: Cues = None,
    **columns: Columns,
) -> Config:
    """The configuration file, with the options laid over it."""
    require_numbers(**{"--rate": rate})
    stored = read_config(None if config is None else path_of(config, "a configuration's path"))
    fields = stored.model_dump(exclude_unset=True)
    fields["cues"] = stored.cues | meanings_of(cue)
    for kind, key, value in _stream_keys(rate, unit, columns):
        fields.setdefault("streams", {}).setdefault(kind, {})[key] = value
    try:
        return Config.model_validate(fields)
    except ValidationError as error:
        raise BmuiError(
            f"--cue: {mistakes(error)[0].partition(':')[0].removeprefix('cues.')} must be given a "
            "word, such as flex, and may have seconds after it: flex:3."
        ) from None


def meanings_of(cue: Cues) -> dict[str, str]:
    if isinstance(cue, Mapping):
        return {str(marker).strip(): word for marker, word in cue.items()}
    pairs = [str(it).rpartition("=") for it in listed_as(cue)]
    if not all(marker for marker, _, _ in pairs):
        raise BmuiError("--cue takes MARKER=WORD, such as --cue T1=flex.")
    return {marker.strip(): word for marker, _, word in pairs}


def _stream_keys(
    rate: float | None, units: Units, columns: Mapping[str, Columns]
) -> Iterator[tuple[str, str, object]]:
    """The options as (table, key, value) of ``[streams]``."""
    for kind, given in columns.items():
        if texts := list(map(str, listed_as(given))):
            entries = [it.strip() for text in texts for it in text.split(",") if it.strip()]
            if not entries:
                raise BmuiError(f"--{kind} takes columns, such as --{kind} 1-4 or a label.")
            chosen = [int(it) if it.isdecimal() and len(it) < 10 else it for it in entries]
            yield kind, "columns", chosen
    if rate is not None:
        if not 1 <= rate <= MAX_RATE_HZ:
            raise BmuiError(f"--rate must be from 1 to {MAX_RATE_HZ:g} Hz, not {rate:g}.")
        yield from ((kind, "rate_hz", rate) for kind in ("eeg", "emg"))
    for text in sorted(map(str, listed_as(units)), key=lambda it: "=" in it):
        named, _, unit = (it.strip() for it in text.rpartition("="))
        named = named.casefold()
        fits = unit if named == "force" else is_voltage(unit) or unit == "counts"
        if named not in ("", "eeg", "emg", "force") or not fits:
            raise BmuiError(
                f"--unit takes V, mV, uV, nV or counts, alone or after eeg= or emg=, or any unit "
                f"after force=; not {text!r}."
            )
        yield from ((kind, "unit", unit) for kind in ([named] if named else ["eeg", "emg"]))


def training_options(
    config: Config,
    *,
    hop_ms: float = 20.0,
    mains: int | None = None,
    prior: File | Sequence[File] | None = None,
    classes: str | Sequence[str] | None = None,
    bands: str | Sequence[tuple[float, float]] | None = None,
    **fields: Any,
) -> Options:
    if not (isinstance(hop_ms, Real) and 1000 * MIN_HOP_S <= hop_ms <= 1000 * MAX_HOP_S):
        raise BmuiError(
            f"hop_ms must be from {1000 * MIN_HOP_S:g} to {1000 * MAX_HOP_S:g}, not {hop_ms!r:.40}."
        )
    fields["bands"] = (
        [it.split("-") for it in bands.split(",")] if isinstance(bands, str) else bands or ()
    )
    fields |= {"hop_s": hop_ms / 1000, "mains_hz": mains}
    fields["classes"] = [it.strip() for text in listed_as(classes) for it in str(text).split(",")]
    fields["priors"] = [path_of(it, "a model's path").absolute() for it in listed_as(prior)]
    try:
        options = Options.model_validate(
            {"directions": config.directions, "cues": config.cues} | fields
        )
    except ValidationError as error:
        mistake = mistakes(error)[0].replace("mains_hz", "mains", 1)
        if mistake.startswith("bands"):
            mistake = "--bands takes up to eight, such as 0.1-3,8-13,13-30."
        raise BmuiError(mistake) from None
    registry.check(options)
    return options
