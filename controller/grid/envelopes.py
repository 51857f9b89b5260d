"""Power limits for stations that do their own planning, and that must cope if no more limits come.

A station needs to see later scarcity, or it would put off charging that cannot be made up. So it gets a
limit for every slot until the last departure. The first few follow the cheapest plan. The rest are as wide
as the network allows, so that a station left alone with them can still serve cars that nobody foresaw.
"""

from dataclasses import dataclass, replace

import numpy as np

from controller.grid.night import held_back_by, relax
from controller.grid.problem import Problem
from controller.grid.recovery import settle
from controller.grid.slot import SlotModel
from forecasts.series import Floats

IDLE_KW = 0.1
# A station puts off all that its later limits allow. Where the network is tight, this share of a limit is
# therefore kept back until its slot begins, and then makes up for rounding and for cars that came meanwhile.
KEPT_BACK = 0.1


@dataclass(frozen=True, eq=False)
class Envelopes:
    limit_kw: Floats  # slots × stations; the network carries all of them at once
    min_voltage_pu: float
    tightest: str | None


def envelopes(model: SlotModel, problem: Problem, steered_slots: int, firm_kw: Floats) -> Envelopes:
    """`firm_kw` is what each station cannot put off: cost alone never holds it below that."""
    assert problem.station_limit_kw is not None
    cars, allowed_kw, near = problem.cars, problem.station_limit_kw.copy(), slice(steered_slots)
    if steered_slots:
        cheapest_kw = relax(model, problem).station_kw[near]
        one_car_kw = np.zeros(
            len(problem.stations)
        )  # to spare, since real chargers go in whole amperes from 6
        np.maximum.at(one_car_kw, cars.station, cars.max_kw)
        wanted_kw = np.maximum(cheapest_kw, firm_kw)
        allowed_kw[near] = np.minimum(allowed_kw[near], wanted_kw + one_car_kw * (wanted_kw > IDLE_KW))
    plan = relax(model, replace(problem, station_limit_kw=allowed_kw), widest=True)
    slots = [
        settle(model, problem, slot, state, plan.station_kw[slot]) for slot, state in enumerate(plan.states)
    ]
    limit_kw = np.vstack([slot.station_kw for slot in slots])
    limit_kw[1:] *= 1 - KEPT_BACK * (limit_kw[1:] < allowed_kw[1:] - IDLE_KW)
    return Envelopes(
        limit_kw,
        min(float(abs(slot.flows[0].voltage_pu).min()) for slot in slots),
        held_back_by(problem, plan),
    )
