"""Scenario files, and a user's own data laid over them."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field, TypeAdapter

from ampwise.documents import Document, did_you_mean, yaml_document
from ampwise.shipped import SHIPPED
from ampwise.site_file import Setup, setup_from
from ampwise.site_file.values import Version, check_timezone
from ampwise.studies.changes import LIMIT, Changes, apply_changes
from ampwise.studies.inputs import PriceSource, check_circuits, price_source, read_given
from ampwise.studies.site import set_limit, simulated_part, site_document, site_for_visits, with_copies
from ampwise.studies.strategies import PAPER_STRATEGIES, BuiltIn
from controller.site import Site
from forecasts.errors import InputError
from forecasts.files.prices import Unit
from forecasts.files.sessions import read_sessions
from twin.day import Day, Visit
from twin.draw import Given, bought_ahead_kw, make_day
from twin.local_time import local_day
from twin.replay import visits_of_day
from twin.scenario import Scenario, a_date

STUDY_SAMPLE_S = 300  # nothing changes between two samples that a charger would not report at once


class ScenarioFile(Scenario):
    version: Version = 1
    site: Any
    strategies: list[BuiltIn] = Field(PAPER_STRATEGIES, min_length=1, max_length=100)


@dataclass(frozen=True)
class OwnData:
    prices: Path | None = None
    sessions: Path | None = None
    day: date | None = None
    price_day: date | None = None
    timezone: str | None = None
    limit_kw: float | None = None
    changes: Changes = field(default_factory=dict)
    unit: Unit | None = None  # of the prices


@dataclass(frozen=True)
class Study:
    """A scenario with its site and data, ready to give a day for each seed."""

    source: str
    scenario: ScenarioFile
    setup: Setup
    site_data: dict[str, Any]  # the site as it may be saved or sent
    given: Given
    prices: PriceSource | None
    origin: str

    def day(self, seed: int) -> Day:
        try:
            day = make_day(self.scenario, self.setup.site, seed, self.given)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None
        day = replace(day, origin=self.origin, prices=self.prices.of(day) if self.prices else day.prices)
        if (setpoint := self.scenario.setpoint) is None:
            return day
        if setpoint.file:
            return replace(day, setpoints_kw=self.given.power[setpoint].during(day.start_s, day.end_s))
        return replace(day, setpoints_kw=bought_ahead_kw(day, setpoint.margin_percent / 100))


def load_study(name: str, own: OwnData) -> Study:
    """`name` is a file or a built-in scenario."""
    try:
        return _load(_find(name), own)
    except InputError as error:
        if not own.changes:
            raise
        changed = ", ".join(f"{key}={value}" for key, value in own.changes.items())
        raise InputError(f"with {changed}: {error}") from None


def _load(path: Path, own: OwnData) -> Study:
    for option, given_day in (("--date", own.day), ("--price-date", own.price_day)):
        try:
            a_date(given_day or Scenario().day)
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None
    document = _scenario_document(path)
    apply_changes(own.changes, document, to_site=False)
    scenario = document.parse(TypeAdapter(ScenarioFile))
    site, folder = site_document(document, path.parent)
    apply_changes(own.changes, site, to_site=True)
    site = with_copies(site)
    as_written = setup_from(
        site, folder
    )  # so that its own mistakes come before any from what is laid over it
    check_circuits(document, scenario, as_written.site)
    try:
        timezone = site.data["timezone"] = check_timezone(own.timezone or as_written.site.timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    defaults = {"sample_seconds": STUDY_SAMPLE_S, "efficiency": scenario.cars.lowest_efficiency}
    site.data["control"] = defaults | site.data.get("control", {})

    visits, day, notes = None, own.day or scenario.day, []
    if sessions := own.sessions or (scenario.sessions and path.parent / scenario.sessions):
        stated_day = own.day or (None if own.sessions or "day" not in scenario.model_fields_set else day)
        day, chargers, visits = _replayed(sessions, stated_day, scenario.days, timezone)
        notes = [f"visits from {sessions.name}"]
        if not _fit(visits, as_written.site):
            site, visits = site_for_visits(site, chargers, visits, sessions)
            # It is another site, and the file says nothing of a building, so none is made up.
            events = [event for event in scenario.demand_response if event.circuit is None]
            scenario = scenario.model_copy(update={"load": [], "pv": [], "demand_response": events})
    scenario = scenario.model_copy(update={"day": day})
    if (limit_kw := own.changes.get(LIMIT, own.limit_kw)) is not None:
        set_limit(site, limit_kw)

    given, from_files, synthetic = read_given(scenario, path.parent, timezone, visits)
    prices = price_source(scenario, path.parent, as_written, own.prices, own.price_day, own.unit, timezone)
    synthetic = ["visits"] * (visits is None) + synthetic + ["prices"] * (prices is None)
    notes += from_files + ([prices.origin] if prices else [])
    origin = "; ".join([f"synthetic {', '.join(synthetic)}"] * bool(synthetic) + notes)
    return Study(
        str(path), scenario, setup_from(site, folder), simulated_part(site.data), given, prices, origin
    )


def _find(name: str) -> Path:
    built_in = {path.stem: path for path in sorted((SHIPPED / "scenarios").glob("*.yaml"))}
    if len(name) < 250 and Path(name).is_file():
        return Path(name)
    if name not in built_in:
        raise InputError(f"{name}: neither a file nor a built-in scenario. {did_you_mean(name, built_in)}")
    return built_in[name]


def _scenario_document(path: Path) -> Document:
    document = yaml_document(path, secrets_optional=True)
    if not isinstance(document.data, dict):
        raise document.error((), "should be keys with values, such as site and drivers.")
    if "circuits" in document.data and "site" not in document.data:
        raise InputError(
            f"{path}: this is a site file. Simulate a scenario file that holds two lines: "
            f"'site: {path.name}' and 'drivers: {{count: 10, behaviour: workplace}}'."
        )
    return document


def _replayed(path: Path, day: date | None, days: int, timezone: str) -> tuple[date, list[str], list[Visit]]:
    """The first day, all the file's chargers, and the visits."""
    past = read_sessions(path, ZoneInfo(timezone))
    if not past:
        raise InputError(f"{path}: holds no visits.")
    day = day or local_day(past[0].arrival_s, timezone)
    try:
        return day, [old.charger for old in past], visits_of_day(past, day, timezone, days)
    except InputError as error:
        raise InputError(f"{path}: {error}. Choose a day with --date.") from None


def _fit(visits: list[Visit], site: Site) -> bool:
    """Whether these are visits to this very site."""
    return {visit.key for visit in visits} <= set(site.keys)
