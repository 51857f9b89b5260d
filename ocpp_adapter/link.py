"""One connection to one charger, with no I/O: text comes in through `receive` and leaves through `send`."""

import logging
from collections.abc import Callable
from math import inf

from ocpp.exceptions import InternalError, OCPPError
from ocpp.messages import Call, CallError, CallResult, unpack

from controller.clock import Alarm
from controller.commands import ChargerCommand
from controller.events import ChargerConnected, ChargerDisconnected, Outcome
from controller.site import Charger
from ocpp_adapter.calls import CallQueue
from ocpp_adapter.settings import Context
from ocpp_adapter.v16 import Dialect16

log = logging.getLogger("ampwise.ocpp")

BOOT_WAIT_S = 3.0  # a charger that merely reconnects sends no Boot


class Link:
    def __init__(self, context: Context, charger: Charger, send: Callable[[str], None]) -> None:
        self._context, self._charger, self._send = context, charger, send
        self._dialect = Dialect16(context, charger)
        self._calls = CallQueue()
        self._ready = self._closed = False
        self._alarm = Alarm(context.clock, self._on_alarm)
        self._alarm.set(context.clock.now_s() + BOOT_WAIT_S)

    @property
    def idle(self) -> bool:
        return self._calls.idle

    def receive(self, text: str | bytes) -> None:
        if self._closed:
            return
        try:
            message = unpack(text)
        except (OCPPError, RecursionError, ValueError):
            self._refused("a frame that is no OCPP message")
            return
        if isinstance(message, Call):
            self._answer(message)
        else:
            result = isinstance(message, CallResult) and isinstance(message.payload, dict)
            if self._calls.answer(message.unique_id, message.payload if result else Outcome.REFUSED):
                self._context.counts["ok"] += 1
            else:
                self._refused("an answer to no call of ours")
        self._pump()

    def carry_out(self, command: ChargerCommand) -> None:
        self._calls.add(self._dialect.request(command))
        self._pump()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._alarm.set(inf)
            self._calls.close()
            self._context.emit(ChargerDisconnected(self._charger.id))

    def _answer(self, call: Call) -> None:
        if not isinstance(call.unique_id, str | int):
            self._refused("a call with no usable id")
            return
        try:
            reply = CallResult(call.unique_id, self._dialect.answer(call.action, call.payload))
        except Exception as failure:
            if not isinstance(failure, OCPPError):
                log.exception("%s: failed on a message", self._charger.id)
            error = failure if isinstance(failure, OCPPError) else InternalError()
            self._refused(f"a call ({error.code})")
            self._send(CallError(call.unique_id, error.code, error.description, {}).to_json())
            return
        self._context.counts["ok"] += 1
        self._send(reply.to_json())
        if call.action == "BootNotification" or not self._ready:
            self._become_ready(booted=call.action == "BootNotification")

    def _become_ready(self, booted: bool) -> None:
        """Only now may calls go out: many chargers drop one that comes before the Boot reply."""
        self._ready = True
        for request in self._dialect.set_up(booted):
            self._calls.add(request)
        self._context.emit(ChargerConnected(self._charger.id, rebooted=booted))

    def _on_alarm(self) -> None:
        if not self._ready:
            self._become_ready(booted=False)
        elif self._context.clock.now_s() >= self._calls.deadline_s:
            self._calls.give_up()
        self._pump()

    def _pump(self) -> None:
        if self._ready:
            if frame := self._calls.next_frame(self._context.clock.now_s()):
                self._send(frame)
            self._alarm.set(self._calls.deadline_s)

    def _refused(self, what: str) -> None:
        """Never the frame itself: it may hold a card id."""
        self._context.counts["refused"] += 1
        log.warning("%s: refused %s", self._charger.id, what)
