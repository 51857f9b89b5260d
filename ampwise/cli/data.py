"""`prices` and `sessions`: what a file was read as."""

import csv
import sys
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from typer import Argument, Option

from ampwise.cli.options import Timezone
from forecasts.errors import InputError

File = Annotated[Path, Argument(metavar="FILE")]


def prices(
    path: File,
    timezone: Timezone = None,
    unit: Annotated[Literal["kwh", "mwh", "ct"] | None, Option(help="What a price is per.")] = None,
) -> None:
    """Show what a price file is read as."""
    from ampwise.payloads import iso
    from forecasts.files.prices import read_prices

    series = read_prices(path, _zone(timezone), unit).per_kwh
    print("start,end,price_per_kwh")
    for start_s, end_s, price in zip(series.starts_s, series.ends_s, series.values, strict=True):
        print(f"{iso(start_s)},{iso(end_s)},{price:.10g}")


def sessions(path: File, timezone: Timezone = None) -> None:
    """Show what a file of past visits is read as."""
    from ampwise.payloads import iso
    from forecasts.files.sessions import read_sessions

    visits = read_sessions(path, _zone(timezone))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["charger", "arrival", "departure", "energy_kwh"])
    writer.writerows((v.charger, iso(v.arrival_s), iso(v.departure_s), v.energy_kwh) for v in visits)


def _zone(name: str | None) -> ZoneInfo | None:
    from ampwise.site_file.values import check_timezone

    try:
        return ZoneInfo(check_timezone(name)) if name else None
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None


COMMANDS = (prices, sessions)
