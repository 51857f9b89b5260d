"""Past visits and past steps."""

import sqlite3
from collections.abc import Iterator
from dataclasses import astuple, replace
from math import inf

from controller.commands import RecordStep, RecordVisit
from controller.site import Key


def write(connection: sqlite3.Connection, record: RecordVisit | RecordStep) -> None:
    if isinstance(record, RecordStep):
        connection.execute("INSERT OR REPLACE INTO steps VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", astuple(record))
    else:
        row = (*record.key, *astuple(record)[1:])
        connection.execute(
            "INSERT OR REPLACE INTO visits VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row
        )


def forget_before(connection: sqlite3.Connection, time_s: float) -> None:
    connection.execute("DELETE FROM visits WHERE departure_s < ?", (time_s,))
    connection.execute("DELETE FROM steps WHERE start_s < ?", (time_s,))


def visits(
    connection: sqlite3.Connection, since_s: float = -inf, until_s: float = inf, limit: int = -1
) -> Iterator[RecordVisit]:
    """Those that ended in a window, the latest first."""
    query = (
        "SELECT * FROM visits WHERE departure_s >= ? AND departure_s < ? ORDER BY departure_s DESC LIMIT ?"
    )
    for charger, connector, *rest in connection.execute(query, (since_s, until_s, limit)):
        rest[-1] = bool(rest[-1])
        yield RecordVisit(Key(charger, connector), *rest)


def steps(
    connection: sqlite3.Connection, since_s: float = -inf, until_s: float = inf
) -> Iterator[RecordStep]:
    """Those that began in a window, the earliest first."""
    query = "SELECT * FROM steps WHERE start_s >= ? AND start_s < ? ORDER BY start_s"
    for row in connection.execute(query, (since_s, until_s)):
        step = RecordStep(*row)
        yield replace(step, metered=bool(step.metered))


def totals(connection: sqlite3.Connection, since_s: float) -> dict[str, float]:
    names = ("charged_kwh", "discharged_kwh", "shortfall_kwh", "cost", "uncontrolled_cost")
    query = (
        f"SELECT count(*), {', '.join(f'total({name})' for name in names)} FROM visits WHERE departure_s >= ?"
    )
    return dict(zip(("visits", *names), connection.execute(query, (since_s,)).fetchone(), strict=True))
