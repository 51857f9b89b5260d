"""Scenario files, and a user's own data laid over them."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter

from ampwise.documents import Document, did_you_mean, yaml_document
from ampwise.shipped import SHIPPED
from ampwise.site_file import Setup, setup_from
from ampwise.site_file.values import Version, check_timezone
from forecasts.errors import InputError
from forecasts.files.prices import PriceFile, read_prices
from forecasts.files.sessions import read_sessions
from twin.day import Day, Visit
from twin.replay import prices_of_day, visits_of_day
from twin.scenario import Scenario, make_day

STUDY_SAMPLE_S = 300  # nothing changes between two samples that a charger would not report at once


class ScenarioFile(Scenario):
    version: Version = 1
    site: Any


@dataclass(frozen=True)
class OwnData:
    prices: Path | None = None
    sessions: Path | None = None
    day: date | None = None
    price_day: date | None = None
    timezone: str | None = None
    limit_kw: float | None = None


@dataclass(frozen=True)
class Study:
    """A scenario with its site and data, ready to give a day for each seed."""

    scenario: Scenario
    setup: Setup
    visits: list[Visit] | None
    prices: PriceFile | None
    own: OwnData

    def day(self, seed: int) -> Day:
        site, own = self.setup.site, self.own
        day = make_day(self.scenario, site, seed, self.visits)
        cars = f"visits from {own.sessions.name}" if own.sessions else "synthetic visits, load and PV"
        if self.prices is None:
            return replace(day, origin=f"{cars}; synthetic prices")
        try:
            prices = prices_of_day(self.prices, own.price_day, day.start_s, day.end_s, site.timezone)
        except InputError as error:
            raise InputError(f"{own.prices}: {error}. Choose a day with --price-date.") from None
        return replace(day, prices=prices, origin=f"{cars}; prices of {own.price_day or self.scenario.day}")


def load_study(name: str, own: OwnData) -> Study:
    path = _find(name)
    document = yaml_document(path)
    scenario = document.parse(TypeAdapter(ScenarioFile))
    site, folder = _site_document(document, scenario.site, path.parent)
    site.data.setdefault("control", {}).setdefault("sample_seconds", STUDY_SAMPLE_S)
    site.data["control"].setdefault("efficiency", scenario.cars.efficiency)
    try:
        timezone = site.data["timezone"] = check_timezone(own.timezone or site.data.get("timezone", "UTC"))
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    if own.price_day and not own.prices:
        raise InputError("--price-date picks a day from a price file. Give one with --prices.")

    visits, day = None, own.day or scenario.day
    if own.sessions:
        past = read_sessions(own.sessions, ZoneInfo(timezone))
        day = own.day or (
            datetime.fromtimestamp(past[0].arrival_s, ZoneInfo(timezone)).date() if past else day
        )
        try:
            visits = visits_of_day(past, day, timezone)
        except InputError as error:
            raise InputError(f"{own.sessions}: {error}. Choose a day with --date.") from None
        connectors = dict.fromkeys((old.charger for old in past), 1)
        for visit in visits:
            connectors[visit.key.charger] = max(connectors[visit.key.charger], visit.key.connector)
        site, visits = _site_for_sessions(site, connectors, visits, own.sessions)
        # The file says nothing of a building, so none is made up.
        scenario = scenario.model_copy(update={"load_peak_kw": 0, "pv_peak_kw": 0})
    if own.limit_kw is not None:
        for circuit in site.data.get("circuits", []):
            if "parent" not in circuit:
                circuit.pop("limit_a", None)
                circuit["limit_kw"] = own.limit_kw
    prices = read_prices(own.prices, ZoneInfo(timezone)) if own.prices else None
    return Study(scenario.model_copy(update={"day": day}), setup_from(site, folder), visits, prices, own)


def _find(name: str) -> Path:
    built_in = {path.stem: path for path in sorted((SHIPPED / "scenarios").glob("*.yaml"))}
    if Path(name).is_file():
        return Path(name)
    if name not in built_in:
        raise InputError(f"{name}: neither a file nor a built-in scenario. {did_you_mean(name, built_in)}")
    return built_in[name]


def _site_document(scenario: Document, site: object, folder: Path) -> tuple[Document, Path]:
    if isinstance(site, str):
        document, folder = yaml_document(folder / site), (folder / site).parent
    else:
        lines = {place[1:]: line for place, line in scenario.lines.items() if place[:1] == ("site",)}
        document = Document(scenario.source, site, lines)
    setup_from(document, folder)  # so that its own mistakes are reported before anything is laid over it
    return document, folder


def _site_for_sessions(
    site: Document, connectors: dict[str, int], visits: list[Visit], source: Path
) -> tuple[Document, list[Visit]]:
    """One charger for each in the file, behind the scenario's first connection."""
    root = next(circuit for circuit in site.data["circuits"] if "parent" not in circuit)
    ids = {name: name.translate(str.maketrans("/+#", "---")) for name in connectors}
    data = site.data | {
        "name": source.stem,
        "circuits": [root | {"reserve_a": 0}],
        "chargers": [
            {"id": ids[name], "circuit": root["id"], "connectors": n} for name, n in connectors.items()
        ],
    }
    renamed = [replace(visit, key=visit.key._replace(charger=ids[visit.key.charger])) for visit in visits]
    return Document(str(source), data), renamed
