"""A simulated charger: it holds profiles, obeys them, and reports what its meters show."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Protocol

from controller.events import Status
from controller.site import Charger
from forecasts.series import Floats
from twin.day import Visit
from twin.fleet import LOWEST_PILOT_A, Fleet
from twin.reports import Report, Sample, Started, StatusReport, Stopped
from twin.schedules import Purpose, Schedule, Schedules


class Surroundings(Protocol):
    fleet: Fleet
    now_s: float
    speed: float  # seconds of the world for each on a charger's clock
    change_s: Floats  # by connector: when its station wants to `refresh` it
    watched: bool  # false: nobody listens, so nothing is reported

    def clock_s(self) -> float: ...


@dataclass
class Outlet:
    number: int
    index: int  # in the fleet
    status: Status = Status.FREE
    transaction: str | None = None
    started_s: float = 0.0
    sample_s: float = inf  # when the next is due, on the charger's clock
    pilot_a: float = 0.0


class Station:
    def __init__(
        self, charger: Charger, first_index: int, around: Surroundings, sample_every_s: float
    ) -> None:
        self.charger, self.around = charger, around
        self.outlets = {
            key.connector: Outlet(key.connector, first_index + key.connector - 1) for key in charger.keys
        }
        self.schedules = Schedules()
        self.sample_every_s = sample_every_s
        self.reports: deque[Report] = deque()
        self.on_report: Callable[[], None] = lambda: None
        self.profiles_received = 0
        self._transactions = 0

    def clock_s(self) -> float:
        return self.around.clock_s()

    def plug_in(self, visit: Visit) -> None:
        outlet = self.outlets[visit.key.connector]
        self.around.fleet.plug_in(outlet.index, visit)
        self._set_status(outlet, Status.PLUGGED)
        self._transactions += 1
        outlet.transaction, outlet.started_s = f"{self.charger.id[:24]}-{self._transactions}", self.clock_s()
        outlet.sample_s = self._next_sample_s()
        self._report(Started(outlet.number, self.clock_s(), outlet.transaction, self._register_kwh(outlet)))
        self.refresh_all()

    def unplug(self, connector: int) -> None:
        outlet = self.outlets[connector]
        if outlet.transaction and self.around.fleet.exported_kwh[outlet.index]:
            self.sample(connector)  # a stop carries only the import register
        self.stop(connector)
        self.around.fleet.unplug(outlet.index)
        self._set_status(outlet, Status.FREE)

    def stop(self, connector: int) -> None:
        outlet = self.outlets[connector]
        if outlet.transaction:
            self._report(Stopped(connector, self.clock_s(), outlet.transaction, self._register_kwh(outlet)))
            self._set_status(outlet, Status.PLUGGED)
            outlet.transaction, outlet.pilot_a, self.around.change_s[outlet.index] = None, 0.0, inf
            self.around.fleet.offer(outlet.index, 0.0)
            self.schedules.end_transaction(connector)
            self.refresh_all()

    def install(self, schedule: Schedule) -> bool:
        """False if it is refused."""
        self.profiles_received += 1
        outlet = self.outlets.get(schedule.connector)
        allowed = {
            Purpose.TRANSACTION: outlet is not None and outlet.transaction is not None,
            Purpose.DEFAULT: outlet is not None or schedule.connector == 0,
            Purpose.STATION_MAX: schedule.connector == 0,
        }[schedule.purpose]
        if allowed:
            self.schedules.install(schedule)
            self.refresh_all()
        return allowed

    def refresh_all(self) -> None:
        for connector in self.outlets:
            self.refresh(connector)

    def refresh(self, connector: int) -> None:
        """Brings pilot, draw and status up to date, and takes the sample that is due."""
        outlet, around, now_s = self.outlets[connector], self.around, self.clock_s()
        if outlet.transaction is None:
            return
        cars = sum(other.transaction is not None for other in self.outlets.values())
        limit_a, change_s = self.schedules.limit(connector, now_s, outlet.started_s, cars)
        outlet.pilot_a = max(min(limit_a, self.charger.max_a), -self.charger.max_a * self.charger.v2g)
        around.fleet.offer(outlet.index, outlet.pilot_a)
        if abs(outlet.pilot_a) < LOWEST_PILOT_A:
            self._set_status(outlet, Status.PAUSED_BY_CHARGER)
        else:
            flowing = around.fleet.power_kw[outlet.index] != 0
            self._set_status(outlet, Status.CHARGING if flowing else Status.PAUSED_BY_CAR)
        if now_s >= outlet.sample_s:
            self.sample(connector)
            outlet.sample_s = self._next_sample_s()
        wait_s = min(
            (min(change_s, outlet.sample_s) - now_s) * around.speed, around.fleet.steady_for_s(outlet.index)
        )
        around.change_s[outlet.index] = around.now_s + max(wait_s, 1e-3)

    def sample(self, connector: int) -> None:
        outlet, fleet = self.outlets[connector], self.around.fleet
        current_a, on_phase = float(fleet.current_a[outlet.index]), fleet.on_phase[outlet.index].tolist()
        self._report(
            Sample(
                connector,
                self.clock_s(),
                outlet.transaction,
                tuple(round(current_a * on_phase[phase], 2) for phase in self.charger.phases),
                round(float(fleet.power_kw[outlet.index]), 3),
                self._register_kwh(outlet),
                round(float(fleet.exported_kwh[outlet.index]), 3),
            )
        )

    def report_status(self, connector: int) -> None:
        self._report(StatusReport(connector, self.clock_s(), self.outlets[connector].status))

    def _set_status(self, outlet: Outlet, status: Status) -> None:
        if status is not outlet.status:
            outlet.status = status
            self.report_status(outlet.number)

    def _next_sample_s(self) -> float:
        if not self.around.watched or not self.sample_every_s:
            return inf
        return (self.clock_s() // self.sample_every_s + 1) * self.sample_every_s

    def _register_kwh(self, outlet: Outlet) -> float:
        return round(float(self.around.fleet.imported_kwh[outlet.index]), 3)

    def _report(self, report: Report) -> None:
        if self.around.watched:
            self.reports.append(report)
            self.on_report()
