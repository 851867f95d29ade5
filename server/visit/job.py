"""Work in another process, at the lowest priority, with progress and a way to cancel it."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class Job:
    """``state`` is ``running``, and then ``done``, ``failed`` or ``cancelled``.

    ``then`` gets the result in the job's own thread, before the state is ``done``.
    """

    def __init__(self, then: Callable[[dict[str, Any]], None] = lambda _: None, **job: object):
        self.state, self.error, self._kind, self._then = "running", "", job["job"], then
        self.result: dict[str, Any] = {}
        self._stages: dict[str, float] = {}
        self._began = self._ended = time.monotonic()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0)
            | getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            start_new_session=True,  # like the group on Windows: Ctrl-C is for the server
        )
        if hasattr(os, "setpriority"):
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._process.pid, 19)
        self._thread = threading.Thread(target=self._follow, args=(job,), name="job", daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        if self.state == "running":
            self.state = "cancelled"
            self._process.kill()
        self._thread.join(1.0)

    def wait(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def fields(self) -> dict[str, Any]:
        now = time.monotonic() if self.state == "running" else self._ended
        return {
            "kind": self._kind,
            "state": self.state,
            "stages": [{"name": name, "done": done} for name, done in self._stages.items()],
            "elapsed_s": round(now - self._began),
            "error": self.error,
            **(self.result if self.state == "done" else {}),
        }

    def _follow(self, job: dict[str, object]) -> None:
        with suppress(OSError), self._process as process:
            assert process.stdin and process.stdout
            process.stdin.write(json.dumps(job).encode() + b"\n")
            process.stdin.flush()
            for line in process.stdout:
                with suppress(ValueError, AttributeError):  # a library's chatter
                    self._take(json.loads(line))
        self._ended = time.monotonic()
        if self.state == "running":
            if not self.result and not self.error:
                self.error = (
                    "The worker process ended early, perhaps for lack of memory. See the terminal."
                )
            try:
                if not self.error:
                    self._then(self.result)
            finally:
                self.state = "failed" if self.error else "done"

    def _take(self, said: dict[str, Any]) -> None:
        self.error, self.result = said.get("error", self.error), said.get("result", self.result)
        if stage := said.get("stage"):
            self._stages = dict.fromkeys(self._stages, 1.0) | {stage: round(said["done"], 3)}
