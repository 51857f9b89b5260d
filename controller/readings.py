"""A circuit's meter reading, set against what the chargers are known to draw."""

import numpy as np

from controller import meters
from controller.commands import Command, Notice
from controller.events import MeterRead, Status
from controller.state import Connector, State
from controller.uptake import ramp_s
from controller.wiring import IMPORT_KW, per_ampere
from forecasts.series import Floats

OVERDUE_S = 5.0
TAPER_PER_S = 0.005  # of its draw: a DC car near its end halves in about two minutes


def on_meter(state: State, event: MeterRead, now_s: float) -> list[Command]:
    wiring = state.wiring
    least, most = (draw[wiring.row[event.circuit]] for draw in drawn(state, now_s))
    reading = meters.completed(wiring, event.currents_a, event.power_kw, least)
    meter = state.meters.get(event.circuit)
    if meters.is_nonsense(wiring, event.circuit, reading) or (
        meter and meter.is_frozen(reading, least, most)
    ):
        return [Notice("debug", f"the meter of {event.circuit} shows what cannot be, and counts as silent")]
    if meter is None:
        other = reading - least
        meter = state.meters[event.circuit] = meters.Meter(now_s, reading, other, other, (least, most))
    meter.update(now_s, reading, least, most, _tapered(state, now_s)[wiring.row[event.circuit]])
    meter.pv_kw = event.pv_kw or 0.0
    state.wake_by(now_s)
    return []


def circuit_flows(state: State, now_s: float) -> Floats:
    """Circuits × 4, signed: what the chargers last measured, plus other load as measured or assumed."""
    cars = np.zeros((len(state.connectors), 4))
    for index, connector in enumerate(state.connectors.values()):
        if connector.session:
            cars[index] = (*connector.session.currents_a, connector.session.power_kw)
    flows: Floats = state.wiring.feeds @ cars + meters.other_load(state.wiring, state.meters, now_s)
    for circuit, meter in state.meters.items():
        if now_s < meter.at_s + state.site.circuit[circuit].meter_timeout_s:
            flows[state.wiring.row[circuit]] = meter.reading
    return flows


def drawn(state: State, now_s: float) -> tuple[Floats, Floats]:
    """Circuits × 4, signed: the least and the most that the chargers can be drawing."""
    ranges = np.zeros((2, len(state.connectors), 4))
    for index, connector in enumerate(state.connectors.values()):
        if connector.session:
            ranges[:, index] = _range(state, connector, now_s)
    return state.wiring.feeds @ ranges[0], state.wiring.feeds @ ranges[1]


def _tapered(state: State, now_s: float) -> Floats:
    """Circuits × 4: how far the cars may have slowed since their last samples."""
    falls = np.zeros((len(state.connectors), 4))
    for index, connector in enumerate(state.connectors.values()):
        if (session := connector.session) and session.power_kw > 0 and session.sampled_s is not None:
            share = min((now_s - session.sampled_s) * TAPER_PER_S, 1.0)
            falls[index] = [share * value for value in (*session.currents_a, session.power_kw)]
    return np.asarray(state.wiring.feeds @ falls)


def _range(state: State, connector: Connector, now_s: float) -> tuple[Floats, Floats]:
    session, ledger = connector.session, connector.ledger
    assert session is not None
    unit = per_ampere(connector.phases, state.site.voltage_v)
    limit_a = ledger.in_force_a(now_s)
    limit = unit * (connector.charger.max_a if limit_a is None else limit_a)
    sampled_s = session.sampled_s
    if (
        sampled_s is None
        or not connector.online
        or now_s - sampled_s > 1.5 * state.site.control.sample_s + OVERDUE_S
    ):
        idle = connector.online and connector.status in (Status.PAUSED_BY_CAR, Status.PAUSED_BY_CHARGER)
        return np.minimum(limit, 0) * (not idle), np.maximum(limit, 0) * (not idle)
    measured = np.array([*session.currents_a, session.power_kw])
    moving = (
        ledger.fading
        or sampled_s < ledger.changed_s + ramp_s(connector)
        or measured[IMPORT_KW] == 0 < limit[IMPORT_KW]
    )
    if moving and connector.status is not Status.PAUSED_BY_CAR and connector.ignoring_since_s is None:
        return np.minimum(measured, limit), np.maximum(measured, limit)
    return measured, measured
