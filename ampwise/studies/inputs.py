"""The files that a scenario names: prices, load, PV, setpoints and tables of behaviour."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

from ampwise.documents import Document, did_you_mean
from ampwise.site_file import Setup
from controller.site import Site
from forecasts.errors import InputError
from forecasts.files.power import read_power
from forecasts.files.prices import PriceFile, Unit, read_prices
from forecasts.series import MINUTE_S, Series
from twin.behaviour_tables import read_behaviour
from twin.day import Day, Visit
from twin.draw import Given
from twin.local_time import midnight_s
from twin.replay import PowerDays, prices_of_day
from twin.scenario import PowerSource, Scenario


@dataclass(frozen=True)
class PriceSource:
    origin: str
    path: Path | None = None
    file: PriceFile | None = None  # None: the site's own tariff needs no market
    day: date | None = None

    def of(self, day: Day) -> Series:
        if self.file is None:
            return Series.of()
        try:
            return prices_of_day(self.file, self.day, day.start_s, day.end_s, day.site.timezone)
        except InputError as error:
            raise InputError(f"{self.path}: {error}. Choose a day with --price-date.") from None


def price_source(
    scenario: Scenario,
    folder: Path,
    setup: Setup,
    own: Path | None,
    own_day: date | None,
    unit: Unit | None,
    timezone: str,
) -> PriceSource | None:
    """The first of: the command line's file, the scenario's prices, the site's. None is synthetic ones."""
    stated, site = scenario.prices, setup.file.prices
    unit = unit or (None if own else stated.unit)
    path = own or (stated.file and folder / stated.file)
    site_decides = "prices" not in scenario.model_fields_set
    if not path and site_decides and site.file:
        path, unit = setup.folder / site.file, unit or site.unit
    if path:
        day = own_day or (None if own else stated.file_day)
        return PriceSource(
            f"prices of {day or scenario.day}", path, read_prices(path, ZoneInfo(timezone), unit), day
        )
    if own_day or stated.file_day:
        raise InputError("--price-date picks a day from a price file. Give one with --prices.")
    return (
        PriceSource("the site's own tariff")
        if site_decides and "flat_per_kwh" in site.model_fields_set
        else None
    )


def read_given(
    scenario: Scenario, folder: Path, timezone: str, visits: list[Visit] | None
) -> tuple[Given, list[str], list[str]]:
    """And, in words, which of load, PV and setpoints come from files, and which are made up."""
    power: dict[object, PowerDays] = {}
    notes, synthetic = [], []
    setpoints = [scenario.setpoint] if scenario.setpoint else []
    for name, sections in (("load", scenario.load), ("PV", scenario.pv), ("setpoints", setpoints)):
        for section in sections:
            if section.file:
                power[section] = _read_power(section, folder / section.file, scenario.day, timezone)
                notes.append(f"{name} of {power[section].day}")
            else:
                synthetic.append(name)
    behaviours = {
        number: read_behaviour(group.tables, folder)
        for number, group in enumerate(scenario.drivers)
        if group.tables
    }
    return Given(visits, behaviours, power), list(dict.fromkeys(notes)), list(dict.fromkeys(synthetic))


def _read_power(section: PowerSource, path: Path, day: date, timezone: str) -> PowerDays:
    # A file with no times starts with the run if it gives its step, and otherwise holds a calendar year.
    first_day = day if section.step_minutes else date((section.file_day or day).year, 1, 1)
    file = read_power(
        path,
        ZoneInfo(timezone),
        unit=section.unit,
        column=section.column,
        start_s=midnight_s(first_day, timezone),
        step_s=section.step_minutes and section.step_minutes * MINUTE_S,
    )
    power_kw = replace(file.total_kw, values=file.total_kw.values * section.scale)
    try:
        return PowerDays.of(power_kw, section.file_day, day, timezone)
    except InputError as error:
        raise InputError(f"{path}: {error}. Choose a day with file_day.") from None


def check_circuits(document: Document, scenario: Scenario, site: Site) -> None:
    for key in ("drivers", "load", "pv", "demand_response"):
        for index, section in enumerate(getattr(scenario, key)):
            if section.circuit is not None and section.circuit not in site.circuit:
                text = (
                    f"there is no circuit {section.circuit!r}. {did_you_mean(section.circuit, site.circuit)}"
                )
                raise document.error((key, index, "circuit"), text)
