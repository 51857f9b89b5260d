"""Files of past visits."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from forecasts.errors import InputError
from forecasts.files.cells import numbers, times_s
from forecasts.files.table import Table, read_table


@dataclass(frozen=True)
class PastVisit:
    charger: str
    arrival_s: float
    departure_s: float
    energy_kwh: float


def read_sessions(path: Path, zone: tzinfo | None = None) -> list[PastVisit]:
    """Visits in order of arrival. `zone` is for times that name none."""
    table = read_table(path, lambda table: bool(_columns(table)), "a charger, arrival, departure and energy")
    charger, arrival, departure, energy = _columns(table)
    visits = []
    for (line, row), arrival_s, departure_s, energy_kwh in zip(
        table.rows,
        times_s(table, arrival, zone),
        times_s(table, departure, zone),
        numbers(table, energy),
        strict=True,
    ):
        if energy_kwh is None or energy_kwh < 0 or departure_s < arrival_s:
            raise InputError(f"{path}, line {line}: a visit needs an energy, and must end after it starts.")
        visits.append(PastVisit(row[charger], arrival_s, departure_s, energy_kwh))
    return sorted(visits, key=lambda visit: visit.arrival_s)


def _columns(table: Table) -> list[int]:
    found = [
        table.column("charger|station"),
        table.column("arrival|start", unless="zone"),
        table.column(r"departure|\bend", unless="zone|estimate"),
        table.column("delivered", "energy|kwh", unless="request"),
    ]
    columns = [column for column in found if column is not None]
    return columns if len(set(columns)) == len(found) else []
