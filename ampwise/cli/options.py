"""Options that several commands share."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

_DAY = ["%Y-%m-%d"]

Json = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same day.")]
SitePath = Annotated[Path, Argument(metavar="SITE", help="The site file.")]
ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file or a built-in name.")]
Prices = Annotated[Path | None, Option(help="Your own price file.")]
PriceUnit = Annotated[
    Literal["kwh", "mwh", "ct"] | None, Option(case_sensitive=False, help="What the file's prices are per.")
]
Sessions = Annotated[Path | None, Option(help="Your own visits; the site gets one charger for each in it.")]
Date = Annotated[datetime | None, Option("--date", formats=_DAY, help="The day of arrivals, in local time.")]
PriceDate = Annotated[datetime | None, Option(formats=_DAY, help="Use this day's prices, by time of day.")]
Timezone = Annotated[str | None, Option(help="Local time, such as Europe/Amsterdam.")]
LimitKw = Annotated[float | None, Option(min=0.1, max=1e6, help="The size of the grid connection.")]


def day_of(moment: datetime | None) -> date | None:
    return moment.date() if moment else None
