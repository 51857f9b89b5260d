"""Conic programs, and the one place that calls Clarabel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import clarabel
import numpy as np
from scipy import sparse

from forecasts.series import Floats

Cone = tuple[Literal["zero", "nonnegative", "second-order", "semidefinite"], int]

_CONES = {
    "zero": clarabel.ZeroConeT,
    "nonnegative": clarabel.NonnegativeConeT,
    "second-order": clarabel.SecondOrderConeT,
    "semidefinite": clarabel.PSDTriangleConeT,
}
_SETTINGS = {"verbose": False, "max_threads": 1, "chordal_decomposition_enable": False}
_SMALL_CONE = 16  # up to this size, the plain factorisation beats the supernodal one
_ATTEMPTS: tuple[dict[str, float], ...] = (
    {},
    {"static_regularization_constant": 1e-7, "max_step_fraction": 0.9},
    {"equilibrate_enable": False},
)


@dataclass(frozen=True, eq=False)
class Rows:
    """The constraint that `matrix @ x + offset` lies in the cones, taken in order."""

    matrix: sparse.csr_array
    offset: Floats
    cones: Sequence[Cone]

    @staticmethod
    def equal_zero(matrix: sparse.sparray, offset: Floats) -> "Rows":
        return Rows(matrix, offset, [("zero", len(offset))])

    @staticmethod
    def not_negative(matrix: sparse.sparray, offset: Floats) -> "Rows":
        return Rows(matrix, offset, [("nonnegative", len(offset))])

    @staticmethod
    def stack(parts: Sequence["Rows"]) -> "Rows":
        matrix = sparse.vstack([part.matrix for part in parts], format="csr")
        offset = np.concatenate([part.offset for part in parts])
        return Rows(matrix, offset, [cone for part in parts for cone in part.cones if cone[1]])


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    prices: Floats  # the dual value of each row
    gap: float  # between the objective and its proven bound


def minimise(squares: Floats, slopes: Floats, rows: Rows) -> Solution | None:
    """The least `squares @ x² + slopes @ x`; None if there is no solution, or the solver finds none."""
    quadratic, matrix = sparse.diags_array(2 * squares).tocsc(), -rows.matrix.tocsc()
    matrix.eliminate_zeros()
    cones = [_CONES[kind](size) for kind, size in rows.cones]
    is_small = all(size <= _SMALL_CONE for kind, size in rows.cones if kind == "semidefinite")
    for attempt in _ATTEMPTS:
        settings = clarabel.DefaultSettings()
        settings.direct_solve_method = "qdldl" if is_small else "auto"
        for name, value in (_SETTINGS | attempt).items():
            setattr(settings, name, value)
        found = clarabel.DefaultSolver(quadratic, slopes, matrix, rows.offset, cones, settings).solve()
        status = str(found.status)
        if status.endswith("Solved"):
            return Solution(np.array(found.x), np.array(found.z), abs(found.obj_val - found.obj_val_dual))
        if status.endswith("Infeasible"):
            break
    return None
