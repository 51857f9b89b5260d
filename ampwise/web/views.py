"""The state as JSON, for `/api` and the `state` topic."""

from math import inf
from typing import Any

from ampwise.payloads import iso
from controller.commands import RecordVisit
from controller.explain import why
from controller.readings import circuit_flows
from controller.state import Connector, State
from forecasts.series import HOUR_S

Json = dict[str, Any]


def _limit(value: float) -> float | None:
    return value if value < inf else None


def state_view(state: State, now_s: float) -> Json:
    site, flows = state.site, circuit_flows(state, now_s).round(2).tolist()
    return {
        "time": iso(now_s),
        "name": site.name,
        "strategy": site.control.strategy,
        "plan_failure": state.planned.failure if state.planned else None,
        "circuits": [
            {
                "id": circuit.id,
                "parent": circuit.parent,
                "limit_a": _limit(circuit.limit_a),
                "limit_kw": _limit(circuit.limit_kw),
                "current_a": flow[:3],
                "power_kw": flow[3],
            }
            for circuit, flow in zip(site.circuits, flows, strict=True)
        ],
        "connectors": [_connector(state, connector, now_s) for connector in state.connectors.values()],
        "dr_events": [
            {
                "id": event.id,
                "state": "active" if event.id in state.dr_active else "accepted",
                "start": iso(event.start_s),
                "end": iso(event.end_s),
                "limits_kw": {
                    c.id: _limit(event.limit_on(site, c)) for c in site.circuits if event.covers(c)
                },
            }
            for event in state.dr_events.values()
        ],
    }


def _connector(state: State, connector: Connector, now_s: float) -> Json:
    session, car = connector.session, connector.car
    departure_s = session.need.departure_s if session else None
    return {
        "charger": connector.key.charger,
        "connector": connector.key.connector,
        "circuit": connector.charger.circuit,
        "online": connector.online,
        "status": connector.status,
        "setpoint_a": connector.ledger.in_force_a(now_s),
        "fallback_a": connector.charger.fallback_a,
        "reason": why(state, connector),
        "session": session
        and {
            "arrival": iso(session.started_s),
            "departure": departure_s and iso(departure_s),
            "current_a": session.currents_a,
            "power_kw": session.power_kw,
            "charged_kwh": round(session.charged_kwh, 3),
            "discharged_kwh": round(session.discharged_kwh, 3),
            "remaining_kwh": car and round(max(car.need_kwh, 0), 3),
            "cost": round(session.cost, 4),
        },
    }


def plan_view(state: State) -> Json:
    planned = state.planned
    if planned is None or planned.plan is None:
        return {"starts": [], "currents_a": {}, "schedule_kw": {}, "shortfall_kwh": {}}
    plan, problem = planned.plan, planned.problem
    return {
        "starts": [iso(round(planned.started_s + hours * HOUR_S)) for hours in problem.edges_h[:-1]],
        "buy_per_kwh": problem.buy_per_kwh.tolist(),
        "currents_a": plan.currents_a,
        "schedule_kw": {car: power_kw.round(3).tolist() for car, power_kw in plan.schedule_kw.items()},
        "shortfall_kwh": plan.shortfall_kwh,
        "cost": plan.cost,
        "gap": plan.gap,
        "gave_way": plan.gave_way,
        "seconds": planned.seconds,
        "failure": planned.failure,
    }


def visit_view(visit: RecordVisit) -> Json:
    return {
        "charger": visit.key.charger,
        "connector": visit.key.connector,
        "arrival": iso(round(visit.arrival_s)),
        "departure": iso(round(visit.departure_s)),
        "energy_kwh": round(visit.charged_kwh, 3),
        "discharged_kwh": round(visit.discharged_kwh, 3),
        "shortfall_kwh": round(visit.shortfall_kwh, 3),
        "cost": round(visit.cost, 4),
    }
