"""The HTTP routes. Their docstrings are their reference: see `openapi`."""

import asyncio
import mimetypes
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any

from fastapi import Body, FastAPI, Query, Request, WebSocket
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from pydantic import ValidationError
from starlette.types import ASGIApp

from ...signals.errors import BmuiError
from ...signals.settings import mistakes
from ..control.adjustments import Adapt, Ignore, Rebaseline
from ..control.config import Tuning
from ..control.gate import RefusedError
from ..visit.folder import MissingError
from ..visit.visit import Visit
from . import session_routes, status, visit_routes
from .access import Guard, Policy
from .answers import Answer
from .control_socket import serve_control
from .metrics import metrics_of
from .openapi import any_keys_of, document_of

mimetypes.add_type("text/javascript", ".js")  # some Windows registries say otherwise
_CONSOLE = Path(__file__).parent / "console"
_CODES: dict[type, int] = {RefusedError: 409, MissingError: 404}
_LeaseS = Annotated[float | None, Query(ge=0.2, le=60)]
_Changes = Annotated[dict[str, Any], Body(json_schema_extra=any_keys_of(Tuning))]


def create_app(visit: Visit, policy: Policy) -> ASGIApp:
    """Only adjustments wait on a worker thread. The rest never block, so a stop needs none."""
    app = FastAPI(
        title="bmui",
        openapi_url=None,
        default_response_class=Answer,
        generate_unique_id_function=lambda it: it.name,
    )
    service, dispatcher = visit.service, visit.service.dispatcher
    answer, document = partial(status.answer, service), cache(partial(document_of, app))

    @app.exception_handler(BmuiError)
    async def refuse(_: Request, error: BmuiError) -> Answer:
        return answer(str(error), _CODES.get(type(error), 422))

    @app.exception_handler(ValidationError)
    @app.exception_handler(RequestValidationError)
    async def reject(_: Request, error: ValidationError) -> Answer:
        return answer("; ".join(it.removeprefix("body.") for it in mistakes(error)), 422)

    @app.get("/api/status")
    async def report() -> Answer:
        """The state, with the model, the streams, the hands, the task and the warnings.

        It has the fields of the newest control message too. docs/protocol.md lists the keys.
        """
        return Answer(status.status_of(visit))

    @app.get("/api/metrics", response_class=PlainTextResponse)
    async def metrics() -> Response:
        """Latency, state and counts in Prometheus's text form."""
        return Response(metrics_of(service.snapshot()), media_type="text/plain; version=0.0.4")

    @app.get("/api/firings")
    async def firings() -> Answer:
        """The motor units' firings in the last 250 decisions.

        Gives `firings` (`unit`, `sample`, `time`), the number of `units`, the `phase` and the
        present `time`.
        """
        return Answer(status.firings_of(service.snapshot()))

    @app.post("/api/arm")
    async def arm(override: bool = False, lease_s: _LeaseS = None) -> Answer:
        """Lets the joints move.

        `override` accepts a model that is no better than chance, or has failed its check. One that
        is merely unchecked arms, and the status warns of it. With `lease_s` it gives a `lease`, and
        disarms unless that is renewed within so many seconds.

        409: The state is neither `ready` nor `armed`, or the model needs `override`.
        """
        lease = dispatcher.arm(override=override, lease_s=lease_s)
        return answer(lease=lease) if lease else answer()

    @app.post("/api/lease")
    async def renew(lease: Annotated[str, Body(embed=True, max_length=64)]) -> Answer:
        """Renews a lease. It never arms.

        409: The lease has lapsed, or the server was disarmed, stopped or armed on another.
        """
        dispatcher.renew(lease)
        return answer()

    @app.post("/api/disarm")
    async def disarm() -> Answer:
        """Ends the motion. Decoding goes on.

        409: The state is `stopped`.
        """
        dispatcher.disarm()
        return answer()

    @app.post("/api/stop")
    async def stop() -> Answer:
        """The emergency stop, from any state. It holds until a reset."""
        dispatcher.stop("emergency stop")
        return answer()

    @app.post("/api/reset")
    async def reset() -> Answer:
        """Leaves `stopped`, without arming. In another state it changes nothing."""
        dispatcher.reset()
        return answer()

    @app.post("/api/ignore")
    def ignore(adjustment: Ignore) -> Answer:
        """Goes on without these electrodes. It replaces the earlier list.

        409: No model is loaded.
        422: The model has no such channel, or they are over a third of a signal's.
        """
        service.adjust(adjustment)
        return answer()

    @app.post("/api/controller")
    def tune(changes: _Changes) -> Answer:
        """Changes the controller's settings while it runs.

        It takes the keys of the configuration's `[controller]`. One that is left out keeps its
        value.

        409: No model is loaded.
        """
        service.tune(changes)
        return answer()

    @app.post("/api/rebaseline")
    def rebaseline() -> Answer:
        """Takes the next 20 s of good signal for today's rest.

        409: No model is loaded, or the state is `armed` or `holding`.
        """
        service.require_disarmed("re-baseline")
        service.adjust(Rebaseline())
        return answer()

    @app.post("/api/adapt")
    def adapt(adjustment: Adapt) -> Answer:
        """Lets the model follow the signal without cues, or ends that.

        Either value begins again from the stored model. One that does not fit goes on holding.

        409: `on` is true, and no model is loaded or it cannot adapt.
        """
        service.adjust(adjustment)
        return answer()

    @app.get("/api/openapi.json")
    async def openapi() -> Answer:
        """This document. The page `/routes` shows it."""
        return await asyncio.to_thread(lambda: Answer(document()))

    @app.websocket("/ws/control")
    async def control(socket: WebSocket) -> None:
        await serve_control(socket, service)

    @app.get("/")
    async def page() -> FileResponse:
        return FileResponse(_CONSOLE / "index.html")

    @app.get("/participant")
    async def participants_page() -> FileResponse:
        return FileResponse(_CONSOLE / "participant.html")

    @app.get("/routes")
    async def routes_page() -> FileResponse:
        return FileResponse(_CONSOLE / "routes.html")

    app.include_router(visit_routes.routes_of(visit))
    app.include_router(session_routes.routes_of(visit))
    app.mount("/console", StaticFiles(directory=_CONSOLE))
    return Guard(app, policy)
