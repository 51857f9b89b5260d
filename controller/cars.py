"""A session as the planner sees it: what is left to charge, by when, and how fast it can go."""

from math import ceil, floor

from controller.planning.problem import Car
from controller.site import Site
from controller.state import Connector, Session
from forecasts.series import HOUR_S

DONE_WITHIN_KWH = 0.02
DEFAULT_TARGET_SOC = 0.8
DEFAULT_MIN_SOC = 0.2
TOP_UP_KWH, TOP_UP_WITHIN_S = 5.0, 2 * HOUR_S  # for a car that wants more than was guessed


def gained_kwh(session: Session, efficiency: float) -> float:
    return session.charged_kwh * efficiency - session.discharged_kwh / efficiency


def car_of(site: Site, connector: Connector, session: Session, now_s: float, two_way: bool) -> Car:
    need, charger, uptake = session.need, connector.charger, session.uptake
    kw_per_a = len(uptake.phases) * site.voltage_v / 1000
    may_discharge = two_way and charger.v2g and connector.can_discharge and bool(need.v2g)
    unseen_kwh = session.power_kw * min(now_s - session.counted_s, 2 * site.control.sample_s) / HOUR_S
    departure_s = _departure_s(site, session, now_s)

    if need.energy_kwh is None and need.soc is not None and need.capacity_kwh:
        efficiency = site.control.efficiency
        unseen_kwh *= efficiency if unseen_kwh > 0 else 1 / efficiency
        stored_kwh = need.soc * need.capacity_kwh + gained_kwh(session, efficiency) + unseen_kwh
        target_soc = DEFAULT_TARGET_SOC if need.target_soc is None else need.target_soc
        need_kwh = target_soc * need.capacity_kwh - stored_kwh
        room_kwh = (need.max_soc or 1.0) * need.capacity_kwh - stored_kwh
        spare_kwh = (
            stored_kwh - (DEFAULT_MIN_SOC if need.min_soc is None else need.min_soc) * need.capacity_kwh
        )
    else:
        efficiency, net_kwh = 1.0, session.charged_kwh - session.discharged_kwh + unseen_kwh
        need_kwh = (site.default_need.energy_kwh if need.energy_kwh is None else need.energy_kwh) - net_kwh
        room_kwh = need_kwh if need.room_kwh is None else need.room_kwh - net_kwh
        spare_kwh = (need.spare_kwh or 0.0) + net_kwh
        may_discharge &= need.spare_kwh is not None
        if need.energy_kwh is None and need_kwh < DONE_WITHIN_KWH:
            need_kwh = room_kwh = TOP_UP_KWH
            departure_s = max(departure_s, now_s + TOP_UP_WITHIN_S)
    if not may_discharge:
        room_kwh = need_kwh
    if 0 < need_kwh < DONE_WITHIN_KWH:
        need_kwh = 0.0

    max_a = min(charger.max_a, uptake.cap_a or charger.max_a)
    if need.max_kw:
        max_a = min(max_a, max(ceil(need.max_kw / kw_per_a - 0.01), charger.min_a))
    takes_kw = min(session.power_kw, max_a * kw_per_a) if uptake.cap_a else (need.max_kw or 0.0)
    discharge_a = min(charger.max_a, floor((need.max_discharge_kw or 1e6) / kw_per_a + 0.01))
    return Car(
        id=str(connector.key),
        circuit=charger.circuit,
        phases=uptake.phases,
        min_a=charger.min_a,
        max_a=max_a,
        max_discharge_a=discharge_a if may_discharge and discharge_a >= charger.min_a else 0,
        departure_h=(departure_s - now_s) / HOUR_S,
        need_kwh=need_kwh,
        room_kwh=room_kwh if room_kwh >= DONE_WITHIN_KWH else 0.0,
        spare_kwh=spare_kwh,
        # What it is offered beyond what it takes never reaches the battery.
        charge_efficiency=efficiency * (min(takes_kw / (max_a * kw_per_a), 1.0) if takes_kw > 0.5 else 1.0),
        discharge_efficiency=efficiency,
    )


def _departure_s(site: Site, session: Session, now_s: float) -> float:
    stated_s = session.need.departure_s
    if stated_s is None:
        candidates_s = [session.started_s + site.default_need.stay_s]
    else:
        candidates_s = [stated_s - site.control.margin_s, stated_s]
    # A car that has outstayed its departure could leave at any moment.
    return next((time_s for time_s in candidates_s if time_s > now_s + 1), now_s + site.control.step_s)
