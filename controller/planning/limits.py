"""The circuit tree as rows: in each step, a weighted sum of the cars' currents stays within a room."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np

from controller.planning.problem import CircuitOutlook, Problem
from forecasts.series import Floats


class Kind(Enum):
    FUSE = "fuse"
    POWER = "power limit"
    EXPORT = "export limit"
    EVENT = "demand-response limit"
    KEEP_FREE = "room for later arrivals"


@dataclass(frozen=True, eq=False)
class Limit:
    circuit: str
    kind: Kind
    per_charging_a: Floats  # by car
    per_discharging_a: Floats
    room: Floats  # by step; negative where other load alone breaks the limit


def limits_of(problem: Problem) -> list[Limit]:
    parents = {circuit.id: circuit.parent for circuit in problem.circuits}
    members = {circuit.id: np.zeros(len(problem.cars)) for circuit in problem.circuits}
    for index, car in enumerate(problem.cars):
        above: str | None = car.circuit
        while above is not None:
            members[above][index] = 1.0
            above = parents[above]
    on_phase = np.array([[phase in car.phases for car in problem.cars] for phase in range(3)])
    return [
        limit
        for circuit in problem.circuits
        for limit in _limits(circuit, members[circuit.id] * on_phase, members[circuit.id] * problem.kw_per_a)
        if np.isfinite(limit.room).any()
    ]


def _limits(circuit: CircuitOutlook, on_phase: Floats, kw_per_a: Floats) -> Iterator[Limit]:
    nothing = np.zeros_like(kw_per_a)
    for phase, (cars, other_a) in enumerate(zip(on_phase, circuit.other_load_a, strict=True)):
        if phase and (cars == on_phase[0]).all() and (other_a == circuit.other_load_a[0]).all():
            continue
        # What flows the other way can stop at any moment, so it makes no room under a fuse.
        yield Limit(
            circuit.id, Kind.FUSE, cars, nothing, np.maximum(circuit.limit_a - other_a.clip(min=0), 0)
        )
        yield Limit(
            circuit.id, Kind.FUSE, nothing, cars, np.maximum(circuit.limit_a + other_a.clip(max=0), 0)
        )
    room_kw = circuit.limit_kw - circuit.other_load_kw
    yield Limit(circuit.id, Kind.POWER, kw_per_a, -kw_per_a, room_kw)
    yield Limit(circuit.id, Kind.EVENT, kw_per_a, -kw_per_a, circuit.event_limit_kw - circuit.other_load_kw)
    yield Limit(circuit.id, Kind.EXPORT, -kw_per_a, kw_per_a, circuit.export_limit_kw + circuit.other_load_kw)
    yield Limit(circuit.id, Kind.KEEP_FREE, kw_per_a, -kw_per_a, _shared_room_kw(circuit, on_phase, kw_per_a))


def _shared_room_kw(circuit: CircuitOutlook, on_phase: Floats, kw_per_a: Floats) -> Floats:
    phases = on_phase.sum()
    phase_kw_per_a = kw_per_a.sum() / phases if phases else 1.0
    fuse_kw = (circuit.limit_a - circuit.other_load_a.clip(min=0)).sum(axis=0) * phase_kw_per_a
    room_kw = np.minimum(circuit.limit_kw - circuit.other_load_kw, fuse_kw)
    return np.where(circuit.keep_free_kw > 0, np.maximum(room_kw - circuit.keep_free_kw, 0), np.inf)
