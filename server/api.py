"""The HTTP routes. docs/protocol.md is their reference."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import Body, FastAPI, Request, WebSocket
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import ValidationError
from starlette.types import ASGIApp

from ..signals.errors import BmuiError
from ..signals.settings import mistakes
from .access import Guard, Policy
from .adjustments import Ignore, Rebaseline, Tune
from .config import Tuning
from .control_socket import serve_control
from .gate import RefusedError, State
from .pipeline import Pipeline
from .service import AT_CHANCE, Service
from .status import status_of

_CONSOLE = Path(__file__).parent / "console"
_Fields = Annotated[dict[str, Any], Body()]


def create_app(service: Service, policy: Policy) -> ASGIApp:
    """Handlers are coroutines that never wait, so a stop needs no free worker thread."""
    app = FastAPI(title="bmui", docs_url=None, redoc_url=None, openapi_url=None)
    dispatcher = service.dispatcher

    def answer(reason: str | None = None, code: int = 200) -> JSONResponse:
        output = dispatcher.output
        return JSONResponse({"state": output.state, "reason": reason or output.reason}, code)

    def pipeline() -> Pipeline:
        if service.pipeline is None:
            raise RefusedError("no model is loaded")
        return service.pipeline

    @app.exception_handler(BmuiError)
    async def refuse(_: Request, error: BmuiError) -> JSONResponse:
        return answer(str(error), 409 if isinstance(error, RefusedError) else 422)

    @app.exception_handler(ValidationError)
    @app.exception_handler(RequestValidationError)
    async def reject(_: Request, error: ValidationError) -> JSONResponse:
        return answer("; ".join(mistakes(error)), 422)

    @app.get("/api/status")
    async def status() -> JSONResponse:
        return JSONResponse(status_of(service))

    @app.post("/api/arm")
    async def arm(override: bool = False) -> JSONResponse:
        dispatcher.arm(overriding=AT_CHANCE if override else "")
        return answer()

    @app.post("/api/disarm")
    async def disarm() -> JSONResponse:
        dispatcher.disarm()
        return answer()

    @app.post("/api/stop")
    async def stop() -> JSONResponse:
        dispatcher.stop("emergency stop")
        return answer()

    @app.post("/api/reset")
    async def reset() -> JSONResponse:
        dispatcher.reset()
        return answer()

    @app.post("/api/ignore")
    async def ignore(adjustment: Ignore) -> JSONResponse:
        pipeline().locate(adjustment.channels)
        service.loop.adjust(adjustment)
        return answer()

    @app.post("/api/controller")
    async def tune(changes: _Fields) -> JSONResponse:
        tuning = Tuning.model_validate(pipeline().controller.tuning.model_dump() | changes)
        service.loop.adjust(Tune(controller=tuning))
        return answer()

    @app.post("/api/rebaseline")
    async def rebaseline() -> JSONResponse:
        pipeline()
        if dispatcher.output.state in (State.ARMED, State.HOLDING):
            raise RefusedError("disarm before re-baselining")
        service.loop.adjust(Rebaseline())
        return answer()

    @app.websocket("/ws/control")
    async def control(socket: WebSocket) -> None:
        await serve_control(socket, service)

    @app.get("/")
    async def page() -> FileResponse:
        return FileResponse(_CONSOLE / "index.html")

    app.mount("/console", StaticFiles(directory=_CONSOLE))
    return Guard(app, policy)
