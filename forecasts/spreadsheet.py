"""CSV that is safe to open: a name that someone else chose never runs as a formula."""

from collections.abc import Iterable, Sequence

_FORMULA_SIGNS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # also in full width, which some locales accept


def as_text(name: str) -> str:
    """With a leading apostrophe where a spreadsheet would otherwise evaluate it."""
    risky = name.lstrip().startswith(_FORMULA_SIGNS) or name.startswith(("\t", "\r", "\n"))
    return f"'{name}" if risky else name


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Strings stay text, so pass numbers as numbers. None is an empty cell."""
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows)


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = as_text(value)
    # Semicolons and tabs too: where they are the separator, they would start a new cell.
    return '"' + text.replace('"', '""') + '"' if any(sign in text for sign in ',;"\t\r\n') else text
