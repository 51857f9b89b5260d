"""The little of MATLAB that case files use. Nothing is executed, and what is not understood is refused.

Many feeders list ohms and kW, and convert them in their last lines. Skipping those lines would misread
the network a thousandfold, so arithmetic on whole columns is followed.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forecasts.errors import InputError
from forecasts.series import Floats

MAX_EXPRESSION_CHARS = 300
MAX_STATEMENTS = 1000

_COLUMNS = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
)
_CONSTANTS = {name: float(n) for names in _COLUMNS for n, name in enumerate(names.split(), start=1)}
_CONSTANTS |= {"pi": np.pi, "Inf": np.inf, "inf": np.inf}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])])'[^']*'|"[^"]*"|[%#].*""")
_IDLE = re.compile(r"function\b.*|(end|endfunction|return|define_constants)|\[[\w\s,~]*\]\s*=\s*idx_\w+")
_TARGET = re.compile(r"(?:\w+\.)?([A-Za-z][\w.]*)\s*(\(.*\))?")


@dataclass
class Workspace:
    source: str
    values: dict[str, Any] = field(default_factory=dict)  # by name, without the `mpc.`
    lines: dict[str, list[int]] = field(default_factory=dict)  # of each row of each matrix

    def error(self, line: int, text: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {text}")


def read_workspace(source: str, text: str) -> Workspace:
    space = Workspace(source)
    for count, parts in enumerate(_statements(space, text)):
        if count == MAX_STATEMENTS:
            raise space.error(parts[0][0], f"a case may have at most {MAX_STATEMENTS} statements.")
        _carry_out(space, parts)
    return space


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Without comments, with quoted text emptied, and with continued lines joined."""
    held, in_comment = [], False
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        if in_comment or line.strip() == "%{":
            in_comment = line.strip() != "%}"
            continue
        code = _TEXT_OR_COMMENT.sub(lambda found: "" if found[0][0] in "%#" else "''", line)
        code, continued, _ = code.replace("−", "-").partition("...")
        held.append(code)
        if not continued:
            yield number, " ".join(held)
            held = []


def _statements(space: Workspace, text: str) -> Iterator[list[tuple[int, str]]]:
    """Each in parts with their line numbers: one part, or one for each row of a matrix."""
    parts: list[tuple[int, str]] = []
    depth = 0
    for number, line in _code_lines(text):
        for part in filter(None, map(str.strip, line.split(";"))):
            if depth > 0 and "=" in part:
                raise space.error(parts[0][0], f"this bracket is still open on line {number}. Close it.")
            parts.append((number, part))
            depth += part.count("[") + part.count("{") - part.count("]") - part.count("}")
            if depth <= 0:
                yield parts
                parts, depth = [], 0
    if parts:
        raise space.error(parts[0][0], "this bracket is never closed. The file may have been cut short.")


def _carry_out(space: Workspace, parts: list[tuple[int, str]]) -> None:
    line, first = parts[0]
    if _IDLE.fullmatch(first):
        return
    left, equals, right = map(str.strip, first.partition("="))
    try:
        if not equals or len(left) > MAX_EXPRESSION_CHARS or not (target := _TARGET.fullmatch(left)):
            raise ValueError
        name, index = target.groups()
        if index:
            space.values[name][_index(space, _parse(left))] = _value(space, _parse(right))
        elif right.startswith("["):
            _read_matrix(space, name, [(line, right[1:]), *parts[1:]])
        elif not right.startswith(("{", "''")):  # names and notes
            space.values[name] = np.array(_value(space, _parse(right)))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, SyntaxError):
        raise space.error(
            line,
            f"cannot follow {first[:60]!r}. A MATPOWER case holds matrices, and at most arithmetic on "
            "their columns. If this is one, write it out with MATPOWER's savecase.",
        ) from None


def _read_matrix(space: Workspace, name: str, parts: list[tuple[int, str]]) -> None:
    if not parts[-1][1].endswith("]"):
        raise space.error(parts[-1][0], f"only a semicolon may follow the ] that closes {name}.")
    parts[-1] = (parts[-1][0], parts[-1][1][:-1])
    rows = [(line, cells) for line, text in parts if (cells := text.replace(",", " ").split())]
    widths = [len(cells) for _, cells in rows]
    usual = int(np.bincount(widths).argmax()) if rows else 0
    for line, cells in rows:
        if len(cells) != usual:
            raise space.error(
                line,
                f"this row of {name} has {len(cells)} values, and others have {usual}. "
                "Give each row the same number, and write decimals with a point.",
            )
    numbers = [[_cell(space, line, cell) for cell in cells] for line, cells in rows]
    space.values[name] = np.array(numbers).reshape(len(rows), usual)
    space.lines[name] = [line for line, _ in rows]


def _cell(space: Workspace, line: int, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        try:
            return float(_value(space, _parse(text)))
        except (ValueError, LookupError, TypeError, SyntaxError):
            raise space.error(line, f"{text[:30]!r} is not a number. Correct it.") from None


def _parse(text: str) -> ast.expr:
    """Respells the expression as Python, for its parser alone."""
    if len(text) > MAX_EXPRESSION_CHARS:
        raise ValueError
    text = re.sub(r"\[(.*?)\]", lambda found: f"[{','.join(found[1].replace(',', ' ').split())}]", text)
    text = re.sub(r"\.(?=[*/^])", "", text).replace("^", "**")
    return ast.parse(re.sub(r"\(\s*:\s*,", "(...,", text), mode="eval").body


def _value(space: Workspace, node: ast.expr) -> Any:
    with np.errstate(all="ignore"):  # the reader of the case refuses what is not finite
        match node:
            case ast.Constant(int(number) | float(number)):
                return np.float64(number)
            case ast.Name(name) | ast.Attribute(ast.Name(), name):
                return space.values[name] if name in space.values else np.float64(_CONSTANTS[name])
            case ast.List(items):
                return np.array([float(_value(space, item)) for item in items])
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](_value(space, operand))
            case ast.BinOp(left, sign, right):
                first, second = _value(space, left), _value(space, right)
                if min(first.size, second.size) == 1:  # between two matrices, * and / mean something else
                    return _OPERATORS[type(sign)](first, second)
            case ast.Call(ast.Name(name), [argument]):
                return _FUNCTIONS[name](_value(space, argument))
            case ast.Call(matrix):
                part = _value(space, matrix)[_index(space, node)]
                return part.flat[0] if part.size == 1 else part
    raise ValueError


def _index(space: Workspace, node: ast.expr) -> tuple[Floats | slice, ...]:
    def places(node: ast.expr) -> Floats:
        numbers = np.atleast_1d(_value(space, node))
        if numbers.ndim > 1 or len(numbers) > 100 or not all(n.is_integer() and 0 < n < 1e9 for n in numbers):
            raise ValueError
        return np.asarray(numbers - 1, dtype=int)

    match node:
        case ast.Call(_, [ast.Constant(every), columns]) if every is Ellipsis:
            return slice(None), places(columns)
        case ast.Call(_, [rows, columns]):
            return np.ix_(places(rows), places(columns))
    raise ValueError
