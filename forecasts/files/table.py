"""A file as a header and rows of text, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from forecasts.errors import InputError

MAX_FILE_BYTES = 100_000_000
HEADER_WITHIN_LINES = 30


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    rows: list[tuple[int, list[str]]]  # each with its line number

    def column(self, *patterns: str, unless: str = "$^") -> int | None:
        """The first column whose name fits a pattern. Earlier patterns win."""
        names = [re.sub(r"[\W_]+", " ", name).strip().lower() for name in self.header]
        fits = (
            index
            for pattern in patterns
            for index, name in enumerate(names)
            if re.search(pattern, name) and not re.search(unless, name)
        )
        return next(fits, None)


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 1_000_000} MB.")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def read_table(path: Path, is_header: Callable[[Table], bool], expected: str) -> Table:
    """The table under the first line that `is_header` accepts, with any of the usual separators."""
    text = read_text(path)
    for number, line in enumerate(text.splitlines()[:HEADER_WITHIN_LINES], start=1):
        separator = max(",;\t|", key=line.count)
        header = next(csv.reader([line[:10_000]], delimiter=separator), [])
        if is_header(Table(str(path), header, [])):
            return Table(str(path), header, _rows(path, text, separator, number, len(header)))
    raise InputError(f"{path}: found no header line with {expected}.")


def _rows(path: Path, text: str, separator: str, after: int, width: int) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
    try:
        return [
            (reader.line_num, [cell.strip() for cell in row] + [""] * (width - len(row)))
            for row in reader
            if reader.line_num > after and "".join(row).strip()
        ]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save the file as CSV.") from None
