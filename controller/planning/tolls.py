"""Limits as prices. A *toll* is what a unit of a limit's load costs in a step: a Lagrange multiplier.

Against any tolls the cars can be planned one by one, and what they then pay proves a bound.
"""

from functools import partial

import numpy as np

from controller.planning.alone import Cars, plan_alone
from controller.planning.effort import Deadline, Effort
from controller.planning.limits import Kind, Limit, limits_over
from controller.planning.model import keep_free_price
from controller.planning.program import Indices
from controller.planning.slots import Flows, Slots
from forecasts.series import Floats


def tolled_bound(
    slots: Slots, limits: list[Limit], tolls: Floats, effort: Effort, deadline: Deadline
) -> float:
    """No plan that serves everyone costs less. `tolls` is limits × steps."""
    per_a, refund = np.zeros((2, *slots.problem.plugged_h.shape)), 0.0
    for limit, toll in zip(limits, tolls, strict=True):
        if limit.kind is Kind.KEEP_FREE:  # nobody would pay more than it costs to break it
            toll = np.minimum(toll, keep_free_price(slots))
        if toll.any():
            per_a[:, limit.cars] += np.multiply.outer([limit.per_charging_a, limit.per_discharging_a], toll)
            refund += toll[toll > 0] @ limit.room[toll > 0]
    alone = plan_alone(slots.dearer(per_a[:, slots.car, slots.step] / slots.kwh_per_a), effort, deadline)
    return float(alone.bound.sum() - refund)


def planned_in_turn(
    slots: Slots, limits: list[Limit], flows: Flows, tolls: Floats, crowding: float
) -> tuple[Flows, Floats]:
    """Plans each car again, against tolls that rise with the load, and returns the tolls that result.

    One car's full power lifts a toll by `crowding` times the usual price. Where steps cost the same, that
    makes the cars take turns, which fixed tolls cannot. It is a round of the method of multipliers.
    """
    problem, cars = slots.problem, Cars(slots)
    per_a = np.array([limit.weights.max(initial=1e-9) for limit in limits])
    full_cost = slots.usual_price * problem.kw_per_a.max() * problem.step_h / slots.max_a.max()
    rise = crowding * np.outer(per_a**-2, full_cost)
    net_a = slots.table(slots.net_a(flows))
    over = tolls / rise + [limit.net_load(net_a) - limit.room for limit in limits]
    over_each = limits_over(limits, len(problem.cars))
    for car in sorted(cars.planned, key=lambda car: problem.cars[car].departure_h):
        rows, weights = [row for row, *_ in over_each[car]], np.reshape(over_each[car], (-1, 3))[:, 1:]
        steps = slots.step[slots.car == car]
        over[rows] -= _load(weights, net_a[car])
        net_a[car, steps] = cars.plan_with(car, partial(_surcharge, weights, rise[rows], over[rows]))
        over[rows] += _load(weights, net_a[car])
    return cars.result()[0], (rise * over).clip(min=0)


def _load(weights: Floats, net_a: Floats) -> Floats:
    """On each of a car's limits, whose weights are for charging and for discharging."""
    return np.tensordot(weights, [net_a.clip(min=0), -net_a.clip(max=0)], axes=1)


def _surcharge(weights: Floats, rise: Floats, over: Floats, steps: Indices, net_a: Floats) -> Floats:
    past = (over[:, steps, None] + _load(weights, net_a)).clip(min=0)
    return np.asarray((rise[:, steps, None] * past**2).sum(axis=0) / 2)
