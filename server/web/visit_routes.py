"""The routes of a visit. They may wait, so each runs on a worker thread."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Annotated, Any, Literal
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Body, Request
from fastapi.responses import FileResponse, RedirectResponse, Response
from pydantic import Field
from serial.tools import list_ports

from ...drivers.hands.registry import KINDS
from ...models.decoders.registry import DECODERS, trainer_problem, without_torch
from ...models.training.options import Options, Signals
from ...signals.channel_typing import Choices
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.settings import Settings
from ..control.gate import RefusedError
from ..offline.evaluation import REPORT_POLICY
from ..offline.study.records import SUFFIX, read_session
from ..visit.job import Job
from ..visit.protocol import protocols
from ..visit.reaching import Plan
from ..visit.visit import Visit
from .answers import Answer
from .status import answer

_Text = Annotated[str, Body(embed=True, max_length=255)]
_Label = Annotated[str, Field(max_length=80)]
_IdleS = Annotated[float | None, Body(ge=0, le=600)]
_REPLAY_S = 120.0


class _Participant(Settings):
    code: str = Field(max_length=255)
    session: Annotated[int, Field(ge=0, le=10**6)] | _Label | None = None
    condition: _Label | None = None


class _Training(Settings):
    recordings: tuple[str, ...] = Field(min_length=1, max_length=100)
    decoder: str = Options().decoder
    recipe: Literal["default", "paper"] = "default"
    signals: Signals | None = None
    classes: tuple[_Label, ...] = Field(default=(), max_length=64)


def routes_of(visit: Visit) -> APIRouter:
    routes, service = APIRouter(prefix="/api", tags=["Visit"]), visit.service
    replaying = threading.Lock()
    # The allocator keeps a thread's largest need, so traces would cost megabytes on each new one.
    tracing = ThreadPoolExecutor(1, "traces")

    @routes.get("/setup")
    def setup() -> dict[str, Any]:
        """What there is to choose from.

        Gives the `visible` streams, the `streams` chosen, the signals whose choice is `remembered`,
        their `problems`, serial `ports`, `hand_kinds`, `decoders`, `trainer_problem` and the
        decoders that train `without_trainer`, `protocols`, the `protocol` to offer first,
        `assisted_protocols`, the last calibration's `blocks`, `participants` and the data `folder`.
        """
        now = service.snapshot()
        known: list[dict[str, Any]] = [
            {"name": name, "error": str(it)}
            if isinstance(it, BmuiError)
            else {
                "name": name,
                **it.model_dump(),
                "needs": it.needs,
                "duration_s": round(it.duration_s),
            }
            for name, it in protocols(visit.folder.protocols).items()
        ]
        return {
            "visible": [
                asdict(it) for it in now.sources.visible if not it.is_text and it.type != "Control"
            ],
            "streams": now.config.streams.model_dump(exclude_none=True),
            "remembered": now.remembered,
            "problems": now.sources.problems,
            "ports": [{"port": it.device, "text": it.description} for it in list_ports.comports()],
            "hand_kinds": list(KINDS),
            "decoders": list(DECODERS),
            "trainer_problem": trainer_problem(),
            "without_trainer": without_torch(),
            "protocols": [it for it in known if not it.get("assist")],
            "assisted_protocols": [it for it in known if it.get("assist")],
            "protocol": visit.protocol,
            "blocks": [it.name for it in visit.blocks],
            "participants": visit.folder.codes(),
            "folder": str(visit.folder.root),
        }

    @routes.get("/signals")
    async def signals(eeg: int = -1, emg: int = -1, force: int = -1) -> Answer:
        """Traces and electrode contact.

        Gives for each signal its `kind`, its `channels` with their `contact`, and up to 32 `traces`
        as `low` and `high` in columns of `column_s`. Pass a signal's last `next` to get only what
        is new. Poll it: contact is judged only while someone asks.
        """
        since = {Kind.EEG: eeg, Kind.EMG: emg, Kind.FORCE: force}
        return await asyncio.wrap_future(tracing.submit(lambda: Answer(visit.signals(since))))

    @routes.post("/streams")
    def streams(choices: Choices) -> Answer:
        """Chooses the streams and their roles, and starts the model afresh.

        It replaces the configuration's `[streams]`. `bmui serve` remembers it for the next start.

        409: The state is `armed` or `holding`, or a task is running.
        422: The roles cannot hold for the stream that they name.
        """
        visit.choose(choices)
        return answer(service)

    @routes.post("/hands")
    def hands(hands: Annotated[list[str], Body(embed=True, max_length=8)]) -> Answer:
        """Drives exactly these hands, each given as `KIND:PORT` or `virtual`.

        409: The state is `armed` or `holding`, or a task is running.
        422: A kind is unknown or not set up, or a port is a URL that `--hand` did not give.
        """
        if any("://" in it and it not in service.setup.hands for it in hands):
            raise BmuiError("A port that is a URL can only be given with --hand.")
        visit.attach(hands)
        return answer(service)

    @routes.post("/participant")
    def participant(asked: _Participant) -> Answer:
        """Chooses the participant, and makes their folder.

        A change of participant unloads the model. `session` and `condition` label their assisted
        trials; sessions without a label are counted.

        409: The state is `armed` or `holding`, or a task is running.
        422: The code is not up to 40 letters, digits, - and _, or the folder cannot be made.
        """
        session = "" if asked.session is None else str(asked.session)
        visit.welcome(asked.code, session.strip(), (asked.condition or "").strip())
        return answer(service)

    @routes.post("/calibration")
    def calibrate(protocol: _Text, idle_s: _IdleS = None) -> Answer:
        """Unloads the model, and starts a protocol's cues and a recording.

        `idle_s` replaces the protocol's seconds of everyday movement at the end.

        409: The state is `armed` or `holding`, or a task is running.
        409: It is `stopped`, no participant is chosen, or a signal that it needs is missing.
        422: There is no such protocol, or its file has a mistake.
        """
        visit.calibrate(protocol, idle_s)
        return answer(service)

    @routes.post("/check")
    def check(grow: bool = False, brief: bool = False) -> Answer:
        """Checks the loaded model with cued trials, until the answer is clear.

        It records them like a calibration, and then loads the model again. The result is the
        status's `check`. With `grow`, a `muscle` model that passes also learns from these trials,
        and is saved anew for the next visit. That shows as the status's `training`. With `brief`,
        it ends after about 12 trials, as `unclear` if need be.

        409: The state is `armed` or `holding`, or a task is running.
        409: It is `stopped`, there is no participant or no model, or the streams lack its channels.
        """
        visit.begin_check(grow, brief)
        return answer(service)

    @routes.post("/recalibration")
    def recalibrate() -> Answer:
        """Fits the model of the last check to that check's trials, and loads the result.

        It shows as the status's `training`. The result is not loaded if the server is armed or
        busy by then, or has another model.

        409: No check has ended, its model cannot be recalibrated, or a training is running.
        """
        visit.recalibrate()
        return answer(service)

    @routes.post("/test")
    def test(plan: Plan) -> Answer:
        """Starts a test of control. Its trials run while the server is armed.

        409: There is no participant or no model, or a task is running.
        422: The model does not move that joint, or moves none.
        """
        visit.test(plan)
        return answer(service)

    @routes.post("/task/{order}")
    def steer(
        order: Literal["pause", "resume", "reject", "end", "return", "easier", "harder"],
    ) -> Answer:
        """Pauses, resumes or ends the task, or rejects a trial.

        `end` ends a calibration or a test, keeps what was done, and needs no task to be running.
        In a session, `end` also disarms. `easier` and `harder` change the detector's threshold.
        `return` pauses it and moves the joints to rest, arming for that alone if it is `ready`.

        409: The order is not `end`, and no task that takes it is running.
        409: The order is `return`, and the state is neither `ready` nor `armed`.
        409: The order is `resume`, and the state is `stopped` or the disk is full.
        """
        if order == "end":
            visit.end_task()
        else:
            visit.order(order)
        return answer(service)

    @routes.post("/training")
    def train(asked: _Training) -> Answer:
        """Trains a model on the participant's recordings, in another process.

        It shows as the status's `training`, which also tells if it fails. The present recording
        can be among them while the server is disarmed and has no task; a new one then begins.

        404: The participant has no such recording.
        409: No participant is chosen, a file is still being recorded, or a training is running.
        422: The decoder is unknown, does not take these options, or needs the missing PyTorch.
        """
        config, fields = service.snapshot().config, asked.model_dump(exclude={"recordings"})
        visit.train(
            asked.recordings, Options(**fields, directions=config.directions, cues=config.cues)
        )
        return answer(service)

    @routes.post("/training/cancel")
    def cancel() -> Answer:
        """Cancels the training, if one is running."""
        if visit.training:
            visit.training.cancel()
        return answer(service)

    @routes.post("/model")
    def load(name: Annotated[str | None, Body(embed=True)] = None) -> Answer:
        """Loads one of the participant's models, and starts a recording. `null` unloads.

        The model that ran last keeps its tuning, its ignored electrodes and its adapting.

        404: The participant has no such model.
        409: The state is `armed` or `holding`, or a task is running.
        409: No participant is chosen.
        422: The model file cannot be used.
        """
        visit.load(name)
        return answer(service)

    @routes.get("/participants/{code}")
    def files(code: str) -> Answer:
        """A participant's files, newest first, with models' verdicts and tasks' summaries.

        404: There is no such participant.
        """
        return Answer(visit.folder.listing(code))

    @routes.get("/participants/{code}/{name}", response_class=FileResponse)
    def download(code: str, name: str, request: Request) -> Response:
        """One of a participant's files.

        A browser that opens a report as a tab is led to a page that shows it under STOP.

        404: There is no such participant or file.
        409: It is a session of a randomised study, and would show the group.
        """
        path = visit.folder.file(code, name)
        if path.suffix == SUFFIX and read_session(path).head.group:
            raise RefusedError("this session is blinded; `bmui study` gives its trials")
        if path.suffix == ".html":
            if request.headers.get("sec-fetch-dest") == "document":
                page = "/console/report.html?" + urlencode({"participant": code, "name": name})
                token = quote(request.query_params.get("token", ""), safe="")
                return RedirectResponse(page + (token and f"#token={token}"))
            policy = f"{REPORT_POLICY}; frame-ancestors 'self'; form-action 'none'"
            return FileResponse(path, headers={"content-security-policy": policy})
        return FileResponse(path, filename=f"{code}-{name}", media_type="application/octet-stream")

    @routes.get("/participants/{code}/{name}/replay")
    def replay(code: str, name: str) -> Answer:
        """A recording's `cues`, `targets`, EMG `activity` and `joints`, in steps of `step_s`.

        404: There is no such participant or recording.
        409: Another recording is being read.
        422: The recording cannot be read, or not within two minutes.
        """
        path = visit.folder.file(code, name, "recording")
        if not replaying.acquire(blocking=False):
            raise RefusedError("another recording is being read; wait for it")
        try:
            job = Job(job="replay", recording=str(path))
            job.wait(_REPLAY_S)
            job.cancel()
        finally:
            replaying.release()
        if not job.result:
            raise BmuiError(job.error or f"{name} takes too long to read. Download it instead.")
        return Answer(job.result)

    return routes
