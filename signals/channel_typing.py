"""Sorting the columns of streams into EEG, EMG, force, joints and markers."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from .chunk import ELECTRODES, SIGNALS, Kind
from .errors import BmuiError
from .labels import is_scalp_site, listed, lookup, numbered, unique
from .layout import Channel, Description, Layout
from .settings import Settings

MICROVOLTS = "uV"
MAX_RATE_HZ = 50_000.0
COUNTER, OTHER = "Counter", "Other"  # types of channels that are known to hold no signal
_TO_MICROVOLTS = {
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 1.0),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e3),
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-3),
}
_TYPES = {kind.casefold(): kind for kind in SIGNALS}
_VAGUE_TYPES = {"", "aux", "misc", "exg", "data", "unknown", "bio", "signal"}
_FORCE_UNITS = {"n", "newton", "newtons", "nm", "kn", "kgf", "lbf", "%mvc"}
_MECHANICAL_UNIT = re.compile(r"([mc]?m|deg(rees?)?|°|rad)(/s\^?2?)?|nmm|g|kg|k?pa|mmhg")
_MUSCLE_LABEL = re.compile(
    "biceps|triceps|deltoid|trapezius|pectoralis|brachi[ao]|flexor|extensor|pronator|supinator"
    "|a[bd]ductor|interosse|tibialis|gastrocnemius|soleus|vastus|rectus|gluteus|masseter"
)
_FORCE_LABEL = re.compile(r"(?<![a-z])(force|torque|load ?cell|dynamometer)(?![a-z])")
_OTHER_LABEL = re.compile(
    r"(?<![a-z])(acc|accel|accelerometer|gyro?|gyroscope|[a-z]?eog|ecg|ekg|status"
    r"|trig|mkidx|stim?|valid(ation)?|digital|id|cq|eq|time)(?![a-z])"
    "|marker|trigger|counter|timestamp|interpolat|battery|quality|rawcq|packet|sample.?(index|num)"
)
_INITIALS = re.compile(
    r"((l|r|left|right)[ _.-]?)?(?P<muscle>fc[ru]|ecr[lb]?|ecu|fd[spi]|edc?|[aef]p[lb]|adm|sol|scm"
    r"|bb|tb|br|ta|g[ml]|[ml]g|v[lm]|rf|bf|st|p[lt]|ut)([ _.-]?(l|r|left|right|\d))?"
)
_POWER_OF_TEN = re.compile(r"(?P<plain>0|-[369])|(1e|10\^)(?P<power>[-+]?\d{1,2}) ?v?")


class Choice(Settings):
    """What the operator says about one signal, where its stream does not say enough."""

    name: str | None = None
    type: str | None = None
    source_id: str | None = None
    columns: tuple[Annotated[int, Field(ge=0)] | str, ...] | None = Field(
        default=None, min_length=1
    )
    labels: tuple[str, ...] | None = None
    unit: str | None = None
    rate_hz: float | None = Field(default=None, gt=0, le=MAX_RATE_HZ)
    envelope: bool | None = None

    @property
    def is_none(self) -> bool:
        """Whether the signal is to be left out, although it may be there."""
        return [str(it).casefold() for it in self.columns or ()] == ["none"]

    @property
    def names_a_stream(self) -> bool:
        return any(value is not None for value in (self.name, self.type, self.source_id))

    @property
    def asked_for(self) -> str:
        """The stream that is named, in words; or nothing."""
        keys = self.model_dump(include={"name", "type", "source_id"}, exclude_none=True)
        return " and ".join(f"{key} '{value}'" for key, value in keys.items())

    def matches(self, stream: Description) -> bool:
        return (
            self.name in (None, stream.name)
            and self.type in (None, stream.type)
            and self.source_id in (None, stream.source_id)
        )


class Choices(Settings):
    """The ``[streams]`` table."""

    eeg: Choice = Choice()
    emg: Choice = Choice()
    force: Choice = Choice()
    joints: Choice = Choice()
    markers: Choice = Choice()

    @model_validator(mode="after")
    def _only_emg_is_an_envelope(self) -> Self:
        if any(self.of(it).envelope is not None for it in Kind if it is not Kind.EMG):
            raise ValueError("only [streams.emg] takes `envelope`")
        return self

    def of(self, kind: Kind) -> Choice:
        choice: Choice = getattr(self, kind.lower())
        return choice


def find(kind: Kind, streams: Sequence[Description], choices: Choices) -> int | None:
    """The index of the one stream that carries ``kind``. Two candidates are an error."""
    choice = choices.of(kind)
    if choice.is_none:
        return None
    found = [
        i
        for i, stream in enumerate(streams)
        if choice.matches(stream) and _carries(kind, stream, choices)
    ]
    typed = [i for i in found if streams[i].type.casefold() == kind.casefold()]
    found = typed or found
    if len(found) > 1:
        names = listed(f"'{streams[i].name}' (source_id '{streams[i].source_id}')" for i in found)
        raise BmuiError(
            f"{len(found)} streams could be the {kind}: {names}. Close one, or choose by `name`, "
            f"`type` or `source_id` under [streams.{kind.lower()}] in the configuration."
        )
    return found[0] if found else None


def layout_of(kind: Kind, stream: Description, choices: Choices) -> Layout:
    """Where ``kind`` lies in a stream that `find` chose."""
    choice = choices.of(kind)
    table = f"[streams.{kind.lower()}]"
    columns = _columns(kind, stream, choices)
    channels = [stream.channels[i] for i in columns]
    if choice.labels is not None and len(choice.labels) != len(columns):
        raise BmuiError(
            f"{table} gives {len(choice.labels)} labels, but '{stream.name}' has "
            f"{len(columns)} {kind} columns. Give one label for each, or choose `columns`."
        )
    labels = choice.labels or [c.label or f"ch{i + 1}" for i, c in enumerate(channels)]
    rate_hz = choice.rate_hz or stream.rate_hz
    if kind in ELECTRODES and not 0 < rate_hz <= MAX_RATE_HZ:
        raise BmuiError(
            f"{kind} stream '{stream.name}' declares a rate of {rate_hz:g} Hz. "
            f"Give the real one as `rate_hz` under {table} in the configuration, or for a file "
            "with --rate."
        )
    units = [(choice.unit or c.unit).strip() for c in channels]
    scales = [scale_of(unit) or 1.0 for unit in units]
    if kind not in ELECTRODES or not scale_of(units[0]):
        unit, scales = "" if units[0].casefold() == "unknown" else units[0], [1.0] * len(columns)
    else:
        unit = MICROVOLTS
    flags = [i for i, c in enumerate(stream.channels) if "valid" in (c.type + c.label).casefold()]
    return Layout(
        kind=kind,
        stream=stream.name,
        rate_hz=rate_hz,
        labels=unique(labels),
        unit=unit,
        columns=tuple(columns),
        scales=tuple(scales),
        validity_column=next((i for i in flags if i not in columns), None),
        labelled=choice.labels is not None or any(c.label for c in channels),
        is_envelope=choice.envelope,
        spares=tuple(
            (it.label, i, scale_of(choice.unit or it.unit) or 1.0)
            for i, it in enumerate(stream.channels)
            if it.label and i not in columns and kind in ELECTRODES and choice.columns is None
        ),
    )


def _carries(kind: Kind, stream: Description, choices: Choices) -> bool:
    choice = choices.of(kind)
    if kind is Kind.MARKERS:
        return choice.names_a_stream or bool(re.search("(?i)marker|^annotations?$", stream.type))
    if stream.is_text:
        return False
    if choice.columns is not None and not choice.names_a_stream:
        # Bare columns do not reach into a stream that is plainly something else.
        is_glove = _TYPES.get(stream.type.casefold()) is Kind.JOINTS and kind is not Kind.JOINTS
        return stream.type.casefold() in {*_TYPES, *_VAGUE_TYPES} and not is_glove
    return choice.names_a_stream or bool(_columns(kind, stream, choices))


def _columns(kind: Kind, stream: Description, choices: Choices) -> list[int]:
    choice = choices.of(kind)
    if choice.columns is not None:
        return chosen_columns(kind, labels_of(stream), choice, stream.name)
    taken = set()
    for other in Kind:
        rival = choices.of(other)
        if other is Kind.MARKERS and not rival.names_a_stream:
            continue
        if other is not kind and rival.columns and rival.matches(stream):
            taken |= {i for entry in rival.columns for i in lookup(labels_of(stream), entry)}
    free = [i for i in range(len(stream.channels)) if i not in taken]
    default = _TYPES.get(stream.type.casefold())
    found = [i for i in free if kind_of(stream.channels[i], default) is kind]
    if kind is Kind.EEG and default is None:
        found = [i for i in found if not _is_axis(stream.channels[i], stream)]
    units = {i: stream.channels[i].unit for i in found}
    if kind in ELECTRODES and any(map(is_voltage, units.values())):
        found = [i for i, it in units.items() if scale_of(it) or it.casefold() in ("", "unknown")]
    if not found and choice.names_a_stream:  # the operator knows better than the metadata
        found = [i for i in free if kind_of(stream.channels[i], kind) is not None] or free
        if not found:
            raise BmuiError(f"Stream '{stream.name}' has no columns left for the {kind}.")
    return found


def _is_axis(channel: Channel, stream: Description) -> bool:
    """Beside ``Fx`` and ``Fy``, ``Fz`` is no electrode."""
    label, labels = channel.label.casefold(), {it.label.casefold() for it in stream.channels}
    return label.endswith("z") and {f"{label[:-1]}x", f"{label[:-1]}y"} <= labels


def chosen_columns(kind: Kind, labels: Mapping[int, str], choice: Choice, name: str) -> list[int]:
    """The columns that the operator named, of a stream or a file called ``name``."""
    columns = []
    for entry in choice.columns or ():
        if not (found := lookup(labels, entry)):
            raise BmuiError(
                f"'{name}' has no column {entry!r} for the {kind}. Columns count from 0, and "
                f"those to choose from are {numbered(labels)}."
            )
        columns += found
    return list(dict.fromkeys(columns))


def labels_of(stream: Description) -> dict[int, str]:
    return {i: channel.label for i, channel in enumerate(stream.channels)}


def is_voltage(unit: str) -> bool:
    return _bare(unit) in _TO_MICROVOLTS


def is_power_of_ten(unit: str) -> bool:
    return _POWER_OF_TEN.fullmatch(unit.strip().casefold()) is not None


def scale_of(unit: str) -> float | None:
    """To microvolts. MNE-LSL gives a unit as its power of ten, so that 0 means volts."""
    if found := _POWER_OF_TEN.fullmatch(unit.strip().casefold()):
        return 10.0 ** (6 + int(found["plain"] or found["power"]))
    return _TO_MICROVOLTS.get(_bare(unit))


def is_housekeeping(label: str) -> bool:
    return _OTHER_LABEL.search(label.casefold()) is not None


def is_force(unit: str) -> bool:
    return _bare(unit) in _FORCE_UNITS


def _bare(unit: str) -> str:
    return re.sub(r"[\s()·.*-]", "", unicodedata.normalize("NFKC", unit).casefold())


def kind_of(channel: Channel, default: Kind | None = None) -> Kind | None:
    """A label outranks a type, because some amplifiers call every electrode EEG."""
    label, declared = channel.label.casefold(), channel.type.casefold()
    if _TYPES.get(declared, default) is Kind.JOINTS:  # gloves have types and labels of their own
        return None if _OTHER_LABEL.search(label) else Kind.JOINTS
    if declared not in _TYPES and declared not in _VAGUE_TYPES:
        return None
    if _OTHER_LABEL.search(label):
        return None
    if "emg" in label:
        return Kind.EMG
    if _FORCE_LABEL.search(label) or is_force(channel.unit):
        return Kind.FORCE
    if _MUSCLE_LABEL.search(label):
        return Kind.EMG
    if _TYPES.get(declared, default) is None and _MECHANICAL_UNIT.fullmatch(_bare(channel.unit)):
        return None
    initials = _INITIALS.fullmatch(label)
    if initials and (len(initials["muscle"]) > 2 or _TYPES.get(declared, default) is None):
        return Kind.EMG
    if declared in _TYPES:
        return _TYPES[declared]
    if default is None:
        on_scalp = is_scalp_site(label.partition("-")[0]) or label.startswith("eeg")
        return Kind.EEG if on_scalp else None
    return None if declared in ("aux", "misc") and default is Kind.EEG else default
