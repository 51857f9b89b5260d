"""A scenario says how days come about; `make_day` draws one."""

from datetime import date, datetime, time
from math import ceil
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from controller.demand_response import DrEvent
from controller.needs import Need
from controller.site import Key, Site
from forecasts.series import DAY_S, HOUR_S, MINUTE_S, Series
from twin import shapes
from twin.day import Announcement, CarModel, Day, Visit
from twin.faults import FaultSection, incidents

Share = Annotated[float, Field(ge=0, le=1)]
LOAD_STEP_S = 900.0


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Spread(Part):
    """A normal distribution."""

    mean: float = Field(ge=0, le=1000)
    sd: float = Field(0, ge=0, le=1000)

    def draw(self, rng: np.random.Generator) -> float:
        return float(rng.normal(self.mean, self.sd))


class Cars(Part):
    capacity_kwh: float = Field(50, gt=0)
    max_kw: float = Field(22.08, gt=0)
    phases: int = Field(3, ge=1, le=3)
    efficiency: float = Field(1, gt=0, le=1)
    min_soc: Share = 0.1
    target_soc: float = Field(0.8, gt=0, le=1)


class Drivers(Part):
    count: int = Field(ge=0, le=100_000)
    arrival_hour: Spread
    stay_hours: Spread
    energy_kwh: Spread
    min_stay_hours: float = Field(3, gt=0)


class Event(Part):
    start_hour: Spread
    duration_minutes: float = Field(60, gt=0)
    reduce_percent: float = Field(20, ge=0, le=100)
    notice_minutes: float = Field(15, ge=0)


class Scenario(Part):
    day: date = date(2025, 6, 17)
    cars: Cars = Cars()
    drivers: list[Drivers] = []
    load_peak_kw: float = Field(0, ge=0)
    pv_peak_kw: float = Field(0, ge=0)
    demand_response: list[Event] = []
    faults: list[FaultSection] = []


def midnight_s(day: date, timezone: str) -> float:
    return datetime.combine(day, time(), ZoneInfo(timezone)).timestamp()


def make_day(scenario: Scenario, site: Site, seed: int, visits: list[Visit] | None = None) -> Day:
    """`visits` stand in for those that the scenario would draw."""
    for_visits, for_prices, for_load, for_pv, for_events = np.random.default_rng(seed).spawn(5)
    start_s = midnight_s(scenario.day, site.timezone)
    if visits is None:
        visits = _visits(scenario, site, start_s, for_visits)
    span_h = ceil(max([DAY_S, *(visit.departure_s - start_s for visit in visits)]) / HOUR_S)
    hours = (np.arange(span_h * HOUR_S / LOAD_STEP_S) + 0.5) * LOAD_STEP_S / HOUR_S
    load_kw = scenario.load_peak_kw * shapes.building_share(hours, for_load)
    pv_kw = scenario.pv_peak_kw * shapes.pv_share(hours, for_pv)
    root = site.roots[0].id
    return Day(
        site=site,
        start_s=start_s,
        end_s=start_s + span_h * HOUR_S,
        visits=tuple(visits),
        prices=Series.regular(start_s, HOUR_S, shapes.prices_per_kwh(np.arange(span_h) + 0.5, for_prices)),
        load_kw={root: Series.regular(start_s, LOAD_STEP_S, load_kw)},
        pv_kw={root: Series.regular(start_s, LOAD_STEP_S, pv_kw)},
        announcements=tuple(
            _announcement(f"event-{number}", event, start_s, for_events)
            for number, event in enumerate(scenario.demand_response, start=1)
        ),
        seed=seed,
        faults=incidents(scenario.faults, site, start_s),
    )


def _announcement(name: str, event: Event, day_s: float, rng: np.random.Generator) -> Announcement:
    start_s = day_s + max(round(event.start_hour.draw(rng) * 4), 0) * HOUR_S / 4
    end_s = start_s + event.duration_minutes * MINUTE_S
    at_s = max(start_s - event.notice_minutes * MINUTE_S, day_s)
    return Announcement(at_s, DrEvent(name, start_s, end_s, reduce_percent=event.reduce_percent))


def _visits(scenario: Scenario, site: Site, day_s: float, rng: np.random.Generator) -> list[Visit]:
    """Each car takes the first free connector; one that finds none drives on."""
    cars = scenario.cars
    model = CarModel(
        cars.capacity_kwh,
        cars.max_kw,
        cars.max_kw,
        cars.phases,
        cars.efficiency,
        cars.efficiency,
        cars.min_soc,
    )
    wanted = sorted(
        (
            day_s + round(min(max(drivers.arrival_hour.draw(rng), 0), 23.9) * 60) * MINUTE_S,
            round(max(drivers.stay_hours.draw(rng), drivers.min_stay_hours) * 60) * MINUTE_S,
            max(drivers.energy_kwh.draw(rng), 1.0),
        )
        for drivers in scenario.drivers
        for _ in range(drivers.count)
    )
    taken_until_s: dict[Key, float] = dict.fromkeys(site.keys, -np.inf)
    visits = []
    for arrival_s, stay_s, energy_kwh in wanted:
        if key := next((key for key, until_s in taken_until_s.items() if until_s < arrival_s), None):
            taken_until_s[key] = departure_s = arrival_s + stay_s
            soc = round(max(cars.target_soc - energy_kwh / cars.capacity_kwh, 0.02), 4)
            says = Need(
                departure_s,
                soc=soc,
                target_soc=cars.target_soc,
                min_soc=cars.min_soc,
                capacity_kwh=cars.capacity_kwh,
                v2g=True,
                max_kw=cars.max_kw,
            )
            visits.append(Visit(key, arrival_s, departure_s, model, soc, cars.target_soc, says))
    return visits
