"""One connector as JSON: what its car wants, what it has, and when it is to get the rest."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ampwise.payloads import iso
from ampwise.web import shapes
from controller.alarms import AT_RISK_KWH
from controller.cars import car_of, gained_kwh
from controller.explain import why
from controller.needs import Need
from controller.state import Connector, Planning, Session, State
from forecasts.series import HOUR_S, Floats

IDLE_KWH = 1e-4


def name_of(connector: Connector) -> str:
    return connector.key.charger if connector.charger.connectors == 1 else str(connector.key)


def connector_view(state: State, connector: Connector, now_s: float) -> shapes.Connector:
    session, charger, ledger = connector.session, connector.charger, connector.ledger
    need = session.need if session else connector.next_need if now_s < connector.next_need_until_s else None
    return {
        "id": str(connector.key),
        "name": name_of(connector),
        "charger": charger.id,
        "connector": connector.key.connector,
        "circuit": charger.circuit,
        "online": connector.online,
        "obeys": connector.ignoring_since_s is None and not (ledger.lease.refused or ledger.default.refused),
        "status": connector.status,
        "setpoint_a": ledger.in_force_a(now_s),
        "fallback_a": charger.fallback_a,
        "max_a": charger.max_a,
        "v2g": charger.v2g,
        "reason": why(state, connector),
        "need": _need(state, need, session) if need else None,
        "session": _session(state, connector, session, need, now_s) if session and need else None,
    }


def _need(state: State, need: Need, session: Session | None) -> shapes.Need:
    soc = need.soc
    if session and soc is not None and need.capacity_kwh:
        soc += gained_kwh(session, state.site.control.efficiency) / need.capacity_kwh
    return {
        "departure": iso(need.departure_s) if need.departure_s else None,
        "energy_kwh": need.energy_kwh,
        "soc": None if soc is None else round(min(max(soc, 0), 1), 4),
        "target_soc": need.target_soc,
        "capacity_kwh": need.capacity_kwh,
        "v2g": need.v2g,
        "priority": need.priority,
        "charge_now": need.charge_now,
    }


def _session(
    state: State, connector: Connector, session: Session, need: Need, now_s: float
) -> shapes.Session:
    # As of the last count, so that what it has and what remains add up to what was asked.
    car = car_of(state, connector, session, session.counted_s, two_way=False)
    by_battery = need.energy_kwh is None and need.soc is not None and bool(need.capacity_kwh)
    remaining_kwh = max(car.need_kwh, 0) / (state.site.control.efficiency if by_battery else 1)
    stated_s = need.departure_s
    leaves_s = stated_s or now_s + car_of(state, connector, session, now_s, False).departure_h * HOUR_S
    view: shapes.Session = {
        "arrival": iso(session.started_s),
        "departure": iso(stated_s) if stated_s else None,
        "expected_departure": iso(round(leaves_s)),
        "current_a": [round(current_a, 2) for current_a in session.currents_a],
        "power_kw": round(session.power_kw, 3),
        "charged_kwh": round(session.charged_kwh, 3),
        "discharged_kwh": round(session.discharged_kwh, 3),
        "remaining_kwh": round(remaining_kwh, 3),
        "need_stated": by_battery or need.energy_kwh is not None,
        "cost": round(session.cost, 4),
        "ready": None,
        "shortfall_kwh": None,
        "windows": [],
    }
    planned = state.planned
    if planned and planned.transactions.get(connector.key) == session.transaction:
        view["windows"], view["ready"], view["shortfall_kwh"] = _outlooks(planned)[car.id]
    return view


@lru_cache(maxsize=1)
def _outlooks(planned: Planning) -> dict[str, tuple[list[shapes.Window], str | None, float]]:
    """For each car: when it charges, when it has all that it asked for, and how much it will lack."""
    assert planned.plan is not None
    plan, problem, found = planned.plan, planned.problem, {}
    for car, due_kwh in zip(problem.cars, problem.due_kwh.tolist(), strict=True):
        edges_h = np.minimum(problem.edges_h, car.departure_h)
        windows = _windows(planned.started_s + edges_h * HOUR_S, plan.schedule_kw[car.id] * problem.step_h)
        shortfall_kwh = round(plan.shortfall_kwh.get(car.id, 0.0), 3)
        done = windows and shortfall_kwh < AT_RISK_KWH and due_kwh > car.need_kwh - 1e-6
        found[car.id] = windows, windows[-1]["end"] if done else None, shortfall_kwh
    return found


def _windows(edges_s: Floats, energy_kwh: Floats) -> list[shapes.Window]:
    """Runs of steps in one direction."""
    direction = np.sign(energy_kwh) * (np.abs(energy_kwh) > IDLE_KWH)
    cuts = np.flatnonzero(np.diff(direction, prepend=0, append=0)).tolist()
    return [
        {
            "start": iso(round(edges_s[first])),
            "end": iso(round(edges_s[last])),
            "power_kw": round(
                float(energy_kwh[first:last].sum() * HOUR_S / (edges_s[last] - edges_s[first])), 2
            ),
        }
        for first, last in pairwise(cuts)
        if direction[first] and edges_s[last] > edges_s[first]
    ]
