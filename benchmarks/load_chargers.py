"""The chargers of `load.py`: as light as can be, since they share the machine with what they measure."""

import asyncio
import base64
import json
import time
from contextlib import suppress
from itertools import count
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.asyncio.server import broadcast
from websockets.exceptions import ConnectionClosed

VERSIONS = ("1.6", "2.0.1", "2.1")
PASSWORD = "only-for-the-benchmark"
TIMEOUT_S = 30.0


def now() -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())


class Charger:
    """It draws whatever its latest profile allows at its start."""

    socket: ClientConnection

    def __init__(self, number: int, port: int) -> None:
        self.id, self.version, self._port = f"CP{number}", VERSIONS[number % 3], port
        self.replies: list[tuple[float, float]] = []  # when each call left, and when its result came
        self.dropped = 0
        self.asked_s = 0.0  # when the server last called
        self.leased = asyncio.Event()
        self._numbers, self._turn = count(), asyncio.Lock()
        self._result: asyncio.Future[list[Any]] | None = None
        self._tasks: set[asyncio.Task[Any]] = set()
        self._transaction: int | str | None = None
        self._current_a = self._energy_wh = self._counted_s = 0.0

    async def connect(self) -> None:
        login = base64.b64encode(f"{self.id}:{PASSWORD}".encode()).decode()
        self.socket = await connect(
            f"ws://127.0.0.1:{self._port}/ocpp/{self.id}",
            subprotocols=[f"ocpp{self.version}"],
            additional_headers={"Authorization": f"Basic {login}"},
            compression=None,
            ping_interval=None,
            proxy=None,
            open_timeout=TIMEOUT_S,
        )
        self._start(self._listen())

    async def boot(self) -> None:
        await self.connect()
        if self.version == "1.6":
            await self._call("BootNotification", {"chargePointVendor": "Load", "chargePointModel": "Test"})
        else:
            station = {"vendorName": "Load", "model": "Test"}
            await self._call("BootNotification", {"reason": "PowerUp", "chargingStation": station})
        await self._status()

    async def reconnect(self) -> None:
        """Until it holds a lease again."""
        async with self._turn:
            self.socket.transport.abort()
            self.leased.clear()
            await self.connect()
        await self._status()
        await self.leased.wait()

    async def plug_in(self) -> None:
        self._counted_s = time.time()
        if self.version == "1.6":
            start = {"connectorId": 1, "idTag": self.id, "meterStart": 0, "timestamp": now()}
            self._transaction = (await self._call("StartTransaction", start))["transactionId"]
        else:
            self._transaction = f"tx-{self.id}"
            await self._event("Started", evse={"id": 1})

    async def report(self) -> None:
        self._count_energy()
        values = [("Current.Import", f"L{phase}", self._current_a) for phase in (1, 2, 3)]
        values += [("Power.Active.Import", None, 690 * self._current_a)]
        values += [("Energy.Active.Import.Register", None, round(self._energy_wh))]
        written = str if self.version == "1.6" else float
        samples = [
            {"measurand": measurand, "value": written(value)} | ({"phase": phase} if phase else {})
            for measurand, phase, value in values
        ]
        meter_value = [{"timestamp": now(), "sampledValue": samples}]
        if self.version == "1.6":
            fields = {"connectorId": 1, "transactionId": self._transaction, "meterValue": meter_value}
            await self._call("MeterValues", fields)
        else:
            await self._event("Updated", meterValue=meter_value)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self.socket.transport.abort()

    def _count_energy(self) -> None:
        self._energy_wh += 690 * self._current_a * (time.time() - self._counted_s) / 3600
        self._counted_s = time.time()

    async def _status(self) -> None:
        fields = {"connectorId": 1, "timestamp": now()}
        if self.version == "1.6":
            fields |= {"errorCode": "NoError", "status": "Charging" if self._transaction else "Available"}
        else:
            fields |= {"evseId": 1, "connectorStatus": "Occupied" if self._transaction else "Available"}
        await self._call("StatusNotification", fields)

    async def _event(self, kind: str, **fields: object) -> None:
        event = {
            "eventType": kind,
            "timestamp": now(),
            "triggerReason": "Trigger",
            "seqNo": next(self._numbers),
        }
        await self._call(
            "TransactionEvent", event | {"transactionInfo": {"transactionId": self._transaction}} | fields
        )

    async def _call(self, action: str, payload: dict[str, Any]) -> dict[str, Any]:
        async with self._turn:
            self._result, sent_s = asyncio.get_running_loop().create_future(), time.time()
            broadcast([self.socket], json.dumps([2, str(next(self._numbers)), action, payload]))
            with suppress(TimeoutError):
                async with asyncio.timeout(TIMEOUT_S):
                    frame = await self._result
                if frame[0] == 3:
                    self.replies.append((sent_s, time.time()))
                    return frame[2]
            self.dropped += 1
            return {}

    async def _listen(self) -> None:
        socket = self.socket
        with suppress(ConnectionClosed):
            async for text in socket:
                frame = json.loads(text)
                if frame[0] == 2:
                    self.asked_s = time.time()
                    broadcast([socket], json.dumps([3, frame[1], self._answer(*frame[2:])]))
                elif self._result and not self._result.done():
                    self._result.set_result(frame)

    def _answer(self, action: str, payload: dict[str, Any]) -> dict[str, Any]:
        profile = payload.get("csChargingProfiles") or payload.get("chargingProfile", {})
        if action == "SetChargingProfile" and "transactionId" in profile:
            schedule = (
                profile["chargingSchedule"] if self.version == "1.6" else profile["chargingSchedule"][0]
            )
            self._count_energy()
            self._current_a = schedule["chargingSchedulePeriod"][0]["limit"]
            self.leased.set()
        elif payload.get("requestedMessage") in ("MeterValues", "TransactionEvent") and self._transaction:
            self._start(self.report())
        elif payload.get("requestedMessage") == "StatusNotification":
            self._start(self._status())
        elif action == "SetVariables":
            return {"setVariableResult": [{"attributeStatus": "Accepted"}]}
        return {"status": "Accepted"}

    def _start(self, work: Any) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
