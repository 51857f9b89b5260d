"""Drives the controller: events in, one at a time; commands out to whoever listens; ticks when it asks."""

import logging
import time
from collections import deque
from collections.abc import Callable
from math import inf

from ampwise.service.worker import Answer
from ampwise.store.keeper import Store
from controller import commands, events
from controller.clock import Alarm, Clock
from controller.core import Controller
from controller.state import State

log = logging.getLogger("ampwise")

REST_PER_DECISION = 3  # so deciding takes at most a quarter of the event loop's time
MAX_REST_S = 0.3
RETRY_AFTER_FAULT_S = 1.0


class Engine:
    def __init__(
        self,
        controller: Controller,
        clock: Clock,
        solver: Callable[[commands.Solve, Answer], None],
        store: Store | None = None,
    ) -> None:
        self.controller, self.clock, self._solver = controller, clock, solver
        self._store = store
        self.on_event: list[Callable[[events.Event], None]] = []
        self.on_command: list[Callable[[commands.Command], None]] = []
        self.healthy = False
        self._inbox: deque[events.Event] = deque()
        self._alarm = Alarm(clock, self._tick)
        self._rest_until_s = -inf
        self._handling = self._stopped = False

    @property
    def state(self) -> State:
        return self.controller.state

    def start(self) -> None:
        self._alarm.set(self.clock.now_s())

    def stop(self) -> None:
        self._stopped, self.healthy = True, False
        self._alarm.set(inf)

    def submit(self, event: events.Event) -> list[commands.Command]:
        """Returns the commands that this event gave at once, already carried out."""
        if self._stopped:
            return []
        self._inbox.append(event)
        if self._handling:
            return []
        self._handling = True
        try:
            given = self._handle(self._inbox.popleft())
            while self._inbox:
                self._handle(self._inbox.popleft())
        finally:
            self._handling = False
            self._alarm.set(max(self.controller.wake_s, self._rest_until_s))
        return given

    def _handle(self, event: events.Event) -> list[commands.Command]:
        given = self._stored(event, self.controller.handle(event, self.clock.now_s()))
        for observer in self.on_event:
            observer(event)
        for command in given:
            if isinstance(command, commands.Solve):
                self._solver(command, self._planned)
            elif isinstance(command, commands.Notice):
                getattr(log, command.level)("%s", command.text)
            for listener in self.on_command:
                listener(command)
        return given

    def _stored(self, event: events.Event, given: list[commands.Command]) -> list[commands.Command]:
        """The commands that may go out. Profiles that were worked out for a working store need one."""
        if self._store is None:
            return given
        state = self.state
        failure = self._store.write(state, event, given, self.clock.now_s())
        if bool(failure) == bool(state.store_failure):
            return given
        unsent = [command for command in given if failure and isinstance(command, commands.SendProfile)]
        status = events.StoreStatus(failure, tuple((command.key, command.profile) for command in unsent))
        kept = [command for command in given if not (failure and isinstance(command, commands.SendProfile))]
        return kept + self.controller.handle(status, self.clock.now_s())

    def _planned(self, answer: events.Planned | events.PlanFailed) -> None:
        self.submit(answer)

    def _tick(self) -> None:
        started_s = time.perf_counter()
        try:
            self.submit(events.Tick())
        except Exception:
            if self.clock.virtual:
                raise
            # Leases run out into safe currents by themselves. Say so, and keep trying.
            log.exception("the control loop failed")
            self.healthy = False
            self._rest_until_s = self.clock.now_s() + RETRY_AFTER_FAULT_S
            self._alarm.set(self._rest_until_s)
            return
        self.healthy = True
        if not self.clock.virtual:
            rest_s = min((time.perf_counter() - started_s) * REST_PER_DECISION, MAX_REST_S)
            self._rest_until_s = self.clock.now_s() + rest_s
            self._alarm.set(max(self.controller.wake_s, self._rest_until_s))
