"""The WebSocket listener, at `/ocpp/<charger id>`."""

import asyncio
import base64
import hmac
import logging
from contextlib import suppress
from http import HTTPStatus
from urllib.parse import unquote, urlsplit

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from ocpp_adapter.hub import Hub

log = logging.getLogger("ampwise.ocpp")

PATH = "/ocpp/"
MAX_FRAME_BYTES = 1_000_000


async def listen(hub: Hub, host: str, port: int) -> Server:
    def admit(connection: ServerConnection, request: Request) -> Response | None:
        charger_id = _charger_id(request)
        if charger_id not in hub.context.site.charger:
            log.warning("refused %.60r: the site file has no such charger", charger_id)
            return connection.respond(HTTPStatus.NOT_FOUND, "Unknown charger.\n")
        password = hub.context.settings[charger_id].password
        if password is not None and not _knows(request, f"{charger_id}:{password}"):
            log.warning("%s: refused, wrong password", charger_id)
            response = connection.respond(HTTPStatus.UNAUTHORIZED, "Wrong password.\n")
            response.headers["WWW-Authenticate"] = 'Basic realm="ocpp"'
            return response
        return None

    return await serve(
        lambda connection: _converse(hub, connection),
        host,
        port,
        subprotocols=[Subprotocol("ocpp1.6")],
        process_request=admit,
        compression=None,
        ping_interval=None,  # many chargers never answer one
        close_timeout=2,
        max_size=MAX_FRAME_BYTES,
    )


def _charger_id(request: Request) -> str:
    path = urlsplit(request.path).path
    return unquote(path.removeprefix(PATH)) if path.startswith(PATH) else ""


def _knows(request: Request, credentials: str) -> bool:
    expected = b"Basic " + base64.b64encode(credentials.encode())
    given = "".join(request.headers.get_all("Authorization"))
    return hmac.compare_digest(given.encode(errors="replace"), expected)


async def _converse(hub: Hub, connection: ServerConnection) -> None:
    assert connection.request is not None
    charger_id = _charger_id(connection.request)
    outbox: asyncio.Queue[str] = asyncio.Queue()
    link = hub.open(charger_id, outbox.put_nowait, connection.transport.abort)
    writer = asyncio.create_task(_write(connection, outbox))
    log.info("%s connected", charger_id)
    try:
        with suppress(ConnectionClosed):
            async for text in connection:
                link.receive(text)
    finally:
        writer.cancel()
        hub.closed(charger_id, link)
        log.info("%s disconnected", charger_id)


async def _write(connection: ServerConnection, outbox: asyncio.Queue[str]) -> None:
    with suppress(ConnectionClosed):
        while True:
            await connection.send(await outbox.get())
