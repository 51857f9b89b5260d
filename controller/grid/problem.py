"""What is to be planned: the network's load and prices in each slot, and the cars."""

from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import NDArray

from controller.grid.network import Complexes, Ints, Network
from forecasts.series import Floats


@dataclass(frozen=True, eq=False)
class Cars:
    station: Ints
    arrival: Ints  # the first slot in which it can charge
    departure: Ints  # the first in which it cannot
    energy_kwh: Floats  # still to be drawn from the network
    max_kw: Floats

    def __len__(self) -> int:
        return len(self.station)

    @staticmethod
    def none() -> "Cars":
        return Cars(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))

    def only(self, which: Ints | NDArray[np.bool_]) -> "Cars":
        return Cars(*(getattr(self, column.name)[which] for column in fields(self)))

    def plugged_in(self, slots: int) -> NDArray[np.bool_]:
        """Slots × cars."""
        slot = np.arange(slots)[:, None]
        return (self.arrival <= slot) & (slot < self.departure)

    def merged(self) -> tuple["Cars", Ints]:
        """Cars that are alike as one large car, and for each car the one that it is now part of."""
        traits = np.c_[self.station, self.arrival, self.departure, self.energy_kwh.round(6), self.max_kw]
        _, first, group = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        energy_kwh, max_kw = (np.bincount(group, each) for each in (self.energy_kwh, self.max_kw))
        return replace(self.only(first), energy_kwh=energy_kwh, max_kw=max_kw), group


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    hours: Floats  # the length of each slot
    load_pu: Complexes  # slots × buses, without the cars
    price_per_kwh: Floats  # of charging, in each slot; generation is paid for besides
    stations: Ints = field(default_factory=lambda: np.zeros(0, int))  # the bus of each
    cars: Cars = field(default_factory=Cars.none)
    station_limit_kw: Floats | None = None  # slots × stations
    spare_share: float = 0.0  # of each need, planned on top of it where that takes from no other need

    @staticmethod
    def single_period(network: Network, load_pu: Complexes) -> "Problem":
        """One hour, with no cars."""
        return Problem(network, np.ones(1), load_pu[None], np.zeros(1))

    def station_kw(self, car_kw: Floats) -> Floats:
        """One slot's power, from each car's to each station's."""
        return np.bincount(self.cars.station, car_kw, len(self.stations)).astype(float)

    def load_with(self, slot: int, station_kw: Floats) -> Complexes:
        charging_pu = self.network.at_buses(self.stations) @ station_kw / self.network.base_kw
        return np.asarray(self.load_pu[slot] + charging_pu, dtype=complex)

    def cost(self, slot: int, generation_pu: Complexes, charging_kw: float) -> float:
        """One slot's part of the objective (13a)."""
        per_hour = (
            self.network.generators.cost_per_hour(generation_pu) + self.price_per_kwh[slot] * charging_kw
        )
        return float(per_hour * self.hours[slot])
