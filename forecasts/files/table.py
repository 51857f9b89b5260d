"""What every format is turned into: named columns of text, which remember the rows that were left out."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from forecasts.errors import InputError
from forecasts.files.cells import Kind, kind_of
from forecasts.files.hints import Hints

log = logging.getLogger("ampwise.files")

MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000
MAX_CELLS = 30_000_000
SAMPLE_CELLS = 40


class OtherKindError(InputError):
    """This table holds something else, but another in the same file may fit."""


def check_extent(source: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{source}: beyond the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns "
            f"or {MAX_CELLS:,} cells. Use a smaller part."
        )


def words(name: str) -> str:
    """`Start_Date___Time` and `startDateTime` are both `start date time`."""
    name = re.sub(r"(?i)([km])wh|\b([km]) wh\b", lambda unit: f" {unit[0][0].lower()}wh ", name[:200])
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", " ", plain).strip().lower()


def listed(names: Iterable[str]) -> str:
    shown = [repr(name[:60]) for name in names]
    return ", ".join(shown[:12]) + (", ..." if len(shown) > 12 else "")


@dataclass
class Table:
    source: str
    header: list[str]
    rows: list[list[str]]  # each as long as the header
    places: list[int]  # of each row in the file
    hints: Hints
    place_name: str = "line"
    about: str = ""  # titles, and whatever else stands around the rows
    usual_decimal: str = "."  # what the format suggests
    code_page_guessed: bool = False
    notes: list[str] = field(default_factory=list)
    left_out: dict[int, tuple[str, str, bool]] = field(default_factory=dict)  # by place: why, cell, a fault?

    @cached_property
    def names(self) -> list[str]:
        return [words(name) for name in self.header]

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column mostly holds."""
        found = []
        for column in range(len(self.header)):
            filled = [cell for cell in self.cells(column) if cell]
            kinds = Counter(map(kind_of, filled[:: len(filled) // SAMPLE_CELLS + 1]))
            kinds.pop(Kind.EMPTY, None)
            if not kinds:  # a few values may hide among placeholders
                kinds.update(kind for kind in map(kind_of, set(filled)) if kind is not Kind.EMPTY)
            if kinds[Kind.MOMENT]:  # midnight is often written as a bare date
                kinds[Kind.MOMENT] += kinds.pop(Kind.DATE, 0)
            best = max(kinds, key=lambda kind: (kinds[kind], kind is not Kind.TEXT), default=Kind.EMPTY)
            found.append(best)
        return found

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def of_kind(self, *kinds: Kind) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def matching(self, *patterns: str, unless: str = "$.", among: Iterable[int] | None = None) -> list[int]:
        """The columns whose names fit the first pattern that any fits."""
        columns = range(len(self.header)) if among is None else among
        allowed = [column for column in columns if not re.search(unless, self.names[column])]
        for pattern in patterns:
            if found := [column for column in allowed if re.search(pattern, self.names[column])]:
                return found
        return []

    def chosen(self, role: str) -> list[int]:
        """The column that the user has named for a role, or several joined by plus signs."""
        name = self.hints.columns.get(role)
        if name is None:
            return []
        whole = self.named(name)
        found = [whole] if whole is not None else [self.named(part) for part in name.split("+")]
        if None in found:
            raise OtherKindError(f"{self.source}: has no column {name!r}. It has {listed(self.header)}.")
        return [column for column in found if column is not None]

    def named(self, name: str) -> int | None:
        if name in self.header:
            return self.header.index(name)
        if words(name) in self.names:
            return self.names.index(words(name))
        if re.fullmatch(r"\d{1,4}", name) and 0 < int(name) <= len(self.header):
            return int(name) - 1
        found = self.matching(rf"\b{re.escape(words(name))}\b")
        return found[0] if len(found) == 1 else None

    def lacks(self, what: str, role: str) -> OtherKindError:
        return OtherKindError(
            f"{self.source}: found no {what} among {listed(self.header)}. "
            f"Name the column with {self.hints.column_option(role)}."
        )

    def error(self, row: int, text: str) -> InputError:
        return InputError(f"{self.source}, {self.place_name} {self.places[row]}: {text}")

    def leave_out(self, row: int, why: str, cell: str = "", fault: bool = True) -> None:
        """The first reason for a row stands."""
        self.left_out.setdefault(self.places[row], (why, cell[:60], fault))

    def uses(self, row: int) -> bool:
        return self.places[row] not in self.left_out

    def keep(self, rows: Sequence[int]) -> None:
        self.rows, self.places = [self.rows[row] for row in rows], [self.places[row] for row in rows]

    def report(self, used: int, what: str) -> None:
        """Logs each guess and each kind of row that was left out. Mostly faults means the wrong reading."""
        counts = Counter(why for why, _, _ in self.left_out.values())
        first = {why: (place, cell) for place, (why, cell, _) in sorted(self.left_out.items(), reverse=True)}
        lines = []
        for why, count in counts.most_common():
            place, cell = first[why]
            where = f"{'first at ' * (count > 1)}{self.place_name} {place}" + (f": {cell!r}" if cell else "")
            lines.append(f"{count} row{'s' * (count > 1)} {why} ({where})")
        faults = sum(fault for _, _, fault in self.left_out.values())
        if not used or faults > used:
            cause = f": {'; '.join(lines[:3])}. Mend or remove those rows" if lines else ""
            raise InputError(f"{self.source}: holds {'too few usable' if used else 'no'} {what}{cause}.")
        for note in (*dict.fromkeys(self.notes), *(f"left out {line}" for line in lines)):
            log.warning("%s: %s", self.source, note)
