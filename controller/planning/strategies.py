"""Every strategy by name. A new one is one function from a problem to a plan, and a line here."""

from collections.abc import Callable
from dataclasses import replace

from controller.planning import flexibility, objectives, tracking, yardsticks
from controller.planning.effort import Effort
from controller.planning.problem import Plan, Problem
from controller.planning.slots import Term
from controller.planning.solve import optimise

Strategy = Callable[[Problem, Effort], Plan]

ECONOMIC = (
    objectives.energy_bill,
    objectives.demand_charge,
    objectives.battery_wear,
    objectives.sooner_on_ties,
    objectives.steadiness,
    flexibility.guaranteed_reserve,
)
FLEXIBLE = (*ECONOMIC, flexibility.symmetric_income)


def _two_way(terms: tuple[Term, ...]) -> Strategy:
    return lambda problem, effort: optimise(problem, terms, effort)


def _one_way(terms: tuple[Term, ...]) -> Strategy:
    def strategy(problem: Problem, effort: Effort) -> Plan:
        cars = tuple(replace(car, max_discharge_a=0) if car.max_discharge_a else car for car in problem.cars)
        return optimise(replace(problem, cars=cars), terms, effort)

    return strategy


STRATEGIES: dict[str, Strategy] = {
    "empc-g2v": _one_way(ECONOMIC),
    "empc-v2g": _two_way(ECONOMIC),
    "ocmf-g2v": _one_way(FLEXIBLE),
    "ocmf-v2g": _two_way(FLEXIBLE),
    "occf": _one_way((*ECONOMIC, flexibility.separate_income)),
    "tracking": lambda problem, _: tracking.follow_setpoint(problem),
    "afap": lambda problem, _: yardsticks.as_fast_as_possible(problem),
    "alap": lambda problem, _: yardsticks.as_late_as_possible(problem),
    "round-robin": lambda problem, _: tracking.round_robin(problem),
}

NEVER_DISCHARGE = frozenset(STRATEGIES) - {"empc-v2g", "ocmf-v2g"}


def full_knowledge(problem: Problem, objective: str, time_limit_s: float = 600.0) -> Plan:
    """The best schedule for a whole run, given every car of it, by the objective of the strategy named."""
    strategy = _one_way((objectives.tracking_error,)) if objective == "tracking" else STRATEGIES[objective]
    return strategy(problem, Effort(time_limit_s, whole_schedule=True))
