"""Any BrainFlow board as LSL streams.

Nothing is filled in or counted from the rate, so lost packets and a pulled plug reach a receiver
as they do from any other sender: as gaps in the stamps, a low rate, or silence.
"""

import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module, resources
from typing import Any

import numpy as np
import pylsl

from ..signals.channel_typing import MICROVOLTS
from ..signals.chunk import Array, Kind
from ..signals.errors import BmuiError
from ..signals.labels import listed, lookup, numbered
from ..signals.layout import Channel, Description
from .board_packets import Packets
from .lsl.outlet import open_outlet, push

_TICK_S = 0.004
_SILENCE_S = 5.0
_BUFFER_S = 60
_ADDRESSES = ("serial_port", "mac_address", "serial_number", "ip_address")
_REFUSAL = re.compile(r"(Failure|Timeout)\b[^$]*")  # in the words of OpenBCI's firmware


@dataclass(frozen=True)
class Wiring:
    """What the operator says about a board's electrodes, which count from 1 as its pins do.

    Attributes
    ----------
    eeg, emg : numbers, labels or ranges, or ``none``. Empty leaves it to the board.
    labels : one for each published channel, in the board's order
    """

    eeg: Sequence[str] = ()
    emg: Sequence[str] = ()
    labels: Sequence[str] = ()


@dataclass(frozen=True)
class Connection:
    """How to reach a board.

    Attributes
    ----------
    settings : fields of BrainFlow's ``BrainFlowInputParams``
    commands : sent to the board each time that it is opened
    """

    name: str
    settings: Mapping[str, str] = field(default_factory=dict)
    commands: Sequence[str] = ()


class Board:
    """Open while it is entered.

    Attributes
    ----------
    electrodes : of each kind, the label of each channel by its number
    """

    def __init__(self, connection: Connection, wiring: Wiring):
        self._library = library = _brainflow()
        board_id, self._commands = _board_id(library, connection.name), connection.commands
        parameters = _parameters(library, connection.settings)
        self._is_file = board_id == library.BoardIds.PLAYBACK_FILE_BOARD
        is_relay = self._is_file or board_id == library.BoardIds.STREAMING_BOARD
        if is_relay and "master_board" not in connection.settings:
            raise BmuiError("Say which board the data come from, with --set master_board=NAME.")
        cytons = library.BoardIds.CYTON_BOARD, library.BoardIds.CYTON_DAISY_BOARD
        self._confirms_channels = board_id in cytons
        self._shim = library.BoardShim(board_id, parameters)
        self._facts = facts = library.BoardShim.get_board_descr(self._shim.get_board_id())
        self.name: str = facts["name"]
        self._scale = 1e6 if self.name.startswith("AntNeuro") else 1.0  # BrainFlow leaves it volts
        kinds = "eeg", "emg", "exg", "ecg", "eog"
        self._rows = sorted({row for it in kinds for row in facts.get(f"{it}_channels", ())})
        self.electrodes = _electrodes(facts, self._rows, wiring)
        addresses = filter(None, map(connection.settings.get, _ADDRESSES))
        self._source = "/".join(("brainflow", self.name, *addresses))

    def __enter__(self) -> "Board":
        """BrainFlow's own log has the cause of a failure, but would flood the terminal later."""
        self._shim.set_log_level(self._library.LogLevels.LEVEL_ERROR)
        try:
            self._open()
        except self._library.BrainFlowError as error:
            self._close()
            remedy = (
                "Check the path of the file."
                if self._is_file
                else "Check its power and its address (--serial-port, or --set mac_address=...), "
                "and close other programs that use it."
            )
            raise BmuiError(f"Cannot open the {self.name} board ({error}). {remedy}") from None
        finally:
            self._shim.disable_board_logger()
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def publish(self, stop: threading.Event, say: Callable[[str], None]) -> None:
        """Run until ``stop``. A board that falls silent is opened again until it answers."""
        outlets = [
            (open_outlet(self._stream(kind)), [self._rows[number - 1] for number in labels])
            for kind, labels in self.electrodes.items()
        ]
        heard_at, is_silent, refusal = time.monotonic(), False, ""
        while not stop.wait(_TICK_S):
            if len(rows := self._read()):
                unix_s = rows[:, self._facts["timestamp_channel"]]
                stamps = spread(unix_s + (pylsl.local_clock() - time.time()), self.rate_hz)
                for outlet, columns in outlets:
                    values = self._scale * rows[:, columns]
                    push(outlet, values.astype(np.float32, order="C"), stamps)
                if is_silent:
                    say(f"The {self.name} board sends again.")
                heard_at, is_silent, refusal = time.monotonic(), False, ""
            elif time.monotonic() - heard_at > _SILENCE_S:
                if not is_silent:
                    say(self._silence())
                if not self._is_file:
                    self._close()
                    try:
                        with suppress(self._library.BrainFlowError):
                            self._open()
                    except BmuiError as error:
                        if str(error) != refusal:
                            say(f"{error} Trying again.")
                        refusal = str(error)
                heard_at, is_silent = time.monotonic(), True

    def _silence(self) -> str:
        if self._is_file:
            return f"No data: the file has ended, or BrainFlow did not write it for a {self.name}."
        return f"No data from the {self.name} board: check its power and its link. Trying again."

    def _stream(self, kind: Kind) -> Description:
        maker = "bmui-sim-brainflow" if self.name == "Synthetic" else self.name  # marks its scores
        name, source_id = f"{maker} {kind}", f"{self._source}/{kind}"
        unit = "counts" if self.name.startswith("Gforce") else MICROVOLTS
        channels = tuple(Channel(it, kind.value, unit) for it in self.electrodes[kind].values())
        return Description(name, kind.value, self.rate_hz, channels, source_id)

    def _open(self) -> None:
        self._shim.prepare_session()
        for command in self._commands:
            if why := self._send(command):
                self._close()
                raise BmuiError(
                    f"The {self.name} board did not take --send {command!r} ({why}), so nothing "
                    "is published. Check the command, and the board's link."
                )
        self.rate_hz = float(self._shim.get_board_sampling_rate())
        self._packets = Packets(self._facts, self.rate_hz)
        self._shim.start_stream(round(_BUFFER_S * self.rate_hz))

    def _send(self, command: str) -> str:
        """Why it failed, if so. BrainFlow scales by a new gain whatever the board answers."""
        try:
            answer = self._shim.config_board(command)
        except self._library.BrainFlowError as error:
            return str(error)
        except UnicodeDecodeError:
            return "its answer is garbled"
        if refusal := _REFUSAL.search(answer):
            return refusal[0].strip()
        return "no answer" if self._confirms_channels and "x" in command and not answer else ""

    def _read(self) -> Array:
        """(samples, the board's rows). Empty while the board is closed."""
        try:
            return self._packets.restamp(self._shim.get_board_data().T)
        except self._library.BrainFlowError:
            return np.empty((0, 0))

    def _close(self) -> None:
        with suppress(self._library.BrainFlowError):
            self._shim.release_session()


