"""Runs a study, times it, and sums it up."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from controller.grid import night
from controller.grid.cliques import check_size
from controller.grid.network import Network
from controller.grid.night import Outcome
from controller.grid.power_flow import Flow
from controller.grid.problem import Problem
from controller.grid.slot import SlotModel

SHORT_KWH = 0.01  # a car that lacks less than this is full


@dataclass(frozen=True)
class Study:
    mode: str
    outcome: Outcome
    lower_bound: float
    step_seconds: list[float]
    uncontrolled: Outcome | None = None
    methods: dict[str, dict[str, float] | None] = field(default_factory=dict)  # offline; None: it failed

    def summary(self) -> dict[str, Any]:
        problem, cost = self.outcome.problem, self.outcome.cost
        row = {
            "case": problem.network.name,
            "mode": self.mode,
            "buses": len(problem.network),
            "stations": problem.network.buses.numbers[problem.stations].tolist(),
            "cars": len(problem.cars),
            **measures(self.outcome),
            "lower_bound": self.lower_bound,
            "gap": (cost - self.lower_bound) / (abs(cost) or 1),
            "max_mismatch_pu": max(flow.mismatch_pu for flow in flows(self.outcome)),
            "penalty_rounds_max": max(slot.rounds for slot in self.outcome.slots),
            "step_seconds_mean": float(np.mean(self.step_seconds)),
            "step_seconds_max": max(self.step_seconds),
            "warning": self.warning,
        }
        return (
            row | self.methods | ({"uncontrolled": measures(self.uncontrolled)} if self.uncontrolled else {})
        )

    @property
    def warning(self) -> str | None:
        unmet_kwh = self.outcome.unmet_kwh
        if not (short := int((unmet_kwh > SHORT_KWH).sum())):
            return None
        causes = [slot.tightest for slot in self.outcome.slots if slot.tightest]
        cause = max(causes, key=causes.count, default="the length of their stay")
        return (
            f"The cars' demand cannot be met: {short} of {len(unmet_kwh)} leave short, "
            f"by {unmet_kwh.sum():,.1f} kWh in all. The main cause is {cause}."
        )


def flows(outcome: Outcome) -> list[Flow]:
    return [slot.flow for slot in outcome.slots if slot.flow]


def measures(outcome: Outcome) -> dict[str, Any]:
    """Where the voltage collapses in a slot, there is no cost or voltage to give."""
    solved = len(flows(outcome)) == len(outcome.slots)
    voltages_pu = abs(np.array([flow.voltage_pu for flow in flows(outcome)]))
    return {
        "cost": outcome.cost if solved else None,
        "min_voltage_pu": float(voltages_pu.min()) if solved else None,
        "max_voltage_pu": float(voltages_pu.max()) if solved else None,
        "unmet_kwh": round(float(outcome.unmet_kwh.sum()), 3),
        "peak_charging_kw": round(float(outcome.car_kw.sum(axis=1).max()), 3),
        "slots_beyond_limits": sum(not slot.flow or bool(slot.flow.breach) for slot in outcome.slots),
    }


def single_period(network: Network, load_scale: float = 1.0) -> Study:
    check_size(network, 1)
    model, problem = SlotModel(network), Problem.single_period(network, network.buses.load_pu * load_scale)
    started = time.perf_counter()
    plan = night.relax(model, problem)
    outcome = night.offline_by_slot(model, problem, plan)
    return Study("single-period", outcome, plan.lower_bound, [time.perf_counter() - started])


def online(
    problem: Problem,
    on_slot: Callable[[int], None] = lambda _: None,
    clock: Callable[[], float] = time.perf_counter,
) -> Study:
    model, slots, seconds = SlotModel(problem.network), [], []
    bound = night.relax(model, problem)  # first, so that a slot which cannot be met is found at once
    started = clock()
    for applied in night.online(model, problem):
        seconds.append(clock() - started)
        slots.append(applied)
        on_slot(len(slots))
        started = clock()
    outcome = Outcome(problem, slots)
    lower_bound = _bound_for(model, outcome, bound.lower_bound)
    return Study("online", outcome, lower_bound, seconds, night.uncontrolled(model, problem))


def offline(problem: Problem, jobs: int = 1, clock: Callable[[], float] = time.perf_counter) -> Study:
    """By both of the paper's methods. The result is that of the better one."""
    model, started = SlotModel(problem.network), clock()
    plan = night.relax(model, problem)
    relaxed = clock()
    with _mapper(jobs, len(problem.hours)) as each:
        by_slot = night.offline_by_slot(model, problem, plan, each)
    between = clock()
    jointly = night.offline_jointly(model, problem, plan)
    ended = clock()

    def facts(outcome: Outcome, seconds: float) -> dict[str, float]:
        return {
            "cost": outcome.cost,
            "rounds": max(slot.rounds for slot in outcome.slots),
            "seconds": seconds,
        }

    best = min(filter(None, [by_slot, jointly]), key=lambda each: (each.unmet_kwh.sum().round(1), each.cost))
    return Study(
        "offline",
        best,
        _bound_for(model, best, plan.lower_bound),
        [(ended - started) / len(problem.hours)],
        night.uncontrolled(model, problem),
        {
            "relaxation": {"cost": plan.lower_bound, "rounds": 0, "seconds": relaxed - started},
            "noa2": facts(jointly, ended - between) if jointly else None,
            "dnoa": facts(by_slot, between - relaxed),
        },
    )


def _bound_for(model: SlotModel, outcome: Outcome, when_full: float) -> float:
    """Leaving cars short is cheaper, so then the bound must be for the energy that they really got."""
    if (outcome.unmet_kwh <= SHORT_KWH).all():
        return when_full
    cars = outcome.problem.cars
    served = replace(cars, energy_kwh=cars.energy_kwh - outcome.unmet_kwh)
    return night.relax(model, replace(outcome.problem, cars=served)).lower_bound


@contextmanager
def _mapper(jobs: int, slots: int) -> Iterator[Callable[..., Any]]:
    if jobs == 1:
        yield map
        return
    with ProcessPoolExecutor(min(jobs, slots), multiprocessing.get_context("spawn")) as pool:
        yield partial(pool.map, chunksize=ceil(slots / jobs))
