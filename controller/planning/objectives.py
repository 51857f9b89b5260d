"""The terms of the objective. Each is one function that adds its costs to a model."""

from collections.abc import Callable

import numpy as np

from controller.planning.model import Model

Term = Callable[[Model], None]

TIE_BREAK = 2e-4  # of the highest price, across the whole horizon


def energy_bill(model: Model) -> None:
    """Equation 15."""
    problem = model.problem
    model.pay(model.charge_a, model.kwh_per_a * problem.buy_per_kwh[model.step])
    model.pay(model.discharge_a, -model.kwh_per_a * problem.sell_per_kwh[model.step])


def battery_wear(model: Model) -> None:
    model.pay(model.discharge_a, model.kwh_per_a * model.by_slot("wear_per_kwh"))


def flexibility_income(model: Model) -> None:
    """Equations 17 to 20: paid for the room to move both up and down from the planned current."""
    program, problem, slots = model.program, model.problem, model.two_way
    charge_flex_a = program.variables(model.max_a / 2)
    model.at_most(charge_flex_a, model.charge_a)
    one_way = np.flatnonzero(model.max_discharge_a == 0)
    ceiling = program.rows(upper=model.max_a[one_way])
    program.put(ceiling, model.charge_a[one_way])
    program.put(ceiling, charge_flex_a[one_way])
    program.put(model.charge_rows, charge_flex_a[slots])
    model.pay(charge_flex_a, -model.kwh_per_a * problem.charge_flex_per_kwh[model.step])

    discharge_flex_a = program.variables(model.max_discharge_a[slots] / 2)
    model.at_most(discharge_flex_a, model.discharge_a[slots])
    program.put(model.discharge_rows, discharge_flex_a)
    model.pay(discharge_flex_a, -(model.kwh_per_a * problem.discharge_flex_per_kwh[model.step])[slots])


def separate_flexibility_income(model: Model) -> None:
    """OCCF: all the room above the planned current is paid one price, and all below it another."""
    problem = model.problem
    net_per_kwh = np.broadcast_to(problem.up_flex_per_kwh - problem.down_flex_per_kwh, problem.step_h.shape)
    model.pay(model.charge_a, model.kwh_per_a * net_per_kwh[model.step])


def tracking_error(model: Model) -> None:
    """Each kWh off the setpoint costs as much as the dearest kWh."""
    program, problem = model.program, model.problem
    if problem.setpoint_kw is None:
        return
    known = np.isfinite(problem.setpoint_kw)
    wanted_kwh = np.where(known, problem.setpoint_kw, 0) * problem.step_h
    total = program.rows(wanted_kwh, wanted_kwh)
    program.put(total[model.step], model.charge_a, model.kwh_per_a)
    program.put(total[model.step], model.discharge_a, -model.kwh_per_a)
    for sign in (1, -1):
        error_kwh = program.variables(np.full(len(total), np.inf))
        program.put(total, error_kwh, sign)
        model.pay(error_kwh, known * model.price_scale)


def sooner_on_ties(model: Model) -> None:
    """Among equal prices charge early, and first the car that leaves first, so that plans do not churn."""
    edges_h = model.problem.edges_h
    lateness = edges_h[model.step] / edges_h[-1]
    urgency = 2 - np.minimum(model.by_slot("departure_h") / edges_h[-1], 1)
    price = TIE_BREAK * model.price_scale * model.kwh_per_a
    model.pay(model.charge_a, price * lateness * urgency)
    model.pay(model.discharge_a, price)
