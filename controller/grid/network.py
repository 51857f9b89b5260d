"""A balanced AC network. Powers are per unit of `base_mva`, and buses are counted from 0."""

from dataclasses import dataclass
from functools import cached_property
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from forecasts.series import Floats

Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Buses:
    numbers: Ints  # as the case file calls them
    load_pu: Complexes
    shunt_pu: Complexes  # admittance to earth
    min_voltage_pu: Floats
    max_voltage_pu: Floats


@dataclass(frozen=True)
class Cost:
    """Per hour, of one output x in per unit: `square` × x², plus the highest of some straight lines."""

    square: float = 0.0
    lines: tuple[tuple[float, float], ...] = ((0.0, 0.0),)  # slope, and value at 0

    def at(self, output_pu: float) -> float:
        return self.square * output_pu**2 + max(slope * output_pu + start for slope, start in self.lines)

    def steepest(self, output_pu: float) -> float:
        return 2 * self.square * abs(output_pu) + max(abs(slope) for slope, _ in self.lines)


@dataclass(frozen=True, eq=False)
class Generators:
    """Limits and costs list every real output, then every reactive one."""

    bus: Ints
    min_pu: Floats
    max_pu: Floats
    costs: tuple[Cost, ...]

    def cost_per_hour(self, power_pu: Complexes) -> float:
        outputs_pu = [*power_pu.real, *power_pu.imag]
        return sum(cost.at(float(output)) for cost, output in zip(self.costs, outputs_pu, strict=True))


@dataclass(frozen=True, eq=False)
class Branches:
    """Each is an ideal transformer at its start, followed by a pi section."""

    start: Ints
    end: Ints
    impedance_pu: Complexes
    charging_pu: Floats  # susceptance of both ends together
    tap: Complexes  # ratio and phase shift
    limit_pu: Floats  # on apparent power, at either end
    min_angle_rad: Floats  # of the start's voltage over the end's
    max_angle_rad: Floats


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    reference: int  # the bus whose generator takes up the losses

    def __len__(self) -> int:
        return len(self.buses.numbers)

    @property
    def base_kw(self) -> float:
        return self.base_mva * 1000

    @cached_property
    def graph(self) -> sparse.csr_array:
        """Buses × buses: the size of the admittance that joins them."""
        lines = self.branches
        one_way = sparse.coo_array((1 / abs(lines.impedance_pu), (lines.start, lines.end)), (len(self),) * 2)
        return (one_way + one_way.T).tocsr()

    @property
    def cut_off(self) -> Ints:
        """The buses with no path to the reference bus."""
        _, island = csgraph.connected_components(self.graph)
        return np.flatnonzero(island != island[self.reference])

    @property
    def is_feeder(self) -> bool:
        """Radial, and fed at one bus."""
        return self.graph.nnz == 2 * (len(self) - 1) and len(set(self.generators.bus)) == 1

    @cached_property
    def dearest_per_hour(self) -> float:
        """About the most that one more unit of real power can cost: the scale of all money here."""
        count = len(self.generators.bus)
        outputs_pu = np.minimum(self.generators.max_pu[:count], abs(self.buses.load_pu.real).sum())
        costs = zip(self.generators.costs[:count], outputs_pu, strict=True)
        return max(cost.steepest(float(output)) for cost, output in costs) or self.base_mva

    def at_buses(self, buses: Ints) -> sparse.csr_array:
        """The matrix that sums values, one for each of `buses`, to one for each bus of the network."""
        return sparse.csr_array(
            (np.ones(len(buses)), (buses, np.arange(len(buses)))), (len(self), len(buses))
        )

    def bus_name(self, bus: SupportsIndex) -> str:
        return f"bus {self.buses.numbers[bus]}"

    def branch_name(self, branch: SupportsIndex) -> str:
        start, end = self.buses.numbers[[self.branches.start[branch], self.branches.end[branch]]]
        return f"the branch from bus {start} to bus {end}"
