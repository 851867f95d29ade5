"""``bmui serve`` and ``bmui demo``."""

import gc
import os
import shutil
import sys
import tempfile
import threading
import time
import uuid
import webbrowser
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import terminal
from .interrupts import until_interrupted
from .options import (
    Adapt,
    ConfigFile,
    Lsl,
    Port,
    Rebaseline,
    RigName,
    ShiftCap,
    TurnArmband,
    with_groups,
)

if TYPE_CHECKING:
    from ..live.service import Setup
    from ..visit.visit import Visit
    from ..web.access import Policy

_DEMO_MODEL = Path(__file__).parents[1] / "demo.bmui"
_DEMO_RIG = "arm"
_PROTOCOLS = {
    _DEMO_RIG: "arm-and-hand",
    "elbow": "elbow-short",
    "reach": "centre-out-4",
    "sit-to-stand": "sit-to-stand",
    "fingers": "finger-ramps",
}
_DEFAULT_PORT = 8765
_SEARCH_S = 3.0  # until then, that a stream is missing is no news
_NoBrowser = Annotated[bool, Option("--no-browser", help="Do not open the console.")]


@with_groups
def serve(
    model: Annotated[
        Path | None, Option(metavar="MODEL", help="A model from `bmui train`.")
    ] = None,
    port: Port = _DEFAULT_PORT,
    hand: Annotated[
        list[str] | None,
        Option(metavar="KIND:PORT", help="A robot hand, such as bmui:COM3. Repeatable."),
    ] = None,
    record: Annotated[
        Path | None, Option(metavar="DIR", help="Record to XDF in this folder.")
    ] = None,
    config: ConfigFile = None,
    arm: Annotated[bool, Option("--arm", help="Arm once, when the signal is first good.")] = False,
    ignore: Annotated[
        list[str] | None, Option(metavar="LABEL", help="Go on without this electrode. Repeatable.")
    ] = None,
    rebaseline: Rebaseline = False,
    adapt: Adapt = False,
    override_chance: Annotated[
        bool,
        Option("--override-chance", help="Allow arming a model that is no better than chance."),
    ] = False,
    host: Annotated[
        str,
        Option(
            metavar="ADDRESS",
            help="Beyond loopback, set BMUI_OPERATOR_TOKEN and BMUI_SUBSCRIBER_TOKEN.",
        ),
    ] = "127.0.0.1",
    data: Annotated[
        Path | None, Option(metavar="DIR", help="The console's data folder. Default: ~/bmui-data")
    ] = None,
    no_browser: _NoBrowser = False,
    *,
    lsl: Lsl,
) -> None:
    """Decode live streams, and drive Unity and the hand. With no model, open the console."""
    from ...models.model_file import read_model
    from ..control.config import read_config
    from ..live.service import Setup
    from ..visit.folder import DataFolder
    from ..visit.visit import DEFAULT_DATA
    from ..web.access import Policy

    settings = read_config(config)
    tokens = (os.environ.get(f"BMUI_{role}_TOKEN", "") for role in ("OPERATOR", "SUBSCRIBER"))
    policy = Policy(host, next(tokens), next(tokens), settings.access.origins)
    lsl.configure()
    loaded = read_model(model) if model else None
    stop = until_interrupted()
    setup = Setup(
        loaded,
        settings,
        hand or (),
        record,
        arm,
        override_chance,
        ignore or (),
        rebaseline,
        data,
        adapt,
        DataFolder(data or DEFAULT_DATA).roles,
    )
    _run(setup, policy, port, stop, browse=not (no_browser or model or policy.operator_token))
    _leave(stop)


