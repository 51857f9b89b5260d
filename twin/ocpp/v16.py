"""A station speaking OCPP 1.6J, with no I/O: `receive` takes a frame, and `send` is given ours."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from itertools import count
from math import inf
from typing import Any

from ocpp.messages import MessageType, get_validator

from controller.events import Status
from forecasts.series import DAY_S
from twin import reports
from twin.schedules import Purpose, Schedule
from twin.station import Station

Json = dict[str, Any]

CARD = "TWIN"
_STATUSES = {
    Status.FREE: "Available",
    Status.PLUGGED: "Preparing",
    Status.CHARGING: "Charging",
    Status.PAUSED_BY_CAR: "SuspendedEV",
    Status.PAUSED_BY_CHARGER: "SuspendedEVSE",
}
_PURPOSES = {
    "ChargePointMaxProfile": Purpose.STATION_MAX,
    "TxDefaultProfile": Purpose.DEFAULT,
    "TxProfile": Purpose.TRANSACTION,
}


class Client16:
    subprotocol = "ocpp1.6"

    def __init__(self, station: Station, voltage_v: float) -> None:
        self.station, self._voltage_v = station, voltage_v
        self._send: Callable[[str], None] | None = None
        self._ids = count(1)
        self._asked: tuple[str, reports.Report | None] | None = None  # None for the report: the Boot
        self._booted = self._answering = False
        self._transactions: dict[str, int] = {}  # our name for one, and the server's
        station.on_report = self._speak

    @property
    def idle(self) -> bool:
        return self._send is not None and self._asked is None and not self.station.reports

    def connected(self, send: Callable[[str], None]) -> None:
        self._send, self._asked = send, None
        for connector in self.station.outlets:
            self.station.report_status(connector)

    def disconnected(self) -> None:
        self._send = None

    def receive(self, text: str | bytes) -> None:
        kind, message_id, *rest = json.loads(text, parse_float=Decimal)
        if kind == MessageType.Call and self._send:
            self._answering = True
            reply = self._reply(message_id, *rest)
            self._answering = False
            self._send(json.dumps(reply))
        elif self._asked and self._asked[0] == message_id:
            report, self._asked = self._asked[1], None
            if report is None:
                self._booted = True
            else:
                self.station.reports.popleft()  # only now: until then a lost link means sending it again
            if isinstance(report, reports.Started) and kind == MessageType.CallResult:
                self._transactions[report.transaction] = rest[0]["transactionId"]
            elif isinstance(report, reports.Stopped):
                self._transactions.pop(report.transaction, None)
        self._speak()

    def _speak(self) -> None:
        if (
            self._send is None
            or self._asked
            or self._answering
            or (self._booted and not self.station.reports)
        ):
            return
        report = self.station.reports[0] if self._booted else None
        self._asked = (str(next(self._ids)), report)
        self._send(json.dumps([MessageType.Call, self._asked[0], *self._call(report)]))

    def _call(self, report: reports.Report | None) -> tuple[str, Json]:
        if report is None:
            return "BootNotification", {"chargePointVendor": "Ampwise", "chargePointModel": "Twin"}
        when = {"timestamp": datetime.fromtimestamp(report.at_s, UTC).isoformat(timespec="milliseconds")}
        where = {"connectorId": report.connector}
        if isinstance(report, reports.StatusReport):
            return "StatusNotification", where | when | {
                "status": _STATUSES[report.status],
                "errorCode": "NoError",
            }
        register_wh = round(report.register_kwh * 1000)
        if isinstance(report, reports.Started):
            return "StartTransaction", where | when | {"idTag": CARD, "meterStart": register_wh}
        number = self._transactions.get(report.transaction or "")
        if isinstance(report, reports.Stopped):
            return "StopTransaction", when | {"transactionId": number or -1, "meterStop": register_wh}
        values = [
            {"measurand": "Energy.Active.Import.Register", "unit": "Wh", "value": str(register_wh)},
            {"measurand": "Power.Active.Import", "unit": "W", "value": str(round(report.power_kw * 1000))},
            *(
                {"measurand": "Current.Import", "unit": "A", "phase": f"L{terminal}", "value": str(amperes)}
                for terminal, amperes in enumerate(report.currents_a, start=1)
            ),
        ]
        payload: Json = where | {"meterValue": [when | {"sampledValue": values}]}
        return "MeterValues", payload | ({"transactionId": number} if number else {})

    def _reply(self, message_id: str, action: str, payload: Json) -> list[object]:
        handler = {
            "ChangeConfiguration": self._configure,
            "ClearChargingProfile": self._clear,
            "RemoteStopTransaction": self._remote_stop,
            "SetChargingProfile": self._set_profile,
            "TriggerMessage": self._trigger,
        }.get(action)
        if handler is None:
            return [MessageType.CallError, message_id, "NotSupported", "", {}]
        for error in get_validator(MessageType.Call, action, "1.6", Decimal).iter_errors(payload):
            return [MessageType.CallError, message_id, "FormationViolation", error.message[:200], {}]
        return [MessageType.CallResult, message_id, {"status": handler(payload)}]

    def _configure(self, payload: Json) -> str:
        if payload["key"] == "MeterValueSampleInterval" and payload["value"].isdecimal():
            self.station.sample_every_s = int(payload["value"])
            return "Accepted"
        return "NotSupported"

    def _trigger(self, payload: Json) -> str:
        station = self.station
        report = {"MeterValues": station.sample, "StatusNotification": station.report_status}
        connectors = [number for number in station.outlets if payload.get("connectorId", number) == number]
        if payload["requestedMessage"] not in report:
            return "NotImplemented"
        for connector in connectors:
            report[payload["requestedMessage"]](connector)
        return "Accepted" if connectors else "Rejected"

    def _remote_stop(self, payload: Json) -> str:
        for outlet in self.station.outlets.values():
            if self._transactions.get(outlet.transaction or "") == payload["transactionId"]:
                self.station.stop(outlet.number)
                return "Accepted"
        return "Rejected"

    def _clear(self, payload: Json) -> str:
        schedules = self.station.schedules
        kept = [
            held
            for held in schedules.held
            if payload.get("id", held.id) != held.id
            or payload.get("connectorId", held.connector) != held.connector
            or payload.get("stackLevel", held.stack_level) != held.stack_level
            or _PURPOSES.get(payload.get("chargingProfilePurpose", ""), held.purpose) is not held.purpose
        ]
        cleared, schedules.held = len(kept) < len(schedules.held), kept
        self.station.refresh_all()
        return "Accepted" if cleared else "Unknown"

    def _set_profile(self, payload: Json) -> str:
        profile, outlet = payload["csChargingProfiles"], self.station.outlets.get(payload["connectorId"])
        running = self._transactions.get(outlet.transaction or "") if outlet else None
        if profile.get("transactionId", running) != running:
            return "Rejected"
        plan, kind = profile["chargingSchedule"], profile["chargingProfileKind"]
        per_ampere = (
            len(self.station.charger.phases) * self._voltage_v if plan["chargingRateUnit"] == "W" else 1
        )
        periods = [(p["startPeriod"], float(p["limit"]) / per_ampere) for p in plan["chargingSchedulePeriod"]]
        if any(amperes < 0 for _, amperes in periods):
            return "Rejected"
        absolute = kind != "Relative" and "startSchedule" in plan
        schedule = Schedule(
            id=profile["chargingProfileId"],
            purpose=_PURPOSES[profile["chargingProfilePurpose"]],
            connector=payload["connectorId"],
            periods=tuple(periods),
            start_s=_time_s(plan, "startSchedule", 0.0) if absolute else None,
            stack_level=profile["stackLevel"],
            duration_s=plan.get("duration", inf),
            valid_from_s=_time_s(profile, "validFrom", -inf),
            valid_to_s=_time_s(profile, "validTo", inf),
            repeats_s=DAY_S * (7 if profile.get("recurrencyKind") == "Weekly" else 1)
            if kind == "Recurring"
            else None,
        )
        return "Accepted" if self.station.install(schedule) else "Rejected"


def _time_s(payload: Json, key: str, otherwise_s: float) -> float:
    return datetime.fromisoformat(payload[key]).timestamp() if key in payload else otherwise_s
