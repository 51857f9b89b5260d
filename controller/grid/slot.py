"""The relaxed power flow of one slot (equations 7 and 14c to 14h). Every slot has the same matrices."""

import numpy as np
from scipy import sparse

from controller.grid.cliques import Cliques, chordal_cliques
from controller.grid.cones import Rows
from controller.grid.network import Complexes, Network
from controller.grid.products import Products
from forecasts.series import Floats


class SlotModel:
    """Its variables are those of W, the generators' outputs, and one for each piecewise linear cost.

    Money is counted in units of `network.dearest_per_hour`, which keeps the objective near the powers' size.
    """

    def __init__(self, network: Network, cliques: Cliques | None = None) -> None:
        self.network, self.products = network, Products(network, cliques or chordal_cliques(network))
        costs = network.generators.costs
        self._outputs = slice(self.products.width, self.products.width + len(costs))
        self.width = self._outputs.stop + sum(len(cost.lines) > 1 for cost in costs)
        self._variables = sparse.eye_array(self.width, format="csr")

        self.limit_names: dict[int, str] = {}  # by row of `rows`
        self._parts: list[Rows] = []
        flows = self._flows()
        self._add(self._balance(*flows))
        self._limit_voltages_and_outputs()
        self._limit_angles()
        self._limit_flows(*flows)
        self.squares, self.slopes = self._add_costs()
        cones = self.products.semidefinite()
        self._add(Rows(self._widened(cones.matrix), cones.offset, cones.cones))
        self.rows = Rows.stack(self._parts)  # real balances come first, one for each bus

    def offset(self, load_pu: Complexes) -> Floats:
        """That of `rows`, under this load."""
        return np.concatenate([-load_pu.real, -load_pu.imag, self.rows.offset[2 * len(load_pu) :]])

    def generation_pu(self, x: Floats) -> Complexes:
        real, reactive = np.split(x[self._outputs], 2)
        return np.asarray(real + 1j * reactive, dtype=complex)

    def _add(self, rows: Rows, names: list[str] | None = None, every: int = 1) -> None:
        first = sum(len(part.offset) for part in self._parts)
        self.limit_names |= {first + every * place: name for place, name in enumerate(names or [])}
        self._parts.append(rows)

    def _widened(self, of_products: sparse.csr_array) -> sparse.csr_array:
        return of_products @ self._variables[: self.products.width]

    def _flows(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The power into each branch at its start, and at its end."""
        lines, diagonal = self.network.branches, sparse.diags_array
        across = self._widened(diagonal(1 / lines.tap) @ self.products.entries(lines.start, lines.end))
        behind_tap = diagonal(abs(lines.tap) ** -2.0) @ self._variables[lines.start]
        series, charging = diagonal(1 / lines.impedance_pu.conj()), diagonal(-0.5j * lines.charging_pu)
        return (
            series @ (behind_tap - across) + charging @ behind_tap,
            series @ (self._variables[lines.end] - across.conj()) + charging @ self._variables[lines.end],
        )

    def _balance(self, at_start: sparse.csr_array, at_end: sparse.csr_array) -> Rows:
        network, outputs, count = (
            self.network,
            self._variables[self._outputs],
            len(self.network.generators.bus),
        )
        spare = (
            network.at_buses(network.generators.bus) @ (outputs[:count] + 1j * outputs[count:])
            - network.at_buses(network.branches.start) @ at_start
            - network.at_buses(network.branches.end) @ at_end
            - sparse.diags_array(network.buses.shunt_pu.conj()) @ self._variables[: len(network)]
        )
        return Rows.equal_zero(sparse.vstack([spare.real, spare.imag]), np.zeros(2 * len(network)))

    def _limit_voltages_and_outputs(self) -> None:
        network, buses, generators = self.network, self.network.buses, self.network.generators
        values = sparse.vstack(
            [self._variables[: len(network)], self._variables[self._outputs]], format="csr"
        )
        low = np.concatenate([buses.min_voltage_pu**2, generators.min_pu])
        high = np.concatenate([buses.max_voltage_pu**2, generators.max_pu])
        names = [f"voltage at {network.bus_name(bus)}" for bus in range(len(network))]
        for kind in "real", "reactive":
            names += [f"{kind} power of the generator at {network.bus_name(bus)}" for bus in generators.bus]
        fixed = low == high  # two opposed limits would leave the solver no interior
        self._add(Rows.equal_zero(values[fixed], -low[fixed]))
        for side, sign, limit in ("lower", 1, low), ("upper", -1, high):
            rows = np.flatnonzero(np.isfinite(limit) & ~fixed)
            labels = [f"the {side} limit on the {names[row]}" for row in rows]
            self._add(Rows.not_negative(sign * values[rows], -sign * limit[rows]), labels)

    def _limit_angles(self) -> None:
        """A limit beyond a right angle is not convex in W. It is left to the check of the power flow."""
        lines = self.network.branches
        for sign, limit_rad in (1, lines.min_angle_rad), (-1, lines.max_angle_rad):
            rows = np.flatnonzero(abs(limit_rad) <= np.pi / 2)
            across = self._widened(self.products.entries(lines.start[rows], lines.end[rows]))
            turned = sparse.diags_array(sign * np.exp(-1j * limit_rad[rows])) @ across
            names = [f"the limit on the angle across {self.network.branch_name(row)}" for row in rows]
            self._add(Rows.not_negative(turned.imag, np.zeros(len(rows))), names)

    def _limit_flows(self, *ends: sparse.csr_array) -> None:
        limit_pu = self.network.branches.limit_pu
        rows = np.flatnonzero(np.isfinite(limit_pu))
        names = [f"the rating of {self.network.branch_name(row)}" for row in rows]
        by_cone = np.arange(3 * len(rows)).reshape(3, -1).T.ravel()
        for flow in ends:
            matrix = sparse.vstack([0 * flow[rows].real, flow[rows].real, flow[rows].imag], format="csr")
            offset = np.outer(limit_pu[rows], [1, 0, 0]).ravel()
            self._add(Rows(matrix[by_cone], offset, [("second-order", 3)] * len(rows)), names, every=3)

    def _add_costs(self) -> tuple[Floats, Floats]:
        squares, slopes, unit = np.zeros(self.width), np.zeros(self.width), self.network.dearest_per_hour
        above = self._outputs.stop  # the next variable that lies above all lines of a cost
        for output, cost in enumerate(self.network.generators.costs, start=self._outputs.start):
            squares[output], lines = cost.square / unit, np.array(cost.lines) / unit
            if len(lines) == 1:
                slopes[output] = lines[0, 0]
                continue
            matrix = (
                sparse.csr_array(np.c_[np.ones(len(lines)), -lines[:, 0]]) @ self._variables[[above, output]]
            )
            self._add(Rows.not_negative(matrix, -lines[:, 1]))
            slopes[above], above = 1.0, above + 1
        return squares, slopes