def demo(
    rig: RigName = _DEMO_RIG,
    port: Port = _DEFAULT_PORT,
    no_browser: _NoBrowser = False,
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep the demo's files here. Default: discard them."),
    ] = None,
    turn_armband: TurnArmband = 0,
    shift_cap: ShiftCap = 0.0,
) -> None:
    """Open the console on a simulated participant."""
    from ...drivers.lsl import network
    from ...drivers.simulator import live
    from ...drivers.simulator.closed_loop import ClosedLoop
    from ...drivers.simulator.participant import Participant
    from ..control.config import Config
    from ..live.service import Setup
    from ..web.access import Policy

    network.configure(quiet=True)
    stop = until_interrupted()
    participant = Participant(seed=1, rig=rig, turn_armband=turn_armband, shift_cap_cm=shift_cap)
    tag = f"-{uuid.uuid4().hex[:8]}"
    # By source_id, so that no other stream is ever taken for the demo's.
    own = {it.type.lower(): {"source_id": it.source_id + tag} for it in participant.streams}

    def begin(visit: "Visit", url: str) -> None:
        visit.welcome("simulated")
        visit.protocol = _PROTOCOLS[rig]
        if rig != _DEMO_RIG:
            terminal.say("This rig has no model yet. In the console, calibrate and then train.")
        else:
            shutil.copyfile(_DEMO_MODEL, visit.folder.root / visit.code / _DEMO_MODEL.name)
            visit.load(_DEMO_MODEL.name)
            visit.service.dispatcher.arm_once = True
        act = ClosedLoop(url, participant, lambda _: None, stop).step
        never = threading.Event()  # its streams outlast the server, which would see them break off
        threading.Thread(
            target=live.publish, args=(participant, act, never, tag), daemon=True
        ).start()

    with tempfile.TemporaryDirectory(prefix="bmui-demo-", ignore_cleanup_errors=True) as scratch:
        # A browser that starts can stall the participant, who lives in this process.
        config = Config.model_validate({"streams": own, "safety": {"timeout_s": 1.0}})
        setup = Setup(None, config, ["virtual"], data=data or Path(scratch))
        _run(setup, Policy(), port, stop, not no_browser, begin)
    _leave(stop)


def _run(
    setup: "Setup",
    policy: "Policy",
    port: int,
    stop: threading.Event,
    browse: bool,
    begin: Callable[["Visit", str], None] | None = None,
) -> None:
    from ..live.service import Service
    from ..visit.visit import Visit
    from ..web.listener import WebServer, listen, url_of

    service = Service(setup)
    with listen(policy.host, port) as listener, service, Visit(service) as visit:
        server, url = WebServer(visit, policy), url_of(listener)
        web = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        try:
            if begin:
                begin(visit, url)
            web.start()
            # A collection need not walk the libraries, and no thread should keep the loop waiting.
            gc.freeze()
            sys.setswitchinterval(0.001)
            if browse:
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
            # A terminal that blocks or is gone must not delay the shutdown, so it has a thread.
            threading.Thread(target=_narrate, args=(visit, url, stop), daemon=True).start()
            while web.is_alive() and not stop.wait(0.2):
                pass
        finally:
            service.shut_down()
            server.should_exit = True
            if web.is_alive():
                web.join(0.5)
    for recorder in service.recorders:
        if recorder.error:
            terminal.say(f"Warning: the end of {recorder.path} is lost: the disk did not take it.")


def _leave(stop: threading.Event) -> None:
    """All is closed. liblsl can take seconds to tear down a dead connection, so skip that."""
    os._exit(0 if stop.is_set() else 1)


def _narrate(visit: "Visit", url: str, stop: threading.Event) -> None:
    """Print each change of state, and each warning once, whatever figures they quote."""
    from ..live.service import AT_CHANCE

    service = visit.service
    terminal.say(f"bmui is at {url}  (Ctrl-C ends it)", "bold")
    if service.journal:
        terminal.say(f"Recording to {service.journal.recorder.path}")
    if kinds := service.roles.remembered:
        terminal.say(f"Roles of {' and '.join(kinds)} as remembered in {service.roles.path}")
    if service.setup.arm and service.roles.problem:
        terminal.say("--arm is not followed: check the streams, and arm by hand.", "yellow")
    said, began = set[str](), time.monotonic()
    while not stop.wait(0.2):
        now = service.snapshot()
        output = now.output
        is_news = output.state != "waiting" or time.monotonic() - began > _SEARCH_S
        lines = [f"{output.state.upper()}  {output.reason}".strip()] * is_news
        lines += [f"Warning: {text}" for text in (*now.warnings, *visit.warnings)]
        lines += ["--override-chance or /api/arm?override=true arms it."] * (
            output.reason == AT_CHANCE
        )
        gists = {"".join(filter(str.isalpha, line)): line for line in lines}
        for gist, line in gists.items():
            if gist not in said:
                terminal.say(line)
        said = set(gists)
        sys.stdout.flush()
