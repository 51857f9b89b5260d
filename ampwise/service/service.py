"""Puts the parts together, starts them in order, and stops them in reverse."""

import asyncio
import hmac
import logging
import os
import signal
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager
from pathlib import Path
from typing import Any

from aiohttp import web

from ampwise.extras import require
from ampwise.service.alarm_log import log_alarms
from ampwise.service.clock import RealClock
from ampwise.service.desk import Desk
from ampwise.service.engine import Engine
from ampwise.service.flexibility_view import flexibility_view
from ampwise.service.mqtt import MqttBridge
from ampwise.service.worker import Worker
from ampwise.site_file import Setup, load_site
from ampwise.site_file.mqtt import MqttSection
from ampwise.site_file.values import Listener
from ampwise.store.keeper import Store
from ampwise.web.app import make_app
from ampwise.web.metrics import Metrics
from ampwise.web.views import state_view
from controller import commands, events
from controller.clock import Clock
from forecasts.errors import InputError
from forecasts.series import DAY_S
from ocpp_adapter.hub import Hub
from ocpp_adapter.server import listen
from ocpp_adapter.settings import Context

log = logging.getLogger("ampwise")


class Service:
    def __init__(self, setup: Setup, clock: Clock, store: Store) -> None:
        self.setup, self.store, self.worker = setup, store, Worker()
        self.engine = Engine(store.restore(setup.site, clock.now_s()), clock, self.worker, store)
        self.desk = Desk(self.engine, lambda card: hmac.digest(store.secret, card.encode(), "sha256").hex())
        settings = {charger.id: charger.settings() for charger in setup.file.chargers}
        self.hub = Hub(Context(setup.site, settings, clock, self._from_charger))
        self.engine.on_command.append(self._to_charger)
        self._message_counts = {"ocpp": self.hub.context.counts}
        self.metrics = Metrics(self.engine, self._message_counts)
        self.mqtt: MqttBridge | None = None
        self.ports: dict[str, int] = {}  # those that were really bound

    @property
    def ready(self) -> bool:
        return "http" in self.ports and (self.mqtt is None or self.mqtt.subscribed.is_set())

    @asynccontextmanager
    async def running(self) -> AsyncIterator["Service"]:
        file = self.setup.file
        prices = file.prices.read(self.setup.folder, file.timezone)
        self.engine.submit(events.PricesReceived(prices, pushed=False))
        async with AsyncExitStack() as stack:
            if file.mqtt:
                await self._start_mqtt(stack, file.mqtt)
            with _binding("ocpp", file.ocpp):
                server = await stack.enter_async_context(
                    await listen(self.hub, file.ocpp.host, file.ocpp.port)
                )
            self.ports["ocpp"] = next(iter(server.sockets)).getsockname()[1]
            runner = web.AppRunner(make_app(self), access_log=None, shutdown_timeout=1)
            await runner.setup()
            stack.push_async_callback(runner.cleanup)
            with _binding("http", file.http):
                await web.TCPSite(runner, file.http.host, file.http.port).start()
            self.ports["http"] = runner.addresses[0][1]
            self.engine.start()
            stack.callback(self.engine.stop)
            log.info("chargers connect at ws://%s:%s/ocpp/<id>", file.ocpp.host, self.ports["ocpp"])
            log.info("the site is at http://%s:%s/", file.http.host, self.ports["http"])
            yield self

    async def _start_mqtt(self, stack: AsyncExitStack, section: MqttSection) -> None:
        if section.embedded:
            require("amqtt", "demo", "The embedded broker")
            from ampwise.service.broker import embedded_broker

            with _binding("mqtt", section):
                self.ports["mqtt"] = await stack.enter_async_context(embedded_broker(section))
            section = section.model_copy(update={"port": self.ports["mqtt"]})
        engine, self.mqtt = (
            self.engine,
            MqttBridge(section, self.setup.folder, self.engine, self.setup.file.circuits),
        )
        self.mqtt.retained["state"] = lambda: state_view(engine.state, engine.clock.now_s())
        self.mqtt.retained["flexibility"] = lambda: flexibility_view(engine.state, engine.clock.now_s())
        self._message_counts["mqtt"] = self.mqtt.counts
        await stack.enter_async_context(in_background(self.mqtt.run()))

    def _from_charger(self, event: events.ChargerEvent) -> None:
        self.engine.submit(event)

    def _to_charger(self, command: commands.Command) -> None:
        if isinstance(command, commands.ChargerCommand):
            self.hub.carry_out(command)


@asynccontextmanager
async def in_background(work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    def report(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            log.error("a background task died", exc_info=task.exception())

    task = asyncio.create_task(work)
    task.add_done_callback(report)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task], timeout=3)


@contextmanager
def _binding(key: str, listener: Listener) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(
            f"{key}: cannot listen on {listener.host}:{listener.port} ({cause}). Change its host or port."
        ) from None


def stop_signal() -> asyncio.Event:
    """Set by SIGTERM or Ctrl-C."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def serve(path: Path) -> None:
    stop, setup = stop_signal(), load_site(path)
    with closing(Store(setup.folder / setup.file.state_dir, setup.file.keep_history_days * DAY_S)) as store:
        async with (
            Service(setup, RealClock(), store).running() as service,
            in_background(log_alarms(service.engine)),
        ):
            await stop.wait()
            log.info("stopping; the chargers' leases run out into their fallback currents")
