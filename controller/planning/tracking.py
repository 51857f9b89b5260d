"""Following a setpoint for the cars' total power, with no knowledge of state of charge or departure.

These rules see what a meter sees: how much a car has had, and whether it takes what it is offered.
With no setpoint they fill the limits. Only the first step is planned.
"""

from math import inf

import numpy as np

from controller.planning.limits import Headroom, limits_of
from controller.planning.problem import Plan, Problem, plan_from

FULL_BELOW_KW = 0.1
CATCH_UP_WITHIN_H = 1 / 60  # no faster, or the end of each step would see a spike


def follow_setpoint(problem: Problem) -> Plan:
    """All cars rise together, the least charged in front. What the step has missed so far is made good."""
    share = _Sharing(problem, problem.behind_kwh / max(problem.step_h[0], CATCH_UP_WITHIN_H))
    rising = sorted(share.hungry, key=lambda car: problem.cars[car].charged_kwh)
    while rising:
        rising = [car for car in rising if share.raise_once(car)]
    return share.plan()


def round_robin(problem: Problem) -> Plan:
    """Full current in turns: first the cars that have just waited. The last in takes what is left."""
    share = _Sharing(problem, 0.0)
    cars = problem.cars
    for car in sorted(share.hungry, key=lambda car: (cars[car].current_a > 0, cars[car].charged_kwh)):
        while share.raise_once(car, as_offered=True):
            pass
    return share.plan()


class _Sharing:
    def __init__(self, problem: Problem, extra_kw: float) -> None:
        self.problem = problem
        setpoint_kw = np.nan if problem.setpoint_kw is None else problem.setpoint_kw[0]
        self.left_kw = inf if np.isnan(setpoint_kw) else setpoint_kw + extra_kw
        self.headroom = Headroom(problem, limits_of(problem))
        wants = (problem.plugged_h[:, 0] > 0) & (problem.each("room_kwh") > 0)
        full = problem.each("takes_kw") < FULL_BELOW_KW
        self.hungry = np.flatnonzero(wants & ~full).tolist()
        self.resting = np.flatnonzero(wants & full).tolist()

    def raise_once(self, index: int, as_offered: bool = False) -> bool:
        """Gives the car its next legal pilot, if that fits and comes nearer to the setpoint."""
        car, old_a, kw_per_a = (
            self.problem.cars[index],
            self.headroom.pilots_a[index],
            self.problem.kw_per_a[index],
        )
        new_a, takes_kw = max(old_a + 1, car.min_a), inf if as_offered else car.takes_kw
        more_kw = min(new_a * kw_per_a, takes_kw) - min(old_a * kw_per_a, takes_kw)
        if new_a > car.max_a or more_kw / 2 > self.left_kw or not self.headroom.try_to_give(index, new_a):
            return False
        self.left_kw -= more_kw
        return True

    def plan(self) -> Plan:
        problem = self.problem
        for index in self.resting:  # with no offer, it could never show that it wants more
            self.headroom.try_to_give(index, problem.cars[index].min_a)
        pilots_a = np.array(self.headroom.pilots_a, dtype=float)
        power_kw = np.minimum(pilots_a * problem.kw_per_a, problem.each("takes_kw"))
        grid_kwh = np.zeros_like(problem.plugged_h)
        grid_kwh[:, 0] = power_kw * problem.plugged_h[:, 0]
        return plan_from(problem, pilots_a, grid_kwh, gap=None, whole_horizon=False)
