"""``/ws/control``: every decision goes out; a stop or a marker may come in."""

import asyncio
from contextlib import suppress
from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from starlette.websockets import WebSocket, WebSocketDisconnect

from ..live.broadcast import Subscription
from ..live.service import Service
from .access import Allowance

MAX_CLIENTS = 128
MAX_MESSAGE_BYTES = 4096
MESSAGES_PER_S = 50


class _Stop(BaseModel):
    type: Literal["stop"]


class _Marker(BaseModel):
    type: Literal["marker"]
    text: str = Field(min_length=1, max_length=256)
    client_time: float | None = Field(default=None, allow_inf_nan=False)


_INCOMING: TypeAdapter[_Stop | _Marker] = TypeAdapter(
    Annotated[_Stop | _Marker, Field(discriminator="type")]
)


async def serve_control(socket: WebSocket, service: Service) -> None:
    await socket.accept()
    if len(service.broadcast) >= MAX_CLIENTS:
        await socket.close(1013, f"the server has {MAX_CLIENTS} clients already")
        return
    connection = socket.scope["state"]["connection"]
    connection.ping()
    detail = socket.query_params.get("detail", "").lower() in ("1", "true")
    with service.broadcast.subscribe(connection, detail) as subscription:
        sending = asyncio.create_task(_send(socket, subscription))
        try:
            offence = await _receive(socket, service)
        finally:
            sending.cancel()
    if offence:
        with suppress(WebSocketDisconnect, RuntimeError, TimeoutError):
            await asyncio.wait_for(socket.close(1008, offence), 1.0)


async def _send(socket: WebSocket, subscription: Subscription) -> None:
    with suppress(WebSocketDisconnect, RuntimeError):
        while True:
            await socket.send_text(await subscription.get())


async def _receive(socket: WebSocket, service: Service) -> str:
    """Returns why the client has to go, or nothing if it left by itself."""
    allowance = Allowance(MESSAGES_PER_S)
    while (received := await socket.receive())["type"] == "websocket.receive":
        try:
            message = _INCOMING.validate_json(received.get("text") or received.get("bytes") or "")
        except ValidationError:
            return 'expected {"type": "stop"} or {"type": "marker", "text": "..."}'
        if isinstance(message, _Stop):
            service.dispatcher.stop("emergency stop from a client")
        if not allowance.take():
            return f"over {MESSAGES_PER_S} messages a second"
        if isinstance(message, _Marker):
            if not socket.scope["may_mark"]:
                return "a subscriber can only listen and stop"
            if service.journal:
                service.journal.marker(message.text, message.client_time)
    return ""