def spread(arrivals: Array, rate_hz: float) -> Array:
    """Most boards stamp a packet's samples as it arrives. Date the earlier ones back from that."""
    counted = np.arange(len(arrivals)) / rate_hz
    return np.asarray(np.minimum.accumulate((arrivals - counted)[::-1])[::-1] + counted)


def _electrodes(
    facts: Mapping[str, Any], rows: Sequence[int], wiring: Wiring
) -> dict[Kind, dict[int, str]]:
    numbers = {row: i + 1 for i, row in enumerate(rows)}
    eeg, emg, eog = (
        [numbers[row] for row in facts.get(f"{it}_channels", ())] for it in ("eeg", "emg", "eog")
    )
    sites = dict.fromkeys(numbers.values(), "")
    sites |= zip(eeg, facts.get("eeg_names", "").split(","), strict=False)
    as_eeg, as_emg = _chosen("--eeg", wiring.eeg, sites), _chosen("--emg", wiring.emg, sites)
    if both := as_eeg & as_emg:
        raise BmuiError(f"Channel {min(both)} is given as both EEG and EMG.")
    chosen = {
        Kind.EEG: as_eeg if wiring.eeg else set(eeg) - as_emg,
        Kind.EMG: as_emg if wiring.emg else set(emg) - {*eeg, *eog, *as_eeg},
    }
    if not (published := sorted(chosen[Kind.EEG] | chosen[Kind.EMG])):
        raise BmuiError(f"The {facts['name']} board has no EEG or EMG channel to publish.")
    if wiring.labels and len(wiring.labels) != len(published):
        raise BmuiError(
            f"--labels gives {len(wiring.labels)} labels for {len(published)} channels: "
            f"{listed(map(str, published), 20)}. Give one for each, or choose with --eeg and --emg."
        )
    labels = {it: sites[it] for it in chosen[Kind.EEG]}
    labels |= zip(published, wiring.labels, strict=False)
    return {
        kind: {it: labels.get(it) or f"{kind} {it}" for it in sorted(channels)}
        for kind, channels in chosen.items()
        if channels
    }


def _chosen(option: str, entries: Sequence[str], sites: Mapping[int, str]) -> set[int]:
    chosen: set[int] = set()
    for entry in (it for it in entries if it.casefold() != "none"):
        if not (found := lookup(sites, int(entry) if entry.isdecimal() else entry)):
            raise BmuiError(
                f"{option}: the board has no channel {entry!r}. Its channels count from 1: "
                f"{numbered(sites) or 'it has none'}."
            )
        chosen.update(found)
    return chosen


def _board_id(library: Any, name: str) -> int:
    known = {
        it.name.replace("_BOARD", "").replace("_", "-").lower(): int(it)
        for it in library.BoardIds
        if it is not library.BoardIds.NO_BOARD
    }
    wanted = name.lower().replace("_", "-").replace("-board", "")
    for key, number in known.items():
        if wanted in (key, str(number)):
            return number
    raise BmuiError(f"BrainFlow has no board {name!r}. It has {', '.join(sorted(known))}.")


def _parameters(library: Any, settings: Mapping[str, str]) -> Any:
    parameters = library.BrainFlowInputParams()
    fields = vars(parameters)
    for key, text in settings.items():
        if key not in fields:
            raise BmuiError(f"--set takes any of {', '.join(fields)}; not {key!r}.")
        if key == "master_board":
            fields[key] = _board_id(library, text)
        elif isinstance(fields[key], str):
            fields[key] = text
        elif text.isdecimal() and len(text) < 10:
            fields[key] = int(text)
        else:
            raise BmuiError(f"--set {key} takes a whole number, not {text!r}.")
    return parameters


def _brainflow() -> Any:
    try:
        library: Any = import_module("brainflow.board_shim")
        # It looks for its binaries by a module's name. On Python 3.11 only a package's will do,
        # and it then falls back on pkg_resources, which setuptools no longer has.
        library.files = lambda _: resources.files("brainflow")
        library.BoardShim.disable_board_logger()
    except ImportError:
        raise BmuiError(
            "`bmui board` needs BrainFlow, which is an extra. In bmui's folder, run: "
            'pip install ".[brainflow]"'
        ) from None
    except OSError as error:
        raise BmuiError(f"BrainFlow's library does not load on this computer: {error}") from None
    return library
