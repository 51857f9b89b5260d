"""Why each connector gets what it gets, in plain words."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.events import Status
from controller.exposure import is_uncontrolled
from controller.state import Connector, State
from forecasts.series import HOUR_S


def why(state: State, connector: Connector) -> str:
    session, ledger, charger = connector.session, connector.ledger, connector.charger
    if not connector.online:
        link = "offline" if connector.ever_online else "has never connected"
        if is_uncontrolled(connector):
            return f"{link}; counted at {charger.max_a} A"
        return f"{link}; counted at its fallback of {charger.fallback_a} A once its lease has run out"
    if connector.released_s is not None or connector.probe:
        return "being probed" if connector.probe else f"released; counted at {charger.max_a} A"
    if connector.ignoring_since_s is not None:
        return f"ignores its limit; counted at {charger.max_a} A"
    if ledger.lease.refused or ledger.default.refused:
        return "refuses our limits; counted at what it can draw"
    if session is None:
        return "out of order" if connector.status is Status.OUT_OF_ORDER else "no car is charging"
    if connector.capped_by:
        return f"held to {abs(connector.target_a or 0)} A by {connector.capped_by}"
    if state.store_failure:
        return "held to its fallback: nothing can be stored"
    if connector.car is None or not connector.steerable:
        return "waiting for a plan" if connector.steerable else "does not answer"
    takes_nothing = connector.status is Status.PAUSED_BY_CAR and session.uptake.cap_a
    if takes_nothing or (connector.untaken_kwh and (connector.target_a or 0) >= 0):
        return "the car takes nothing; it may be full"
    return _planned(state, connector)


def _planned(state: State, connector: Connector) -> str:
    planned, car, target_a = state.planned, connector.car, connector.target_a or 0
    assert planned and planned.plan and car and connector.session
    if target_a < 0:
        return f"discharging, at {planned.problem.sell_per_kwh[0]:.2f} per kWh"
    if target_a > 0 and connector.session.uptake.cap_a == target_a:
        return f"the car takes only {connector.session.current_a:.0f} A"
    if target_a > 0 and planned.failure:
        return "charging on the safe allocation: there is no plan"
    if target_a > 0:
        return f"charging, at {planned.problem.buy_per_kwh[0]:.2f} per kWh"
    steps = np.flatnonzero(planned.plan.schedule_kw.get(car.id, np.zeros(1)) > 0.01)
    if not len(steps):
        return "has what it asked for" if car.need_kwh <= 0 else "waiting: there is no room, or no hurry"
    start_s = planned.started_s + planned.problem.edges_h[steps[0]] * HOUR_S
    start = datetime.fromtimestamp(round(start_s), ZoneInfo(state.site.timezone))
    return f"waiting for {start:%H:%M}, when it costs {planned.problem.buy_per_kwh[steps[0]]:.2f}"
