"""Simple rules, to measure the optimising strategies against and to stand in for them."""

import numpy as np

from controller.planning.problem import Plan, Problem, plan_from


def as_fast_as_possible(problem: Problem) -> Plan:
    """Full current until the need is met. It ignores the limits: at a live site the guard shares them out."""
    max_a = problem.each("max_a")
    wanted_kwh = problem.each("need_kwh").clip(min=0) / problem.each("charge_efficiency")
    possible_kwh = np.cumsum(problem.plugged_h * (max_a * problem.kw_per_a)[:, None], axis=1)
    grid_kwh = np.diff(np.minimum(possible_kwh, wanted_kwh[:, None]), axis=1, prepend=0.0)
    return plan_from(problem, max_a * (grid_kwh[:, 0] > 0), grid_kwh, gap=None)
