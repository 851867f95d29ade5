"""``bmui streams``, ``bmui simulate``, ``bmui play`` and ``bmui board``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...signals.errors import BmuiError
from . import terminal
from .interrupts import until_interrupted
from .options import (
    Lsl,
    Part,
    RecordingFile,
    RigName,
    Seed,
    ShiftCap,
    TurnArmband,
    with_groups,
)

_FILE_S = 300.0


@with_groups
def streams(
    seconds: Annotated[
        float, Option(min=0.2, max=60, metavar="S", help="How long to measure the rates.")
    ] = 2.0,
    *,
    lsl: Lsl,
) -> None:
    """List the visible LSL streams, with their measured rates."""
    from ...drivers.lsl import network
    from ...drivers.lsl.survey import survey
    from ...signals.labels import listed

    lsl.configure()
    rows = []
    for seen in survey(seconds):
        stream, measured = seen.description, f"{seen.measured_hz:.1f}"
        if stream.rate_hz >= 20 and abs(seen.measured_hz / stream.rate_hz - 1) > 0.03:
            measured += " (mismatch)"
        labels = listed((it.label for it in stream.channels if it.label), 24) or "no labels"
        declared = f"{stream.rate_hz:.7g}" if stream.rate_hz else "irregular"
        where = f"{stream.source_id} on {seen.host}"
        rows.append(
            (
                stream.name,
                stream.type,
                where,
                declared,
                measured,
                f"{len(stream.channels)}: {labels}",
            )
        )
    if rows:
        terminal.table(("Name", "Type", "Source", "Declared Hz", "Measured Hz", "Channels"), rows)
    else:
        terminal.say(f"No stream found. {network.advice()}.")


@with_groups
def simulate(
    out: Annotated[Path | None, Option(metavar="FILE.xdf", help="Write a file instead.")] = None,
    seconds: Annotated[
        float | None,
        Option(min=1, max=86_400, metavar="S", help="Default: 300 in a file, or else no end."),
    ] = None,
    rig: RigName = "elbow",
    cues: Annotated[
        str | None,
        Option(
            metavar="WORDS",
            help="The directions to cue, with commas. Default: the rig's usual ones.",
        ),
    ] = None,
    fatigue: Annotated[
        float, Option(min=0, max=100, metavar="X", help="How fast the muscles tire.")
    ] = 0.0,
    watch: Annotated[
        str | None,
        Option(
            metavar="URL", help="Follow the cues, targets and arm of the server at this address."
        ),
    ] = None,
    person: Annotated[
        int, Option(min=0, metavar="N", help="Each number is another head and arm.")
    ] = 0,
    task_signal: Annotated[
        float,
        Option(
            min=0, max=10, metavar="X", help="Strength of the task in the EEG; 0 switches it off."
        ),
    ] = 1.0,
    imagined: Annotated[
        bool, Option("--imagined", help="Someone who cannot move: EEG, and no EMG or force.")
    ] = False,
    turn_armband: TurnArmband = 0,
    shift_cap: ShiftCap = 0.0,
    cue_response: Annotated[
        float, Option(min=0, max=10, metavar="X", help="The EEG answers each cue, also `catch`.")
    ] = 0.0,
    weakness: Annotated[
        float, Option(min=0, max=1, metavar="X", help="The share of the EMG that is lost.")
    ] = 0.0,
    spasticity: Annotated[
        float, Option(min=0, max=1, metavar="X", help="Tone, co-contraction and a slow release.")
    ] = 0.0,
    seed: Seed = 0,
    *,
    lsl: Lsl,
) -> None:
    """Publish a simulated participant as LSL streams."""
    from ...drivers.files import xdf
    from ...drivers.simulator import calibration
    from ...drivers.simulator.closed_loop import ClosedLoop
    from ...drivers.simulator.participant import Participant
    from ..offline.saving import replacing

    participant = Participant(
        person=person,
        seed=seed,
        task_signal=task_signal,
        rig=rig,
        fatigue=fatigue,
        moves=not imagined,
        turn_armband=turn_armband,
        shift_cap_cm=shift_cap,
        cue_response=cue_response,
        weakness=weakness,
        spasticity=spasticity,
    )
    known = list(participant.rig.words)
    words = (
        [word.strip().casefold() for word in cues.split(",")]
        if cues
        else known[: 4 if participant.rig.ramps else 2]
    )
    if not set("+".join(words).split("+")) <= {*known, "catch"}:
        raise BmuiError(f"--cues takes any of {','.join(known)}; not {cues!r}.")
    if out is not None:
        if watch or out.suffix.lower() != ".xdf":
            raise BmuiError("--out takes a name that ends in .xdf, and does not go with --watch.")
        with replacing(out, ".xdf") as scratch:
            xdf.write(scratch, calibration.record(participant, seconds or _FILE_S, seed, words))
        terminal.say(f"Wrote {seconds or _FILE_S:g} s of simulated signals to {out}")
        return
    from ...drivers.simulator import live

    lsl.configure()
    stop = until_interrupted()
    if watch:
        step = ClosedLoop(watch, participant, terminal.say, stop).step
    else:
        step = live.cue_giver(participant, seed, words)

    def act() -> None:
        step()
        if seconds and participant.time_s >= seconds:
            stop.set()

    names = ", ".join(stream.name for stream in participant.streams)
    terminal.say(f"Publishing a simulated participant as {names}. Ctrl-C ends it.")
    live.publish(participant, act, stop)


@with_groups
def play(
    file: RecordingFile,
    repeat: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    wait: Annotated[bool, Option("--wait", help="Start when a receiver has connected.")] = False,
    *,
    reading: Part,
    lsl: Lsl,
) -> None:
    """Publish a recording as LSL streams, in real time."""
    import pylsl

    from ...drivers.files.assembly import as_streams
    from ...drivers.lsl.outlet import Player
    from ...signals.meanings import renamed
    from ..offline.recording import read

    given = read(file, **vars(reading))
    recording, config = given._signals, given._config
    cues = tuple(it for it in renamed(recording.cues, config.cues) if not it.is_aside)
    recording = replace(recording, cues=cues)
    lsl.configure()
    ended, player = until_interrupted(), Player(as_streams(recording))
    terminal.notes(recording.notes)
    terminal.say(f"Playing {', '.join(recording.signals)} of {file.name}. Ctrl-C ends it.")
    while wait and not player.has_listener() and not ended.wait(0.01):
        pass
    ended.wait(0.5 * wait)  # for the receiver to open the other streams too
    begins = pylsl.local_clock()
    with terminal.progress() as progress:
        while not ended.is_set():
            for played_s in player.play(begins, ended):
                progress(f"{player.duration_s:.0f} s", played_s / player.duration_s)
            begins += player.duration_s
            if not repeat:
                break
    ended.wait(0.2)  # for the last samples to leave


@with_groups
def board(
    name: Annotated[
        str,
        Argument(
            metavar="BOARD", help="BrainFlow's name, such as cyton, unicorn, muse-2 or synthetic."
        ),
    ],
    serial_port: Annotated[
        str | None, Option(metavar="PORT", help="The port of the board or its dongle.")
    ] = None,
    emg: Annotated[
        list[str] | None,
        Option(metavar="CHANNELS", help="The EMG: numbers from 1, labels or ranges, such as 5-8."),
    ] = None,
    eeg: Annotated[
        list[str] | None,
        Option(metavar="CHANNELS", help="The EEG, likewise; or none. Default: the others."),
    ] = None,
    labels: Annotated[
        list[str] | None,
        Option(metavar="WORDS", help="One for each published channel, in the board's order."),
    ] = None,
    setting: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="A BrainFlow parameter, such as mac_address or serial_number. Repeatable.",
        ),
    ] = None,
    send: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="A command for the board, such as a gain. Repeatable."),
    ] = None,
    playback: Annotated[
        Path | None,
        Option(metavar="FILE", help="Play what BrainFlow recorded from such a board instead."),
    ] = None,
    *,
    lsl: Lsl,
) -> None:
    """Publish an OpenBCI, Unicorn, Muse or other BrainFlow board as LSL streams."""
    from ...drivers.board import Board, Connection, Wiring
    from ...signals.labels import numbered

    if bare := [it for it in setting or () if "=" not in it]:
        raise BmuiError(f"--set takes KEY=VALUE, such as --set timeout=20; not {bare[0]!r}.")
    settings = dict(it.split("=", 1) for it in setting or ())
    if serial_port:
        settings["serial_port"] = serial_port
    if playback:
        name, settings = "playback-file", settings | {"file": str(playback), "master_board": name}
    wiring = Wiring(_entries(eeg), _entries(emg), _entries(labels))
    amplifier = Board(Connection(name, settings, send or ()), wiring)
    lsl.configure()
    stop = until_interrupted()
    with amplifier:
        for kind, channels in amplifier.electrodes.items():
            terminal.say(f"{kind}: {numbered(channels)}")
        terminal.say(f"Publishing {amplifier.name} at {amplifier.rate_hz:g} Hz. Ctrl-C ends it.")
        amplifier.publish(stop, terminal.say)


def _entries(texts: list[str] | None) -> list[str]:
    return [it.strip() for text in texts or () for it in text.split(",")]
