"""OCPP 1.6J: what each message means."""

import hashlib
from collections.abc import Callable
from functools import partial

from ocpp import exceptions
from ocpp.messages import MessageType, get_validator
from ocpp.v16.enums import Action

from controller import commands, events
from controller.events import Outcome, Status
from controller.site import Charger, Key
from ocpp_adapter.calls import Answer, Payload, Request, Urgency
from ocpp_adapter.profiles import set_charging_profile
from ocpp_adapter.samples import read_samples
from ocpp_adapter.settings import Context
from ocpp_adapter.times import read_time, write_time

HEARTBEAT_S = 300
MEASURANDS = "Energy.Active.Import.Register,Current.Import,Power.Active.Import"

_STATUSES = {
    "Available": Status.FREE,
    "Preparing": Status.PLUGGED,
    "Finishing": Status.PLUGGED,
    "Charging": Status.CHARGING,
    "SuspendedEV": Status.PAUSED_BY_CAR,
    "SuspendedEVSE": Status.PAUSED_BY_CHARGER,
    "Reserved": Status.RESERVED,
    "Unavailable": Status.OUT_OF_ORDER,
    "Faulted": Status.OUT_OF_ORDER,
}
_PLAIN_ANSWERS: dict[str, Payload] = {
    "Authorize": {"idTagInfo": {"status": "Accepted"}},
    "DataTransfer": {"status": "UnknownVendorId"},
    "DiagnosticsStatusNotification": {},
    "FirmwareStatusNotification": {},
    "LogStatusNotification": {},
    "SecurityEventNotification": {},
    "SignCertificate": {"status": "Rejected"},
    "SignedFirmwareStatusNotification": {},
}
_VIOLATIONS = {
    "type": exceptions.TypeConstraintViolationError,
    "required": exceptions.OccurenceConstraintViolationError,
}
_HARMLESS = ("maxLength", "additionalProperties")
_READ_LENIENTLY = ("meterValue", "transactionData")


class Dialect16:
    def __init__(self, context: Context, charger: Charger) -> None:
        self._context, self._charger = context, charger
        self._handlers: dict[str, Callable[[Payload], Payload]] = {
            "BootNotification": self._boot,
            "Heartbeat": lambda _: {"currentTime": write_time(context.clock.now_s())},
            "MeterValues": self._meter_values,
            "StartTransaction": self._start,
            "StatusNotification": self._status,
            "StopTransaction": self._stop,
        }

    def answer(self, action: object, payload: object) -> Payload:
        if not isinstance(action, str) or action not in (*self._handlers, *_PLAIN_ANSWERS):
            known = action in list(Action)
            raise exceptions.NotSupportedError() if known else exceptions.NotImplementedError()
        if not isinstance(payload, dict):
            raise exceptions.FormationViolationError()
        strict: Payload = {key: [] if key in _READ_LENIENTLY else value for key, value in payload.items()}
        for error in get_validator(MessageType.Call, action, "1.6").iter_errors(strict):
            if error.validator not in (*_HARMLESS, "minItems"):
                raise _VIOLATIONS.get(error.validator, exceptions.PropertyConstraintViolationError)()
        return self._handlers[action](payload) if action in self._handlers else _PLAIN_ANSWERS[action]

    def set_up(self, booted: bool) -> list[Request]:
        interval = str(round(self._context.site.control.sample_s))
        settings = {"MeterValueSampleInterval": interval, "MeterValuesSampledData": MEASURANDS}
        requests = [
            Request("ChangeConfiguration", {"key": key, "value": value}, Urgency.SET_UP)
            for key, value in settings.items()
        ]
        if not booted:  # it may have cars that we know nothing of
            requests += [
                Request("TriggerMessage", {"requestedMessage": message}, Urgency.SET_UP)
                for message in ("StatusNotification", "MeterValues")
            ]
        return requests

    def request(self, command: commands.ChargerCommand) -> Request:
        if isinstance(command, commands.SendProfile):
            payload = set_charging_profile(command, len(self._charger.phases), self._context.clock.now_s())
            urgency = Urgency.CUT if command.lowers else Urgency.PROFILE
            return Request("SetChargingProfile", payload, urgency, partial(self._profile_answered, command))
        if isinstance(command, commands.StopSession):
            return Request("RemoteStopTransaction", {"transactionId": int(command.transaction)}, Urgency.CUT)
        if isinstance(command, commands.ClearProfiles):
            return Request("ClearChargingProfile", {"connectorId": command.key.connector}, Urgency.SET_UP)
        if isinstance(command, commands.CancelReservation):
            return Request("CancelReservation", {"reservationId": command.number}, Urgency.SET_UP)
        if isinstance(command, commands.Reserve):
            held = {"connectorId": command.key.connector, "expiryDate": write_time(command.until_s)}
            return Request(
                "ReserveNow",
                held | {"idTag": command.id_tag, "reservationId": command.number},
                Urgency.SET_UP,
            )
        trigger = {"requestedMessage": "MeterValues", "connectorId": command.key.connector}
        return Request("TriggerMessage", trigger, Urgency.READING)

    def _profile_answered(self, command: commands.SendProfile, answer: Answer) -> None:
        if not isinstance(answer, Outcome):
            answer = Outcome.ACCEPTED if answer.get("status") == "Accepted" else Outcome.REFUSED
        self._context.emit(events.ProfileAnswered(command.key, command.profile, answer))

    def _boot(self, _: Payload) -> Payload:
        now = write_time(self._context.clock.now_s())
        return {"status": "Accepted", "currentTime": now, "interval": HEARTBEAT_S}

    def _status(self, payload: Payload) -> Payload:
        self._context.emit(events.StatusChanged(self._key(payload), _STATUSES[payload["status"]]))
        return {}

    def _start(self, payload: Payload) -> Payload:
        key = self._key(payload)
        # Made from the message, so that a repeated start gets the same id, after a restart too.
        start = repr((key, payload["idTag"], payload["timestamp"], payload["meterStart"]))
        transaction = int.from_bytes(hashlib.sha256(start.encode()).digest()[:4]) % (2**31 - 1) + 1
        if key not in self._charger.keys:  # its current would be in no budget
            return {"transactionId": transaction, "idTagInfo": {"status": "Invalid"}}
        register_kwh = payload["meterStart"] / 1000
        self._context.emit(events.SessionStarted(key, str(transaction), self._time_s(payload), register_kwh))
        return {"transactionId": transaction, "idTagInfo": {"status": "Accepted"}}

    def _stop(self, payload: Payload) -> Payload:
        transaction, register_kwh = str(payload["transactionId"]), payload["meterStop"] / 1000
        self._context.emit(
            events.SessionEnded(self._charger.id, transaction, self._time_s(payload), register_kwh)
        )
        return {}

    def _meter_values(self, payload: Payload) -> Payload:
        number = payload.get("transactionId", 0)
        transaction, now_s = str(number) if number > 0 else None, self._context.clock.now_s()
        for sample in read_samples(self._key(payload), transaction, payload["meterValue"], now_s):
            self._context.emit(sample)
        return {}

    def _key(self, payload: Payload) -> Key:
        return Key(self._charger.id, payload["connectorId"])

    def _time_s(self, payload: Payload) -> float:
        return read_time(payload["timestamp"], self._context.clock.now_s())
