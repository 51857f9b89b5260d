"""Every strategy by name. A new one is one function from a problem to a plan, and a line here."""

from collections.abc import Callable
from dataclasses import replace

from controller.planning import objectives, yardsticks
from controller.planning.objectives import Term
from controller.planning.problem import Plan, Problem
from controller.planning.solve import Effort, optimise

Strategy = Callable[[Problem, Effort], Plan]

_ECONOMIC = (objectives.energy_bill, objectives.battery_wear, objectives.sooner_on_ties)
_FLEXIBLE = (*_ECONOMIC, objectives.flexibility_income)


def _two_way(terms: tuple[Term, ...]) -> Strategy:
    return lambda problem, effort: optimise(problem, terms, effort)


def _one_way(terms: tuple[Term, ...]) -> Strategy:
    def strategy(problem: Problem, effort: Effort) -> Plan:
        cars = tuple(replace(car, max_discharge_a=0) for car in problem.cars)
        return optimise(replace(problem, cars=cars), terms, effort)

    return strategy


STRATEGIES: dict[str, Strategy] = {
    "empc-g2v": _one_way(_ECONOMIC),
    "empc-v2g": _two_way(_ECONOMIC),
    "ocmf-g2v": _one_way(_FLEXIBLE),
    "ocmf-v2g": _two_way(_FLEXIBLE),
    "afap": lambda problem, _: yardsticks.as_fast_as_possible(problem),
}

NEVER_DISCHARGE = frozenset({"empc-g2v", "ocmf-g2v", "afap"})
