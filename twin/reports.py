"""What a simulated charger has to tell, before any protocol puts it into words. Times are on its clock."""

from dataclasses import dataclass

from controller.events import Status


@dataclass(frozen=True)
class StatusReport:
    connector: int
    at_s: float
    status: Status


@dataclass(frozen=True)
class Started:
    connector: int
    at_s: float
    transaction: str
    register_kwh: float


@dataclass(frozen=True)
class Stopped:
    connector: int
    at_s: float
    transaction: str
    register_kwh: float


@dataclass(frozen=True)
class Sample:
    connector: int
    at_s: float
    transaction: str | None
    currents_a: tuple[float, ...]  # by terminal, signed
    power_kw: float
    register_kwh: float
    export_register_kwh: float


Report = StatusReport | Started | Stopped | Sample
