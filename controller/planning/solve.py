"""Solve the relaxation, round its first step, solve the rest again; branch only if the gap is not small."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from controller.planning.model import SHORTFALL_WEIGHT, Model
from controller.planning.objectives import Term
from controller.planning.problem import Plan, Problem, plan_from
from controller.planning.program import Indices
from controller.planning.rounding import EPSILON, round_pilots
from forecasts.series import Floats

TARGET_GAP = 0.002
MAX_NODES = 2000


@dataclass(frozen=True)
class Effort:
    time_limit_s: float = 10.0
    branch_up_to_slots: int = 60  # on larger problems a lost ampere-step is a tiny share of the money
    whole_schedule: bool = False  # choose a direction in later steps too; only the first is ever sent


class SolverError(RuntimeError):
    """No plan was found in time."""


def optimise(problem: Problem, terms: Iterable[Term], effort: Effort) -> Plan:
    if not problem.plugged_h.any():
        return plan_from(problem, np.zeros(len(problem.cars)), problem.plugged_h, gap=0.0)
    deadline_s = time.monotonic() + effort.time_limit_s
    model = Model(problem)
    for term in terms:
        term(model)
    return _Search(model, effort, deadline_s).plan()


class _Search:
    def __init__(self, model: Model, effort: Effort, deadline_s: float) -> None:
        self.model, self.effort, self.deadline_s = model, effort, deadline_s
        self.money, self.service = model.costs()
        self.costs = self.money + self.service

    def plan(self) -> Plan:
        model, program = self.model, self.model.program
        relaxed = program.relaxed(self.costs, program.lower, program.upper, self._left_s())
        if relaxed is None:
            raise SolverError("the solver ran out of time")
        bound, best, tried = relaxed.bound, None, np.array([np.nan])
        for eager in (False, True):
            pilots_a = round_pilots(model, relaxed.values, eager)
            if not np.array_equal(pilots_a, tried):
                best, tried = self._better(best, self._completed(pilots_a)), pilots_a
            if best is not None and self._gap(best, bound) <= TARGET_GAP:
                return self._plan(best, bound)
        if best is None:
            raise SolverError("the solver ran out of time")
        if len(model.car) <= self.effort.branch_up_to_slots:
            allowed = TARGET_GAP / 2 * self._moved(best)
            whole = self._whole()
            if found := program.branched(self.costs, whole, allowed, MAX_NODES, self._left_s()):
                values = found.values
                pilots_a = (values[model.pilot_a] - values[model.discharge_a[model.now]]).round()
                branched = self._better(best, self._completed(pilots_a, values))
                best, bound = best if branched is None else branched, max(bound, found.bound)
        return self._plan(best, bound)

    def _completed(self, pilots_a: Floats, guide: Floats | None = None) -> Floats | None:
        """The best later steps after these pilots, with the directions of `guide` where there is one."""
        model, program = self.model, self.model.program
        lower, upper = program.lower.copy(), program.upper.copy()

        def fix(variables: Indices, values: Floats) -> None:
            lower[variables] = upper[variables] = values

        fix(model.pilot_a, pilots_a.clip(min=0))
        fix(model.discharge_a[model.now], -pilots_a.clip(max=0))
        fix(model.fills, 1.0 * ((pilots_a == model.top_a) & (model.unused_a > 0)))
        first = model.step[model.two_way] == 0
        fix(model.charging[first], 1.0 * (pilots_a[model.max_discharge_a[model.now] > 0] >= 0))
        if guide is not None and self.effort.whole_schedule:
            fix(model.charging[~first], guide[model.charging[~first]].round())
        solution = program.relaxed(self.costs, lower, upper, self._left_s())
        if solution and self.effort.whole_schedule and self._two_ways_at_once(solution.values):
            fix(model.charging[~first], self._directions(solution.values)[~first])
            solution = program.relaxed(self.costs, lower, upper, self._left_s())
        return solution.values if solution else None

    def _two_ways_at_once(self, values: Floats) -> bool:
        model = self.model
        discharges = values[model.discharge_a[model.two_way]] > EPSILON
        too_low = values[model.stored_kwh] < -model.by_slot("spare_kwh")[model.two_way] - EPSILON
        return bool((discharges & (too_low | (values[model.charge_a[model.two_way]] > EPSILON))).any())

    def _directions(self, values: Floats) -> Floats:
        """One direction for each slot. A run of slots that go both ways is made to alternate."""
        model, slots = self.model, self.model.two_way
        gain_kwh = (values[model.charge_a] * model.gain_kwh_per_a)[slots]
        loss_kwh = (values[model.discharge_a] * model.loss_kwh_per_a)[slots]
        above_floor_kwh = values[model.stored_kwh] + model.by_slot("spare_kwh")[slots]
        charging = 1.0 * ((gain_kwh >= loss_kwh - EPSILON) | (above_floor_kwh < -EPSILON))
        for slot in np.flatnonzero((gain_kwh > EPSILON) & (loss_kwh > EPSILON) & (above_floor_kwh > EPSILON)):
            if slot and model.car[slots[slot]] == model.car[slots[slot - 1]]:
                charging[slot] = 1 - charging[slot - 1]
        return np.asarray(charging)

    def _whole(self) -> Indices:
        """Adds what the relaxation leaves out, and returns the variables that must be whole."""
        model = self.model
        whole = [model.fills]
        for current_a in (model.pilot_a, model.discharge_a[model.now]):
            on = model.program.variables(np.ones(len(current_a)))
            model.at_most(current_a, on, model.program.upper[current_a])
            model.at_most(on, current_a, 1 / model.min_a)
            whole += [current_a, on]
        whole.append(model.charging[self.effort.whole_schedule | (model.step[model.two_way] == 0)])
        added = len(model.program.lower) - len(self.costs)
        self.money, self.service, self.costs = (
            np.pad(costs, (0, added)) for costs in (self.money, self.service, self.costs)
        )
        return np.concatenate(whole)

    def _better(self, one: Floats | None, other: Floats | None) -> Floats | None:
        found = [values for values in (one, other) if values is not None]
        return min(found, key=lambda values: self.costs[: len(values)] @ values, default=None)

    def _moved(self, values: Floats) -> float:
        model, problem = self.model, self.model.problem
        bought = values[model.charge_a] * np.abs(problem.buy_per_kwh)[model.step]
        sold = values[model.discharge_a] * np.abs(problem.sell_per_kwh)[model.step]
        return max(float((bought + sold) @ model.kwh_per_a), 0.01 * model.price_scale)

    def _gap(self, values: Floats, bound: float) -> float:
        return max(float(self.costs[: len(values)] @ values) - bound, 0.0) / self._moved(values)

    def _plan(self, values: Floats, bound: float) -> Plan:
        model, problem = self.model, self.model.problem
        gap = self._gap(values, bound)
        if gap > TARGET_GAP and self.service[: len(values)] @ values > EPSILON * SHORTFALL_WEIGHT:
            gap = min(gap, self._gap_at_equal_service(values))
        pilots_a = np.zeros(len(problem.cars))
        pilots_a[model.car[model.now]] = values[model.pilot_a] - values[model.discharge_a[model.now]]
        gain_kwh = (
            values[model.charge_a] * model.gain_kwh_per_a - values[model.discharge_a] * model.loss_kwh_per_a
        )
        grid_kwh = np.zeros_like(problem.plugged_h)
        grid_kwh[model.car, model.step] = gain_kwh * np.where(
            gain_kwh > 0, 1 / model.by_slot("charge_efficiency"), model.by_slot("discharge_efficiency")
        )
        gave_way = tuple(
            f"other load is up to {values[slack].max():.1f} kW past the {limit.kind.value} of {limit.circuit}"
            for limit, slack in model.slacks
            if values[slack].max() > 0.05
        )
        return plan_from(problem, pilots_a, grid_kwh, gap, gave_way)

    def _gap_at_equal_service(self, values: Floats) -> float:
        """Slack weights are not money: compare with the cheapest plan that serves everyone as well."""
        program = self.model.program
        upper, slack = program.upper.copy(), np.flatnonzero(self.service)
        upper[slack] = values[slack].clip(min=0) + EPSILON
        cheapest = program.relaxed(self.money, program.lower, upper, self._left_s())
        if cheapest is None:
            return np.inf
        return max(float(self.money[: len(values)] @ values) - cheapest.bound, 0.0) / self._moved(values)

    def _left_s(self) -> float:
        return self.deadline_s - time.monotonic()
