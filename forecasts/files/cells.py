"""Columns of text as times and numbers."""

import math
import re
from datetime import UTC, datetime, tzinfo

from forecasts.errors import InputError
from forecasts.files.table import Table

_DAY_MONTH_YEAR = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4})(.*)")


def numbers(table: Table, column: int) -> list[float | None]:
    """None where a cell is empty."""
    values: list[float | None] = []
    for line, row in table.rows:
        try:
            value = float(row[column].replace(",", ".")) if row[column] else None
        except ValueError:
            value = math.nan
        if value is not None and not math.isfinite(value):
            raise InputError(f"{table.source}, line {line}: {row[column]!r} is not a number.")
        values.append(value)
    return values


def times_s(table: Table, column: int, zone: tzinfo | None) -> list[float]:
    if re.search("utc|gmt", table.header[column], re.IGNORECASE):
        zone = UTC
    day_first = _day_first(table, column)
    times: list[float] = []
    for line, row in table.rows:
        text = row[column]
        if match := _DAY_MONTH_YEAR.fullmatch(text):
            day, month = (match[1], match[2]) if day_first else (match[2], match[1])
            text = f"{match[3]}-{month:0>2}-{day:0>2}{match[4]}"
        try:
            moment = datetime.fromisoformat(text.replace("/", "-"))
        except ValueError:
            raise InputError(
                f"{table.source}, line {line}: {row[column]!r} is not a time. Write it as 2025-06-14 13:00."
            ) from None
        if moment.tzinfo is None:
            if zone is None:
                raise InputError(f"{table.source}: its times have no zone. Name it with --timezone.")
            moment = moment.replace(tzinfo=zone)
            if times and moment.timestamp() <= times[-1]:  # the hour that autumn repeats
                moment = moment.replace(fold=1)
        times.append(moment.timestamp())
    return times


def _day_first(table: Table, column: int) -> bool:
    dates = [match for _, row in table.rows if (match := _DAY_MONTH_YEAR.fullmatch(row[column]))]
    if any(int(date[2]) > 12 for date in dates):
        return False
    if dates and all(int(date[1]) <= 12 for date in dates):
        raise InputError(
            f"{table.source}: {dates[0][0]!r} could be day or month first. Write the year first."
        )
    return True
