"""From a relaxed plan to real voltages, by the paper's penalty iteration.

On one slot with its charging fixed this is NOA 1, which DNOA runs on every slot. On all slots at once, with
the charging free to move, it is NOA 2. It stops when the power flow agrees, which is what rank one is for.
"""

from dataclasses import dataclass, replace

import numpy as np

from controller.grid.diagnosis import GridError, no_power_flow
from controller.grid.power_flow import Flow, power_flow
from controller.grid.problem import Cars, Problem
from controller.grid.relaxation import Relaxation, Relaxed
from controller.grid.slot import SlotModel
from forecasts.series import Floats

WANTED_MISMATCH_PU = 1e-5
FIRST_WEIGHT, WEIGHT_GROWTH = 3e-4, 3.0  # a heavy penalty also holds W near where it was, so start light
MAX_ROUNDS = 20
CLOSE = 5e-4  # a valid result that costs this share more than the relaxation is improved while it will


@dataclass(frozen=True, eq=False)
class Recovered:
    flows: list[Flow]
    station_kw: Floats  # slots × stations
    rounds: int  # 0: the relaxation had rank one
    plan: Relaxed


def recover(model: SlotModel, problem: Problem, plan: Relaxed) -> Recovered | None:
    """None if no valid power flow is found for every slot."""
    relaxation, best, weights = None, None, np.zeros(len(problem.hours))
    relaxed_cost, last_cost = plan.cost, np.inf
    for rounds in range(MAX_ROUNDS + 1):
        flows = [_judge(model, problem, plan, slot) for slot in range(len(weights))]
        valid = [flow for flow in flows if flow and flow.is_valid]
        unsettled = np.array(
            [not (flow in valid and flow and flow.mismatch_pu < WANTED_MISMATCH_PU) for flow in flows]
        )
        if len(valid) == len(flows):
            cost, best = plan.cost, Recovered(valid, plan.station_kw, rounds, plan)
            is_close = cost - relaxed_cost <= CLOSE * abs(cost) and not unsettled.any()
            if is_close or last_cost - cost <= CLOSE / 10 * abs(cost):
                break
            last_cost = cost
        weights = np.maximum(np.where(unsettled, weights * WEIGHT_GROWTH, weights), FIRST_WEIGHT)
        penalty = np.array([model.products.rank_penalty(state) for state in plan.states]) * weights[:, None]
        relaxation = relaxation or Relaxation(model, problem)
        if rounds == MAX_ROUNDS or (following := relaxation.solve(penalty)) is None:
            break
        plan = following
    return best


def settle(model: SlotModel, problem: Problem, slot: int, state: Floats, station_kw: Floats) -> Recovered:
    """NOA 1. Where the relaxation promised more than the real network carries, charging gives way."""
    cost = problem.network.generators.cost_per_hour(model.generation_pu(state))
    plan = Relaxed(state[None], np.zeros((1, 0)), np.zeros((1, 0)), cost, -np.inf, None)
    if found := recover(
        model, Problem.single_period(problem.network, problem.load_with(slot, station_kw)), plan
    ):
        return replace(found, station_kw=station_kw[None])
    alone = Problem.single_period(problem.network, problem.load_pu[slot])
    busy = np.flatnonzero(station_kw > 0)
    wanted = Cars(busy, 0 * busy, 0 * busy + 1, station_kw[busy], station_kw[busy])
    yielding = replace(alone, stations=problem.stations, cars=wanted)
    if (
        len(busy)
        and (start := Relaxation(model, yielding).solve())
        and (found := recover(model, yielding, start))
    ):
        return replace(found, station_kw=np.minimum(found.station_kw, station_kw))
    raise GridError(no_power_flow(problem, slot))


def _judge(model: SlotModel, problem: Problem, plan: Relaxed, slot: int) -> Flow | None:
    state, load_pu = plan.states[slot], problem.load_with(slot, plan.station_kw[slot])
    return power_flow(problem.network, load_pu, model.products.voltages(state), model.generation_pu(state))
