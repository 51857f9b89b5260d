"""One run's script, with nothing left to chance: who comes when, and what the grid and the building do."""

from dataclasses import dataclass, field

from controller.demand_response import DrEvent
from controller.needs import Need
from controller.site import Key, Site
from forecasts.series import Series


@dataclass(frozen=True)
class CarModel:
    capacity_kwh: float = 50.0
    max_kw: float = 22.08
    max_discharge_kw: float = 22.08
    phases: int = 3
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    min_soc: float = 0.1


@dataclass(frozen=True)
class Visit:
    key: Key
    arrival_s: float
    departure_s: float
    car: CarModel
    soc: float
    target_soc: float
    says: Need | None  # what the driver tells the controller


@dataclass(frozen=True)
class Announcement:
    at_s: float
    event: DrEvent


@dataclass(frozen=True)
class Day:
    site: Site
    start_s: float
    end_s: float
    visits: tuple[Visit, ...]
    prices: Series
    load_kw: dict[str, Series] = field(default_factory=dict)  # by circuit, without its sub-circuits
    pv_kw: dict[str, Series] = field(default_factory=dict)
    announcements: tuple[Announcement, ...] = ()
    seed: int = 0
    origin: str = ""  # for the reader: where cars and prices come from
