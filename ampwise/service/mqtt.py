"""MQTT: events, needs, prices and meters in; status and state out. Charging never waits for the broker."""

import asyncio
import json
import logging
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

import aiomqtt

from ampwise import payloads
from ampwise.documents import Document
from ampwise.service.engine import Engine
from ampwise.service.mqtt_client import MAX_QUEUED, mqtt_client, tls_context
from ampwise.site_file.mqtt import MqttSection
from controller import commands, events
from forecasts.errors import InputError

log = logging.getLogger("ampwise.mqtt")

FIRST_RETRY_S, LAST_RETRY_S = 0.5, 5.0
RETAINED_EVERY_S = 1.0


class MqttBridge:
    def __init__(self, section: MqttSection, folder: Path, engine: Engine) -> None:
        self._section, self._engine, self._tls = section, engine, tls_context(section, folder)
        self.subscribed = asyncio.Event()
        self.counts: Counter[str] = Counter()  # incoming messages, by "ok" or "refused"
        self.retained: dict[str, Callable[[], object]] = {}  # topic, and how to make its payload
        self._outbox: deque[tuple[str, object]] = deque(maxlen=MAX_QUEUED)
        self._has_mail, self._changed = asyncio.Event(), True
        site, now_s = engine.state.site, engine.clock.now_s
        readers: dict[str, Callable[[Document], events.Event]] = {
            "dr/event": lambda document: payloads.dr_event(document, now_s()),
            "need": lambda document: payloads.need_event(document, site, now_s()),
            "prices": payloads.prices_event,
        }
        for circuit in site.circuits:
            if circuit.metered:
                readers[f"meter/{circuit.id}"] = partial(payloads.meter_event, circuit=circuit.id)
        self.readers = {self.topic(name): reader for name, reader in readers.items()}
        engine.on_command.append(self._on_command)
        engine.on_event.append(lambda _: setattr(self, "_changed", True))

    def topic(self, name: str) -> str:
        return f"{self._section.prefix}/{name}"

    async def run(self) -> None:
        retry_s = FIRST_RETRY_S
        will = aiomqtt.Will(self.topic("online"), "false", qos=1, retain=True)
        while True:
            try:
                async with mqtt_client(self._section, self._tls, will) as client:
                    retry_s = FIRST_RETRY_S
                    await self._converse(client)
            except* aiomqtt.MqttError as errors:
                if retry_s == FIRST_RETRY_S:
                    log.warning("no broker (%s); charging goes on, and we keep trying", errors.exceptions[0])
            self.subscribed.clear()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, LAST_RETRY_S)

    async def _converse(self, client: aiomqtt.Client) -> None:
        await client.subscribe([(topic, 1) for topic in self.readers])
        await client.publish(self.topic("online"), "true", qos=1, retain=True)
        self.subscribed.set()
        self._changed = True
        log.info("subscribed at %s:%s", self._section.host, self._section.port)
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._send_mail(client))
                group.create_task(self._send_retained(client))
                async for message in client.messages:
                    self._receive(message)
        except asyncio.CancelledError:
            with suppress(aiomqtt.MqttError):  # a clean goodbye cancels the last will
                await client.publish(self.topic("online"), "false", qos=1, retain=True, timeout=1)
            raise

    def _receive(self, message: aiomqtt.Message) -> None:
        topic, document = message.topic.value, None
        if topic not in self.readers or not message.payload:  # an empty one only clears a retained message
            return
        try:
            document = payloads.read_payload(topic, message.payload)
            event = self.readers[topic](document)
        except InputError as error:
            self.counts["refused"] += 1
            log.warning("refused %s", error)
            if topic == self.topic("dr/event"):
                name = document.data.get("id") if document and isinstance(document.data, dict) else None
                status = {
                    "id": name if isinstance(name, str) else None,
                    "state": "rejected",
                    "reason": str(error),
                }
                self._post("dr/status", status)
            return
        self.counts["ok"] += 1
        if not (message.retain and isinstance(event, events.MeterRead)):  # its age is unknown
            self._engine.submit(event)

    def _on_command(self, command: commands.Command) -> None:
        if isinstance(command, commands.ReportDr):
            self._post("dr/status", asdict(command))

    def _post(self, name: str, payload: object) -> None:
        self._outbox.append((name, payload))
        self._has_mail.set()

    async def _send_mail(self, client: aiomqtt.Client) -> None:
        while True:
            while self._outbox:
                name, payload = self._outbox[0]
                await client.publish(self.topic(name), json.dumps(payload), qos=1)
                self._outbox.popleft()
            self._has_mail.clear()
            await self._has_mail.wait()

    async def _send_retained(self, client: aiomqtt.Client) -> None:
        while True:
            if self._changed:
                self._changed = False
                for name, make in self.retained.items():
                    await client.publish(self.topic(name), json.dumps(make()), qos=1, retain=True)
            await asyncio.sleep(RETAINED_EVERY_S)
