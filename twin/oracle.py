"""`oracle`: one plan for the whole run, made with full knowledge, and then played on ideal chargers.

They give any current, not only whole amperes from 6 up, so no real controller has more freedom.
"""

import time
from itertools import pairwise
from typing import cast

import numpy as np

from controller.planning.problem import Car, CircuitOutlook, DemandCharge, Plan, Problem
from controller.planning.strategies import NEVER_DISCHARGE, full_knowledge
from forecasts.series import HOUR_S, Floats
from twin.day import Day, Visit
from twin.network import Network
from twin.stay import Stay
from twin.stepper import Stepper

EXACT_UP_TO_VISITS = 200  # with more, steps are no longer cut where a car comes or goes


def play_oracle(day: Day, objective: str) -> tuple[Stepper, float, float]:
    """The run, the plan's proven gap, and the seconds that planning took."""
    stepper, started_s = Stepper(day, lowest_pilot_a=0.0), time.perf_counter()
    moves_s = np.array([(visit.arrival_s, visit.departure_s) for visit in day.visits]).reshape(-1, 2)
    edges_s = np.union1d(stepper.score.edges_s, stepper.network.edges_s)
    if len(day.visits) <= EXACT_UP_TO_VISITS:
        edges_s = np.union1d(edges_s, moves_s)
    # A planner gives its first step whole amperes, so that one is left empty.
    edges_s = np.concatenate([[day.start_s - HOUR_S], edges_s])
    problem = _problem(day, stepper, edges_s, objective)
    plan = full_knowledge(problem, objective)
    seconds = time.perf_counter() - started_s

    _play(stepper, problem, plan, edges_s, moves_s)
    return stepper, plan.gap or 0.0, seconds


def _play(stepper: Stepper, problem: Problem, plan: Plan, edges_s: Floats, moves_s: Floats) -> None:
    day = stepper.day
    mean_kw = np.reshape([plan.schedule_kw[car.id] for car in problem.cars], problem.plugged_h.shape)
    currents_a = mean_kw * problem.step_h / np.maximum(problem.plugged_h, 1e-9) / problem.kw_per_a[:, None]
    planned_kwh = problem.each("spare_kwh")  # above the floor
    connectors = np.array([stepper.index[visit.key] for visit in day.visits], dtype=np.intp)
    floors_kwh = np.array([visit.car.min_soc * visit.car.capacity_kwh for visit in day.visits])
    stepper.run_until(day.start_s, np.zeros(len(stepper.max_a)))
    for start_s, end_s in pairwise(np.union1d(edges_s[1:], moves_s).tolist()):
        there = (moves_s[:, 0] <= start_s) & (start_s < moves_s[:, 1])
        now_a = currents_a[:, edges_s.searchsorted(start_s, "right") - 1] * there
        efficiency = np.where(
            now_a > 0, problem.each("charge_efficiency"), 1 / problem.each("discharge_efficiency")
        )
        kwh_per_a = problem.kw_per_a * efficiency * (end_s - start_s) / HOUR_S
        planned_kwh = planned_kwh + now_a * kwh_per_a
        # The plan knows no taper. A car that it has held back gives back that much less.
        to_plan_a = (planned_kwh + floors_kwh - stepper.fleet.stored_kwh[connectors]) / kwh_per_a
        now_a = np.where((now_a < 0) & (to_plan_a > now_a + 0.01), to_plan_a.clip(max=0), now_a)
        pilots_a = np.zeros(len(stepper.max_a))
        pilots_a[connectors[there]] = now_a[there].round(9)
        stepper.run_until(end_s, pilots_a)


def _problem(day: Day, stepper: Stepper, edges_s: Floats, objective: str) -> Problem:
    tariff, billed_s = day.site.tariff, stepper.score.edges_s
    prices = stepper.score.rates
    step = (billed_s.searchsorted(edges_s[:-1], "right") - 1).clip(min=0)
    buy = prices.buy_per_kwh[step]
    return Problem(
        step_h=np.diff(edges_s) / HOUR_S,
        voltage_v=day.site.voltage_v,
        buy_per_kwh=buy,
        sell_per_kwh=prices.sell_per_kwh[step],
        charge_flex_per_kwh=prices.charge_flex_per_kwh[step],
        discharge_flex_per_kwh=prices.discharge_flex_per_kwh[step],
        circuits=_circuits(day, stepper.network, edges_s),
        cars=tuple(_car(day, str(n), visit, edges_s[0], objective) for n, visit in enumerate(day.visits)),
        setpoint_kw=day.setpoints_kw.means(billed_s)[step] if len(day.setpoints_kw) else None,
        up_flex_per_kwh=np.abs(buy) * tariff.up_flex_factor,
        down_flex_per_kwh=np.abs(buy) * tariff.down_flex_factor,
        reserve=tariff.reserve,
        behind_meter=tariff.behind_meter,
        demand=DemandCharge(tariff.demand_per_kw, tariff.demand_free_kw) if tariff.demand_per_kw else None,
    )


def _circuits(day: Day, network: Network, edges_s: Floats) -> tuple[CircuitOutlook, ...]:
    columns = network.column(edges_s[:-1]).clip(min=0)
    return tuple(
        CircuitOutlook(
            id=circuit.id,
            parent=circuit.parent,
            limit_a=np.full(len(columns), circuit.limit_a),
            limit_kw=np.full(len(columns), circuit.limit_kw),
            export_limit_kw=np.full(len(columns), circuit.export_limit_kw),
            event_limit_kw=np.where(limits_kw < circuit.limit_kw, limits_kw, np.inf),
            other_load_kw=other_kw,
            other_load_a=network.balanced_a(other_kw).T,
            keep_free_kw=np.zeros(len(columns)),
        )
        for circuit, other_kw, limits_kw in zip(
            day.site.circuits, network.other_kw[:, columns], network.limits_kw[:, columns], strict=True
        )
    )


def _car(day: Day, name: str, visit: Visit, start_s: float, objective: str) -> Car:
    model, charger = visit.car, day.site.charger[visit.key.charger]
    stay = Stay(visit, charger, day.site.voltage_v, visit.arrival_s, stop_at_target=False)
    two_way = bool(
        objective not in NEVER_DISCHARGE and stay.max_discharge_kw and visit.says and visit.says.v2g
    )
    need_kwh = (visit.target_soc - visit.soc) * model.capacity_kwh
    fills_up = two_way or objective == "tracking"  # as under the controller: others stop at their target
    return Car(
        id=name,
        circuit=charger.circuit,
        phases=stay.phases,
        max_a=cast(int, stay.max_kw / stay.kw_per_a),  # only the first step needs whole amperes
        max_discharge_a=cast(int, stay.max_discharge_kw / stay.kw_per_a * two_way),
        arrival_h=(visit.arrival_s - start_s) / HOUR_S,
        departure_h=(visit.departure_s - start_s) / HOUR_S,
        need_kwh=need_kwh,
        room_kwh=(1 - visit.soc) * model.capacity_kwh if fills_up else max(need_kwh, 0.0),
        spare_kwh=(visit.soc - model.min_soc) * model.capacity_kwh,
        charge_efficiency=model.charge_efficiency,
        discharge_efficiency=model.discharge_efficiency,
        wear_per_kwh=day.site.tariff.wear_per_kwh,
    )
