"""A linear program, built from whole arrays and solved on OR-Tools. It knows nothing of cars."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from ortools.linear_solver.python import model_builder_helper as ortools
from scipy.sparse import csr_matrix

from forecasts.series import Floats

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats
    bound: float  # no solution has a lower objective


class Program:
    def __init__(self) -> None:
        self.lower: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self._row_bounds: list[tuple[Floats, Floats]] = []
        self._rows = 0
        self._entries: list[list[NDArray[np.generic]]] = [[], [], []]

    def variables(self, upper: ArrayLike, lower: ArrayLike = 0.0) -> Indices:
        """New variables, in the shape of their bounds."""
        low, high = np.broadcast_arrays(lower, upper)
        indices = len(self.lower) + np.arange(high.size).reshape(high.shape)
        self.lower, self.upper = np.append(self.lower, low), np.append(self.upper, high)
        return indices

    def rows(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Indices:
        """New constraints, in the shape of their bounds, to be filled with `put`."""
        low, high = np.broadcast_arrays(np.asarray(lower, dtype=float), np.asarray(upper, dtype=float))
        self._row_bounds.append((low.ravel(), high.ravel()))
        self._rows += high.size
        return self._rows - high.size + np.arange(high.size).reshape(high.shape)

    def put(self, rows: Indices, variables: Indices, coefficients: ArrayLike = 1.0) -> None:
        for entries, new in zip(
            self._entries, np.broadcast_arrays(rows, variables, coefficients), strict=True
        ):
            entries.append(new.ravel())

    def relaxed(self, costs: Floats, lower: Floats, upper: Floats, time_limit_s: float) -> Solution | None:
        """The optimum with no variable forced to be whole; None if there is none, or time ran out."""
        solver = _solve(self._model(costs, lower, upper), "glop", "", time_limit_s)
        if solver.status() != ortools.SolveStatus.OPTIMAL:
            return None
        return Solution(solver.variable_values(), solver.objective_value())

    def branched(
        self, costs: Floats, whole: Indices, allowed_gap: float, max_nodes: int, time_limit_s: float
    ) -> Solution | None:
        """The best solution found in which the `whole` variables are whole numbers."""
        model = self._model(costs, self.lower, self.upper)
        for variable in whole.tolist():
            model.set_var_integrality(variable, True)
        options = f"output_flag=false\nmip_rel_gap=0\nmip_abs_gap={allowed_gap}\nmip_max_nodes={max_nodes}"
        solver = _solve(model, "highs", options, time_limit_s)
        if not solver.has_solution():
            return None
        return Solution(solver.variable_values(), solver.best_objective_bound())

    def _model(self, costs: Floats, lower: Floats, upper: Floats) -> ortools.ModelBuilderHelper:
        rows, variables, coefficients = (np.concatenate(entries) for entries in self._entries)
        matrix = csr_matrix((coefficients, (rows, variables)), shape=(self._rows, len(lower)), dtype=float)
        matrix.eliminate_zeros()
        row_lower, row_upper = (np.concatenate(side) for side in zip(*self._row_bounds, strict=True))
        model = ortools.ModelBuilderHelper()
        model.fill_model_from_sparse_data(lower, upper, costs, row_lower, row_upper, matrix)
        return model


def _solve(
    model: ortools.ModelBuilderHelper, name: str, options: str, time_limit_s: float
) -> ortools.ModelSolverHelper:
    solver = ortools.ModelSolverHelper(name)
    solver.set_solver_specific_parameters(options)
    solver.set_time_limit_in_seconds(max(time_limit_s, 1e-3))
    solver.solve(model)
    return solver
