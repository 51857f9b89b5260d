"""Ending the transaction of a charger that no limit holds, where no room can be made for it."""

from math import inf

from controller.commands import Command, Notice, StopSession
from controller.exposure import is_uncontrolled
from controller.readings import least_drawn
from controller.state import State
from controller.uptake import FLOWING_A
from controller.wiring import IMPORT
from forecasts.series import Floats

STOP_AFTER_S = 45.0  # by then the others have made all the room that they can
GROSS_SHARE, GROSS_AFTER_S = 0.3, 15.0  # a warm breaker would not wait that long
METER_ERROR = 1.02


def stop_offenders(state: State, other: Floats, now_s: float) -> list[Command]:
    """The largest first, and no more than it takes."""
    wiring, commands = state.wiring, list[Command]()
    offenders = [
        (connector, connector.session)
        for connector in state.connectors.values()
        if connector.session and connector.online and connector.released_s is None
        if connector.session.current_a > FLOWING_A and is_uncontrolled(connector)
    ]
    if not offenders:
        return []
    excess = least_drawn(state, now_s) / METER_ERROR - wiring.room(other)[:, IMPORT]
    for connector, session in sorted(offenders, key=lambda offender: -offender[1].power_kw):
        rows = wiring.rows_above[wiring.index[connector.key]]
        load = wiring.load(connector.phases, session.current_a)[IMPORT]
        if not ((excess[rows] > 0) & (load > 0)).any():
            session.stop_due_s = None
            continue
        gross = (excess[rows] > GROSS_SHARE * wiring.limits[rows, IMPORT]).any()
        excess[rows] -= load
        if session.stop_due_s is not None and now_s >= session.stop_due_s:
            commands.append(Notice("error", f"{connector.key} overloads its circuit: ending its transaction"))
            commands.append(StopSession(connector.key, session.transaction))
            session.stop_due_s = None
        session.stop_due_s = min(
            session.stop_due_s or inf, now_s + (GROSS_AFTER_S if gross else STOP_AFTER_S)
        )
        state.wake_by(session.stop_due_s)
    return commands
