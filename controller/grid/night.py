"""The ways to get through a night: online, offline with hindsight, and with no control at all.

Every figure in an `Outcome` comes from the power flow of the slot as applied, never from the relaxation.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from controller.grid.diagnosis import GridError, why_infeasible
from controller.grid.power_flow import Flow, power_flow
from controller.grid.problem import Problem
from controller.grid.recovery import recover, settle
from controller.grid.relaxation import Relaxation, Relaxed
from controller.grid.slot import SlotModel
from forecasts.series import Floats

NOISE = 1e-4  # of a car's full power: an interior-point solver never lands quite on a bound
FULL_KWH = 1e-6


@dataclass(frozen=True, eq=False)
class Applied:
    """One slot."""

    car_kw: Floats
    flow: Flow | None  # None only without control, when the voltage collapses
    rounds: int = 0  # of the penalty iteration
    tightest: str | None = None  # the network's limit that kept energy from cars, if one did


@dataclass(frozen=True, eq=False)
class Outcome:
    problem: Problem
    slots: list[Applied]

    @property
    def car_kw(self) -> Floats:
        return np.array([slot.car_kw for slot in self.slots])

    @property
    def unmet_kwh(self) -> Floats:
        return np.asarray(self.problem.cars.energy_kwh - self.problem.hours @ self.car_kw).clip(0)

    @property
    def cost(self) -> float:
        return sum(
            self.problem.cost(number, slot.flow.generation_pu, slot.car_kw.sum()) if slot.flow else np.nan
            for number, slot in enumerate(self.slots)
        )


def relax(model: SlotModel, problem: Problem, widest: bool = False) -> Relaxed:
    if (plan := Relaxation(model, problem, widest).solve()) is None:
        raise GridError(why_infeasible(model, problem))
    return plan


def online(model: SlotModel, problem: Problem) -> Iterator[Applied]:
    """Model predictive control (equations 12 to 15). It knows nothing of a car until it arrives."""
    left_kwh = problem.cars.energy_kwh.copy()
    for slot, plugged_in in enumerate(problem.cars.plugged_in(len(problem.hours))):
        present = plugged_in & (left_kwh > FULL_KWH)
        ahead = looking_ahead(
            replace(problem, cars=replace(problem.cars, energy_kwh=left_kwh).only(present)), slot
        )
        applied, car_kw = step(model, ahead), np.zeros(len(left_kwh))
        car_kw[present] = applied.car_kw
        left_kwh -= car_kw * problem.hours[slot]
        yield replace(applied, car_kw=car_kw)


def looking_ahead(problem: Problem, slot: int) -> Problem:
    """From this slot to the last departure, for cars that are all here."""
    cars, part = problem.cars, slice(slot, problem.cars.departure.max(initial=slot + 1))
    return replace(
        problem,
        hours=problem.hours[part],
        load_pu=problem.load_pu[part],
        price_per_kwh=problem.price_per_kwh[part],
        cars=replace(cars, arrival=0 * cars.arrival, departure=cars.departure - slot),
    )


def step(model: SlotModel, problem: Problem) -> Applied:
    """Plans every slot, and applies the first."""
    plan = relax(model, problem)
    return _apply(model, problem, replace(plan, car_kw=_without_noise(problem, plan.car_kw)), 0)


def offline_jointly(model: SlotModel, problem: Problem, plan: Relaxed) -> Outcome | None:
    """NOA 2."""
    if (found := recover(model, problem, plan)) is None:
        return None
    tightest = held_back_by(problem, found.plan)
    slots = zip(found.plan.car_kw, found.flows, strict=True)
    return Outcome(problem, [Applied(car_kw, flow, found.rounds, tightest) for car_kw, flow in slots])


def offline_by_slot(
    model: SlotModel,
    problem: Problem,
    plan: Relaxed,
    each: Callable[[Callable[[int], Applied], Iterable[int]], Iterable[Applied]] = map,
) -> Outcome:
    """DNOA. The slots are independent, so `each` may be a pool's map."""
    return Outcome(problem, list(each(partial(_apply, model, problem, plan), range(len(problem.hours)))))


def uncontrolled(model: SlotModel, problem: Problem) -> Outcome:
    """Every car charges flat out from its arrival. The generators do the best they can for that load."""
    cars, slots = problem.cars, []
    left_kwh = cars.energy_kwh.copy()
    for slot, plugged_in in enumerate(cars.plugged_in(len(problem.hours))):
        car_kw = np.minimum(cars.max_kw, left_kwh / problem.hours[slot]) * plugged_in
        left_kwh -= car_kw * problem.hours[slot]
        loaded = Problem.single_period(problem.network, problem.load_with(slot, problem.station_kw(car_kw)))
        if (plan := Relaxation(model, loaded).solve()) and (found := recover(model, loaded, plan)):
            flow: Flow | None = found.flows[0]
        else:  # no dispatch keeps the limits: see what that of the same slot without cars comes to
            usual = step(model, Problem.single_period(problem.network, problem.load_pu[slot])).flow
            flow = usual and power_flow(
                problem.network, loaded.load_pu[0], usual.voltage_pu, usual.generation_pu
            )
        slots.append(Applied(car_kw, flow))
    return Outcome(problem, slots)


def _apply(model: SlotModel, problem: Problem, plan: Relaxed, slot: int) -> Applied:
    wanted_kw = problem.station_kw(plan.car_kw[slot])
    found = settle(model, problem, slot, plan.states[slot], wanted_kw)
    given = np.divide(found.station_kw[0], wanted_kw, out=np.ones(len(wanted_kw)), where=wanted_kw > 0)
    tightest = found.plan.tightest if (given < 1).any() else held_back_by(problem, plan)
    return Applied(plan.car_kw[slot] * given[problem.cars.station], found.flows[0], found.rounds, tightest)


def held_back_by(problem: Problem, plan: Relaxed) -> str | None:
    cars = problem.cars
    possible_kwh = np.minimum(
        cars.energy_kwh, problem.hours @ cars.plugged_in(len(problem.hours)) * cars.max_kw
    )
    return (
        plan.tightest
        if (possible_kwh - problem.hours @ plan.car_kw > 10 * NOISE * cars.max_kw).any()
        else None
    )


def _without_noise(problem: Problem, car_kw: Floats) -> Floats:
    """Puts the first slot's powers on their bounds. Cars that wait then stay alike, and end exactly full."""
    cars, now_kw = problem.cars, car_kw[0]
    later_kwh = problem.hours[1:] @ cars.plugged_in(len(problem.hours))[1:] * cars.max_kw
    most_kw = np.minimum(cars.energy_kwh / problem.hours[0], cars.max_kw)
    least_kw = np.clip((cars.energy_kwh - later_kwh) / problem.hours[0], 0, most_kw)
    for bound_kw in least_kw, most_kw:
        now_kw = np.where(abs(now_kw - bound_kw) < NOISE * cars.max_kw, bound_kw, now_kw)
    return np.vstack([np.minimum(now_kw, most_kw), car_kw[1:]])
