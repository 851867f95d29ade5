"""The routes of assisted trials, and of a lab's own experiment."""

from typing import Annotated

from fastapi import APIRouter, Body
from pydantic import Field

from ...models.inference.detection import WINDOWS_S
from ...models.inference.intent import REST
from ...signals.settings import Settings
from ..control.config import Direction, Pose
from ..control.messages import Cue
from ..visit.protocol import Assistance
from ..visit.visit import Visit
from .answers import Answer
from .status import answer

_Prompt = Annotated[str, Field(max_length=200)]


class _Cue(Settings):
    prompt: _Prompt
    text: Direction = REST
    duration_s: float = Field(default=0.0, ge=0, le=3600)


class _Trial(Assistance):
    cue: Direction
    prompt: _Prompt = ""
    catch: bool = False
    window_s: float = Field(default=5.0, ge=WINDOWS_S[0], le=WINDOWS_S[-1])
    pose: Pose | None = Field(default=None, max_length=32)


def routes_of(visit: Visit) -> APIRouter:
    routes, service = APIRouter(prefix="/api", tags=["Assisted trials"]), visit.service

    @routes.post("/session")
    def session(protocol: Annotated[str | None, Body(embed=True, max_length=255)] = None) -> Answer:
        """Disarms, and begins a session, in which the joints move only for trials and poses.

        A `protocol` gives its trials while the server is armed. Without one, a client does.

        409: There is no model, a task is running, or a protocol lacks a participant.
        422: The protocol or the study file has a mistake, or does not suit the model or the person.
        """
        visit.assist(protocol)
        return answer(service)

    @routes.post("/cue")
    def cue(asked: _Cue) -> Answer:
        """Shows a prompt to the participant, and records its `text` as a cue.

        409: No session without a protocol is running, or a trial is under way.
        """
        with visit.experiment() as session:
            session.require_no_trial()
            session.show(Cue(asked.text, asked.prompt, float(asked.text != REST), asked.duration_s))
        return answer(service)

    @routes.post("/trial")
    def trial(asked: _Trial) -> Answer:
        """Shows a cue, and opens the window for an attempt.

        Gives the trial's `number`. Its `result` comes on `/ws/control`. On a detection the joints
        go to `pose`, or else to the cue's, and then back.

        409: No session without a protocol is running, it is not armed, or the joints are busy.
        422: The model cannot detect the cue, or it moves no joint.
        """
        usual = "Stay relaxed" if asked.catch else asked.cue.replace("+", " and ").capitalize()
        go = Cue(REST if asked.catch else asked.cue, asked.prompt or usual, 1.0, asked.window_s)
        with visit.experiment() as session:
            number = session.open(go, asked.cue, asked, asked.pose)
        return answer(service, number=number)

    @routes.post("/pose")
    def pose(pose: Annotated[Pose, Body(embed=True, min_length=1, max_length=32)]) -> Answer:
        """Moves these joints through the gate. A freeze ends the move for good.

        409: No session without a protocol is running, it is not armed, or a trial is under way.
        422: There is no such joint.
        """
        with visit.experiment() as session:
            session.move(pose)
        return answer(service)

    return routes
