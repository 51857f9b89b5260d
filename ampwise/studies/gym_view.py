"""What states and rewards are made from, and the two problems of the EV2Gym paper (equations 25 to 27)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from forecasts.series import Floats

PENALTY = 100.0


@dataclass(frozen=True, eq=False)
class View:
    """The site between two steps. Values by connector are 0 where no car is plugged in."""

    step: int
    setpoint_kw: float  # for the step to come
    # The step that has just ended
    last_power_kw: float  # of all cars
    last_setpoint_kw: float
    last_cost: float
    last_overload_kwh: float
    last_satisfactions: Floats  # of the cars that left
    # By step of the horizon, or by connection and step
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    other_load_kw: Floats  # as forecast, less PV
    reduction_kw: Floats  # by the events announced so far
    # By connector
    plugged: Floats
    full: Floats
    soc: Floats
    gained_kwh: Floats
    steps_here: Floats
    steps_left: Floats


Observe = Callable[[View], ArrayLike]
Reward = Callable[[View], float]


def tracking_state(view: View) -> Floats:
    cars = np.column_stack([(view.plugged + view.full) / 2, view.gained_kwh, view.steps_here])
    return np.concatenate([[view.step, view.setpoint_kw, view.last_power_kw], cars.ravel()])


def tracking_reward(view: View) -> float:
    return -((view.last_setpoint_kw - view.last_power_kw) ** 2)


def profit_state(view: View) -> Floats:
    connections = np.hstack([view.other_load_kw, view.reduction_kw])
    cars = np.column_stack([view.soc, view.steps_left])
    return np.concatenate(
        [[view.step, view.last_power_kw], view.buy_per_kwh, connections.ravel(), cars.ravel()]
    )


def profit_reward(view: View) -> float:
    discontent = float(np.exp(-10 * view.last_satisfactions).sum())
    return -view.last_cost - PENALTY * (view.last_overload_kwh + discontent)


PROBLEMS: dict[str, tuple[Observe, Reward, float]] = {  # and the lowest action
    "tracking": (tracking_state, tracking_reward, 0.0),
    "profit": (profit_state, profit_reward, -1.0),
}
