"""Mean power on each circuit over each step, from what was measured."""


import numpy as np

from controller.billing import rates_at
from controller.commands import Command, RecordStep
from controller.state import State, Tally
from controller.wiring import IMPORT_KW
from forecasts.series import Floats


def record(state: State, other: Floats, now_s: float) -> list[Command]:
    levels = _levels(state, other, now_s)
    state.tally = state.tally or Tally(now_s, levels, np.zeros_like(levels))
    records = _advance(state, state.tally, now_s)
    state.tally.levels = levels
    return records


def _levels(state: State, other: Floats, now_s: float) -> Floats:
    cars_kw = state.wiring.feeds @ [
        c.session.power_kw if c.session else 0.0 for c in state.connectors.values()
    ]
    found = np.column_stack([cars_kw, other[:, IMPORT_KW], np.zeros(len(other))])
    for circuit, meter in state.meters.items():
        if now_s < meter.at_s + state.site.circuit[circuit].meter_timeout_s:
            found[state.wiring.row[circuit], 1:] = meter.other[IMPORT_KW], 1.0
    return found


def _advance(state: State, tally: Tally, now_s: float) -> list[Command]:
    """Carries the last levels forward to now, and closes the step that has ended, if one has."""
    step_s = state.site.control.step_s
    start_s = tally.at_s // step_s * step_s
    seconds = max(min(now_s, start_s + step_s) - tally.at_s, 0.0)
    tally.sums, tally.seconds, tally.at_s = (
        tally.sums + tally.levels * seconds,
        tally.seconds + seconds,
        now_s,
    )
    if now_s < start_s + step_s or not tally.seconds:
        return []
    means = (tally.sums / tally.seconds).tolist()
    tally.seconds = now_s % step_s
    tally.sums = tally.levels * tally.seconds
    price = rates_at(state, start_s)[0]
    return [
        RecordStep(circuit.id, start_s, start_s + step_s, cars_kw, other_kw, metered > 0.9, price)
        for circuit, (cars_kw, other_kw, metered) in zip(state.site.circuits, means, strict=True)
    ]
