"""Price files."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Literal

import numpy as np

from forecasts.errors import InputError
from forecasts.files.cells import numbers, times_s
from forecasts.files.table import Table, read_table
from forecasts.series import HOUR_S, Series

Unit = Literal["kwh", "mwh", "ct"]
_DIVISORS = {"mwh": 1000.0, "ct": 100.0, "kwh": 1.0}


@dataclass(frozen=True)
class PriceFile:
    per_kwh: Series
    utc_offset_s: Series | None  # of the market's own clock, where the file shows it


def read_prices(path: Path, zone: tzinfo | None = None, unit: Unit | None = None) -> PriceFile:
    """`zone` is for times that name none."""
    table = read_table(path, lambda table: _columns(table) is not None, "a time and a price")
    time_column, price_column = _columns(table) or (0, 0)
    divisor = _DIVISORS[unit or _unit(table, price_column)]
    starts_s, prices = times_s(table, time_column, zone), numbers(table, price_column)
    known = {start_s: price for start_s, price in zip(starts_s, prices, strict=True) if price is not None}
    if not known:
        raise InputError(f"{path}: holds no prices.")
    starts = np.array(sorted(known))
    after_s = np.diff(starts, append=np.inf)
    # A row lasts as long as its shorter neighbouring interval, so a missing row stays a gap.
    lengths_s = np.minimum(np.minimum(after_s, np.diff(starts, prepend=-np.inf)), HOUR_S)
    per_kwh = Series.of(starts, starts + lengths_s, [known[start] / divisor for start in starts])
    local_column = table.column("local")
    if local_column is None or local_column == time_column:
        return PriceFile(per_kwh, None)
    local_s = dict(zip(starts_s, times_s(table, local_column, UTC), strict=True))
    return PriceFile(per_kwh, replace(per_kwh, values=np.array([local_s[start] - start for start in starts])))


def _columns(table: Table) -> tuple[int, int] | None:
    time, price = table.column("utc", "start", "time|date"), table.column("price")
    return None if time is None or price is None or time == price else (time, price)


def _unit(table: Table, column: int) -> str:
    for unit, pattern in (("mwh", "mwh"), ("ct", r"\bct\b|cent"), ("kwh", "kwh")):
        if re.search(pattern, table.header[column], re.IGNORECASE):
            return unit
    raise InputError(f"{table.source}: {table.header[column]!r} names no unit. Give --unit kwh, mwh or ct.")
