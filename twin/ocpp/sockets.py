"""The twin's chargers on real WebSockets."""

import asyncio
import base64
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from urllib.parse import quote

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, WebSocketException
from websockets.typing import Subprotocol

from twin.ocpp.v16 import Client16
from twin.world import World

log = logging.getLogger("ampwise.twin")

RECONNECT_S = 1.0


@asynccontextmanager
async def connected(
    world: World, url: str, passwords: Mapping[str, str | None]
) -> AsyncIterator[list[Client16]]:
    """Keeps every charger connected to `url/<id>`, and reconnects those that are cut off."""
    clients = [Client16(station, world.day.site.voltage_v) for station in world.stations.values()]
    tasks = [
        asyncio.create_task(_stay_connected(client, url, passwords.get(client.station.charger.id)))
        for client in clients
    ]
    try:
        yield clients
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _stay_connected(client: Client16, url: str, password: str | None) -> None:
    name, complained = client.station.charger.id, False
    credentials = base64.b64encode(f"{name}:{password}".encode()).decode()
    while True:
        try:
            async with connect(
                f"{url.rstrip('/')}/{quote(name, safe='')}",
                subprotocols=[Subprotocol(client.subprotocol)],
                additional_headers={"Authorization": f"Basic {credentials}"} if password else {},
                compression=None,
                close_timeout=1,
                proxy=None,
            ) as connection:
                complained = False
                await _converse(client, connection)
        except (OSError, WebSocketException) as error:
            if not complained:
                log.warning("%s has no connection (%s); it keeps trying", name, error)
            complained = True
        await asyncio.sleep(RECONNECT_S)


async def _converse(client: Client16, connection: ClientConnection) -> None:
    outbox: asyncio.Queue[str] = asyncio.Queue()

    async def write() -> None:
        with suppress(ConnectionClosed):
            while True:
                await connection.send(await outbox.get())

    writer = asyncio.create_task(write())
    client.connected(outbox.put_nowait)
    try:
        async for text in connection:
            try:
                client.receive(text)
            except (ValueError, TypeError, LookupError) as error:
                log.warning("%s could not read a frame: %r", client.station.charger.id, error)
    finally:
        client.disconnected()
        writer.cancel()
