"""The process for work that would disturb the loop. Only the server starts it.

It reads one job as a line of JSON, writes lines of JSON, and ends when its input closes.
"""

import json
import os
import sys
import threading
import time
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...signals.errors import BmuiError

_Say = Callable[..., None]


def _learn(job: dict[str, Any], say: _Say) -> None:
    from ...drivers.files import read_recording
    from ...models.decoders import registry
    from ...models.model_file import read_model
    from ...models.scoring.verdict import is_evidence
    from ...models.training.options import Options
    from ..control.config import Config
    from ..offline.model import Model
    from ..offline.recalibration import recalibrated

    def progress(stage: str, done: float) -> None:
        say(stage=stage, done=done)

    progress("Reading", 0.0)
    recordings = [read_recording(Path(it)).part(0, None) for it in job["recordings"]]
    if "model" in job:
        stored = recalibrated(read_model(Path(job["model"])), recordings, Config(), progress)
    else:
        stored = registry.train(recordings, Options.model_validate(job["options"]), progress)
    progress("Writing the report", 0.0)
    out = Path(job["out"])
    model = Model(replace(stored, name=f"{out.parent.name}, {out.stem}"))
    model.validation.save(out.with_suffix(".html"))
    model.save(out)
    say(
        result={
            "model": out.name,
            "notes": model.notes,
            "sha256": read_model(out).sha256,
            "scored_well": is_evidence(stored.manifest.validation, model.classes),
        }
    )


def _untuned(job: dict[str, Any], say: _Say) -> None:
    from ...drivers.files import read_recording
    from ...models.decoders import registry
    from ...models.training.options import Options

    rest = read_recording(Path(job["recording"])).part(0, None)
    say(result={"model": b64encode(registry.untuned(rest, Options()).to_bytes()).decode()})


def _check(job: dict[str, Any], say: _Say) -> None:
    from ...drivers.files import read_recording
    from ...models.model_file import read_model
    from ..control.config import Config
    from ..offline.evaluation.playback import finding_in

    recording = read_recording(Path(job["recording"])).part(0, None)
    model = read_model(Path(job["model"]))
    say(result=asdict(finding_in(model, recording, Config(), job["ignored"])))


def _replay(job: dict[str, Any], say: _Say) -> None:
    from .overview import overview_of

    say(result=overview_of(Path(job["recording"])))


_JOBS = {"check": _check, "replay": _replay, "untuned": _untuned}


def _end_with_the_server() -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            import _winapi
            import msvcrt

            # While a read of standard input is pending, NumPy's libraries hang as they load.
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))
                time.sleep(0.2)
        else:
            while os.read(0, 1):
                pass
    os._exit(1)


def _main() -> None:
    def say(**fields: object) -> None:
        print(json.dumps(fields), flush=True)

    job = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    try:
        _JOBS.get(job["job"], _learn)(job, say)
    except BmuiError as error:
        say(error=str(error))
    except OSError as error:
        say(error=f"Cannot use {error.filename}: {error.strerror}.")


if __name__ == "__main__":
    _main()
