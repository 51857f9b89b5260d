"""The semidefinite relaxation over several slots (equations 15 and 23), tied together by the cars' needs.

A car may be left short, at a price far above any cost. So cars never make a problem infeasible.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from controller.grid.cones import Rows, minimise
from controller.grid.problem import Problem
from controller.grid.slot import SlotModel
from forecasts.series import Floats

# What a kWh is worth, in multiples of the dearest energy: each kind gives way to the one before.
NEED_WORTH, SPARE_WORTH, ROOM_WORTH = 200.0, 40.0, 10.0
LAST_ROOM_SHARE = 0.2  # of its worth is left to room at a station's own limit, which evens out the shares


@dataclass(frozen=True, eq=False)
class Relaxed:
    states: Floats  # slots × the variables of a SlotModel
    car_kw: Floats  # slots × cars
    station_kw: Floats  # slots × stations
    cost: float
    lower_bound: float  # on the cost of delivering this energy, when solved without a penalty
    tightest: str | None  # the limit of the network that costs most


class Relaxation:
    """The variables are each slot's, then each station's power in each slot, then each merged car's share
    of its full power in each slot of its stay, and last the hours that each merged car lacks: of its need,
    and of its spare share if it has one.

    With `widest`, cost gives way to room: each station takes as much as the network can carry, shared evenly
    but never less than its cars need.
    """

    def __init__(self, model: SlotModel, problem: Problem, widest: bool = False) -> None:
        self._model, self._problem = model, problem
        self._cars, self._group = problem.cars.merged()
        self._slot, self._car = np.nonzero(self._cars.plugged_in(len(problem.hours)))
        self._worths = [NEED_WORTH, SPARE_WORTH] if problem.spare_share else [NEED_WORTH]
        slots = len(problem.hours)
        sizes = [
            slots * model.width,
            slots * len(problem.stations),
            len(self._car),
            len(self._cars) * len(self._worths),
        ]
        self._edges = np.cumsum(sizes)
        variables = sparse.eye_array(self._edges[-1], format="csr")
        self._parts = [variables[end - size : end] for size, end in zip(sizes, self._edges, strict=True)]
        self._rows = Rows.stack([self._network_rows(), *self._car_rows(widest)])
        self._squares, self._slopes = self._objective(widest)

    def solve(self, penalty: Floats | None = None) -> Relaxed | None:
        """`penalty` holds further slopes, per hour, on each slot's variables of W."""
        model, problem, slopes = self._model, self._problem, self._slopes.copy()
        slots, network = len(problem.hours), problem.network
        if penalty is not None:
            by_slot = slopes[: self._edges[0]].reshape(slots, -1)
            by_slot[:, : model.products.width] += penalty * problem.hours[:, None]
        if (found := minimise(self._squares, slopes, self._rows)) is None:
            return None
        states, station_pu, shares, _ = np.split(found.x, self._edges[:-1])
        states, station_kw = states.reshape(slots, -1), station_pu.reshape(slots, -1) * network.base_kw
        share = np.zeros((slots, len(self._cars)))
        share[self._slot, self._car] = shares.clip(0, 1)
        cost = sum(problem.cost(t, model.generation_pu(states[t]), station_kw[t].sum()) for t in range(slots))
        prices = found.prices[: slots * len(model.rows.offset)].reshape(slots, -1).sum(axis=0)
        tightest = max(model.limit_names, key=lambda row: prices[row], default=0)
        return Relaxed(
            states,
            share[:, self._group] * problem.cars.max_kw,
            station_kw.clip(0),
            cost,
            cost - found.gap * network.dearest_per_hour,
            model.limit_names.get(tightest),
        )

    def _network_rows(self) -> Rows:
        model, problem, (states, stations, _, _) = self._model, self._problem, self._parts
        each_slot = sparse.eye_array(len(problem.hours))
        drawn = sparse.eye_array(len(model.rows.offset), len(problem.network)) @ problem.network.at_buses(
            problem.stations
        )
        return Rows(
            sparse.kron(each_slot, model.rows.matrix, "csr") @ states
            - sparse.kron(each_slot, drawn, "csr") @ stations,
            np.concatenate([model.offset(load_pu) for load_pu in problem.load_pu]),
            list(model.rows.cones) * len(problem.hours),
        )

    def _car_rows(self, widest: bool) -> list[Rows]:
        problem, cars, (_, stations, shares, short) = self._problem, self._cars, self._parts
        base_kw, each = problem.network.base_kw, np.arange(len(self._car))
        place = self._slot * len(problem.stations) + cars.station[self._car]
        drawn = sparse.csr_array(
            (cars.max_kw[self._car] / base_kw, (place, each)), (stations.shape[0], len(each))
        )
        hours = sparse.csr_array((problem.hours[self._slot], (self._car, each)), (len(cars), len(each)))
        needed_h = cars.energy_kwh / cars.max_kw
        lacking = sparse.hstack([sparse.eye_array(len(cars))] * len(self._worths)) @ short
        supply = Rows.not_negative if widest else Rows.equal_zero
        rows = [
            supply(stations - drawn @ shares, np.zeros(stations.shape[0])),
            Rows.equal_zero(hours @ shares + lacking, -needed_h * (1 + problem.spare_share)),
            Rows.not_negative(sparse.vstack([shares, short]), np.zeros(len(each) + short.shape[0])),
            Rows.not_negative(-shares, np.ones(len(each))),
        ]
        if problem.spare_share:
            rows.append(Rows.not_negative(-short[len(cars) :], needed_h * problem.spare_share))
        if problem.station_limit_kw is not None:
            rows.append(Rows.not_negative(-stations, problem.station_limit_kw.ravel() / base_kw))
        return rows

    def _objective(self, widest: bool) -> tuple[Floats, Floats]:
        model, problem, network = self._model, self._problem, self._problem.network
        price = problem.price_per_kwh * network.base_kw / network.dearest_per_hour
        dearest, hours = 1 + abs(price).max(), np.repeat(problem.hours, len(problem.stations))
        station_squares, station_slopes = 0 * hours, np.repeat(price, len(problem.stations)) * hours
        if widest:
            assert problem.station_limit_kw is not None
            limit_pu = np.maximum(problem.station_limit_kw.max(axis=0), 1.0) / network.base_kw
            dearest, station_slopes = 1.0, -ROOM_WORTH * hours
            station_squares = (
                ROOM_WORTH * (1 - LAST_ROOM_SHARE) * hours / np.tile(2 * limit_pu, len(problem.hours))
            )
        shares = np.zeros(len(self._car))
        shortfall = np.kron(self._worths, dearest * self._cars.max_kw / network.base_kw)
        return (
            np.concatenate([np.kron(problem.hours, model.squares), station_squares, shares, 0 * shortfall]),
            np.concatenate([np.kron(problem.hours, model.slopes), station_slopes, shares, shortfall]),
        )
