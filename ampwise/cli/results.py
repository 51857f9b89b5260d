"""Results on the terminal."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any

from forecasts.errors import InputError

Row = Mapping[str, Any]

_LINES: list[tuple[str, str, Callable[[Row], float]]] = [
    ("Cars", ".0f", lambda row: row["cars"]),
    ("Charged, kWh", ".1f", lambda row: row["charged_kwh"]),
    ("Discharged, kWh", ".1f", lambda row: row["discharged_kwh"]),
    ("Short of the drivers' needs, kWh", ".1f", lambda row: row["shortfall_kwh"]),
    ("Cost", ".2f", lambda row: row["cost"]),
    ("Cost per kWh", ".4f", lambda row: row["cost"] / ((row["charged_kwh"] - row["discharged_kwh"]) or 1)),
    ("Peak, kW", ".1f", lambda row: row["peak_kw"]),
    ("Overload from charging, kWh", ".1f", lambda row: row["charger_overload_kwh"]),
    ("Mean plan time, ms", ".1f", lambda row: row["plan_seconds_mean"] * 1000),
]


def check_strategies(names: Iterable[str]) -> None:
    from ampwise.documents import did_you_mean
    from controller.planning.strategies import STRATEGIES

    for name in names:
        if name not in STRATEGIES and not name.startswith("oracle"):
            raise InputError(f"--strategy: there is no {name!r}. {did_you_mean(name, STRATEGIES)}")


def show(rows: Sequence[Row], as_json: bool, title: str) -> None:
    """One column for each strategy, with the mean of its runs."""
    if as_json:
        print(json.dumps(rows, indent=1))
        return
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    strategies = list(dict.fromkeys(row["strategy"] for row in rows))
    table = Table("", *(Column(name, justify="right") for name in strategies), box=box.SIMPLE_HEAD)
    for label, style, value in _LINES:
        means = (fmean(value(row) for row in rows if row["strategy"] == name) for name in strategies)
        table.add_row(label, *(format(mean, style) for mean in means))
    print(title)
    Console().print(table)
