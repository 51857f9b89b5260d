"""Everything that the controller can ask of the world."""

from dataclasses import dataclass
from typing import Literal

from controller.planning.problem import Problem
from controller.profile import Profile
from controller.site import Key


@dataclass(frozen=True)
class SendProfile:
    """Answer with `ProfileAnswered`. A connector has one under way at a time."""

    key: Key
    profile: Profile
    phases: int  # how many carry current, for chargers that are limited in watts
    lowers: bool = False  # so it goes ahead of other calls


@dataclass(frozen=True)
class RequestSample:
    key: Key


@dataclass(frozen=True)
class StopSession:
    """The last resort against a charger that ignores its limits."""

    key: Key
    transaction: str


@dataclass(frozen=True)
class Solve:
    """Answer with `Planned` or `PlanFailed`; `controller.planner.solve` does both."""

    number: int
    strategy: str
    problem: Problem
    time_limit_s: float


@dataclass(frozen=True)
class ReportDr:
    id: str
    state: Literal["accepted", "active", "ended", "cancelled", "rejected"]
    reason: str | None = None


@dataclass(frozen=True)
class RecordVisit:
    key: Key
    transaction: str
    arrival_s: float
    departure_s: float
    charged_kwh: float
    discharged_kwh: float
    cost: float
    uncontrolled_cost: float  # of the same energy at full power from arrival
    shortfall_kwh: float  # against a stated need
    card: str | None


@dataclass(frozen=True)
class Notice:
    """For the log, in words that an electrician reads."""

    level: Literal["debug", "info", "warning", "error"]
    text: str


ChargerCommand = SendProfile | RequestSample | StopSession
Command = ChargerCommand | Solve | ReportDr | RecordVisit | Notice
