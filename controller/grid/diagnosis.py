"""Why there is no answer, in words."""

import numpy as np
from scipy import sparse

from controller.grid.cones import Rows, minimise
from controller.grid.network import Complexes, Network
from controller.grid.problem import Problem
from controller.grid.slot import SlotModel
from forecasts.errors import InputError

NOTICEABLE_PU = 1e-6


class GridError(InputError):
    """The network has no valid power flow for what is asked of it."""


def why_infeasible(model: SlotModel, problem: Problem) -> str:
    """Cars can always go short, so the cause lies in the other load. The extreme slots are tried first."""
    network, totals_pu = problem.network, problem.load_pu.real.sum(axis=1)
    for slot in dict.fromkeys([totals_pu.argmax(), totals_pu.argmin(), *range(len(totals_pu))]):
        load_pu = problem.load_pu[slot]
        if cause := _beyond_generators(network, load_pu) or _beyond_limits(model, load_pu):
            return f"{network.name}: {_demand(problem, slot)} cannot be met: {cause}."
    return (
        f"{network.name}: the solver did not converge. Look for impedances, limits or costs of extreme size."
    )


def no_power_flow(problem: Problem, slot: int) -> str:
    cause = _beyond_generators(problem.network, problem.load_pu[slot]) or (
        "the relaxation has a solution, but the penalty iteration led to no real voltages within the limits. "
        "There may be none. Widen the limits on voltages or reactive power"
    )
    return f"{problem.network.name}: no valid power flow was found for {_demand(problem, slot)}: {cause}."


def _demand(problem: Problem, slot: int) -> str:
    total_mw = problem.load_pu[slot].real.sum() * problem.network.base_mva
    return f"the demand of {total_mw:.6g} MW" + f" in slot {slot + 1}, before any car," * (
        len(problem.hours) > 1
    )


def _beyond_generators(network: Network, load_pu: Complexes) -> str | None:
    generators, total_pu = network.generators, load_pu.real.sum()
    least_pu, most_pu = (each[: len(generators.bus)].sum() for each in (generators.min_pu, generators.max_pu))
    if total_pu > most_pu:
        return (
            f"the generators give at most {most_pu * network.base_mva:.6g} MW. Raise Pmax, or lower the load"
        )
    if total_pu * 1.1 < least_pu:  # losses take up a little
        return f"the generators give at least {least_pu * network.base_mva:.6g} MW. Lower Pmin, or stop one"
    return None


def _beyond_limits(model: SlotModel, load_pu: Complexes) -> str | None:
    """Lets every limit give way, as little as possible in sum, and names those that do."""
    rows, names = list(model.limit_names), list(model.limit_names.values())
    giving = sparse.eye_array(len(model.rows.offset), format="csc")[:, rows]
    network = Rows(sparse.hstack([model.rows.matrix, giving]), model.offset(load_pu), model.rows.cones)
    outward = Rows.not_negative(
        sparse.eye_array(len(rows), model.width + len(rows), k=model.width), np.zeros(len(rows))
    )
    slopes = np.concatenate([np.zeros(model.width), np.ones(len(rows))])
    if (found := minimise(0 * slopes, slopes, Rows.stack([network, outward]))) is None:
        return "the branches cannot carry it at any voltage. Check the units of the loads and impedances"
    excess_pu = found.x[model.width :]
    broken = list(dict.fromkeys(names[i] for i in np.argsort(-excess_pu) if excess_pu[i] > NOTICEABLE_PU))
    if not broken:
        return None
    others = f", and {len(broken) - 2} more" * (len(broken) > 2)
    return f"it would break {' and '.join(broken[:2])}{others}. Widen the limits, or lower the load"
