"""An ordinary Newton power flow, as the judge of the optimiser. The two share only the `Network`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from controller.grid.network import Complexes, Network
from forecasts.series import Floats

TOLERANCE_PU = 1e-4  # on the mismatch, and on every limit
SOLVED_PU = 1e-8
MAX_ITERATIONS = 20


@dataclass(frozen=True, eq=False)
class Flow:
    """A solved power flow."""

    voltage_pu: Complexes
    generation_pu: Complexes
    mismatch_pu: float  # how far the proposed point was from being one
    breach: str | None  # the worst of the limits that it breaks

    @property
    def is_valid(self) -> bool:
        return self.mismatch_pu < TOLERANCE_PU and self.breach is None


def power_flow(
    network: Network, load_pu: Complexes, voltage_pu: Complexes, generation_pu: Complexes
) -> Flow | None:
    """What happens when the generators hold the proposed voltages and real outputs. None: no solution.

    The mismatch is the larger of two: the worst imbalance at a bus under the proposed voltages, and the
    most that a bus's generators then give beyond what was proposed.
    """
    at_start, at_end = _branch_currents(network)
    admittance = (
        network.at_buses(network.branches.start) @ at_start
        + network.at_buses(network.branches.end) @ at_end
        + sparse.diags_array(network.buses.shunt_pu)
    ).tocsr()
    hosts = network.generators.bus
    injected_pu = network.at_buses(hosts) @ generation_pu - load_pu
    if (solved_pu := _newton(network, admittance, injected_pu, voltage_pu)) is None:
        return None
    before_pu, after_pu = (
        each * (admittance @ each).conj() - injected_pu for each in (voltage_pu, solved_pu)
    )
    generation_pu = generation_pu + after_pu[hosts] / np.bincount(hosts)[hosts]
    flow_pu = np.maximum(
        abs(solved_pu[network.branches.start] * (at_start @ solved_pu)),
        abs(solved_pu[network.branches.end] * (at_end @ solved_pu)),
    )
    mismatch_pu = float(max(abs(before_pu).max(), abs(after_pu).max()))
    return Flow(solved_pu, generation_pu, mismatch_pu, _breach(network, solved_pu, generation_pu, flow_pu))


def _branch_currents(network: Network) -> tuple[sparse.csr_array, sparse.csr_array]:
    """From bus voltages to the current into each branch, at its start and at its end."""
    lines, diagonal = network.branches, sparse.diags_array
    start, end = network.at_buses(lines.start).T, network.at_buses(lines.end).T
    series = 1 / lines.impedance_pu
    own = series + 0.5j * lines.charging_pu
    return (
        diagonal(own / abs(lines.tap) ** 2) @ start - diagonal(series / lines.tap.conj()) @ end,
        diagonal(own) @ end - diagonal(series / lines.tap) @ start,
    )


def _newton(
    network: Network, admittance: sparse.csr_array, injected_pu: Complexes, voltage_pu: Complexes
) -> Complexes | None:
    count, diagonal = len(network), sparse.diags_array
    # The unknown angles, then the unknown magnitudes; the real and reactive balances follow the same order.
    free = np.delete(np.arange(2 * count), [network.reference, *(count + network.generators.bus)])
    polar = np.concatenate([np.angle(voltage_pu), abs(voltage_pu)])
    for _ in range(MAX_ITERATIONS):
        direction = np.exp(1j * polar[:count])
        voltage_pu = polar[count:] * direction
        current_pu = admittance @ voltage_pu
        surplus_pu = voltage_pu * current_pu.conj() - injected_pu
        errors_pu = np.concatenate([surplus_pu.real, surplus_pu.imag])[free]
        if (worst_pu := abs(errors_pu).max(initial=0)) < SOLVED_PU:
            return np.asarray(voltage_pu, dtype=complex)
        if not worst_pu < 1e9:
            break
        slopes = sparse.hstack(
            [
                diagonal(current_pu.conj() * change)
                + diagonal(voltage_pu) @ (admittance @ diagonal(change)).conj()
                for change in (1j * voltage_pu, direction)
            ]
        )
        jacobian = sparse.vstack([slopes.real, slopes.imag], format="csr")[free][:, free]
        try:
            polar[free] -= splu(jacobian.tocsc()).solve(errors_pu)
        except RuntimeError:  # singular: the point of voltage collapse
            break
    return None


def _breach(network: Network, voltage_pu: Complexes, generation_pu: Complexes, flow_pu: Floats) -> str | None:
    buses, generators, lines = network.buses, network.generators, network.branches
    size_pu, angle_rad = abs(voltage_pu), np.angle(voltage_pu[lines.start] / voltage_pu[lines.end])
    output_pu, hosts = np.concatenate([generation_pu.real, generation_pu.imag]), np.tile(generators.bus, 2)
    checks: list[tuple[Floats, Floats | float, Floats, Callable[[int], str]]] = [
        (
            size_pu,
            buses.min_voltage_pu,
            buses.max_voltage_pu,
            lambda i: f"the voltage at {network.bus_name(i)}",
        ),
        (flow_pu, 0, lines.limit_pu, lambda i: f"the flow in {network.branch_name(i)}"),
        (
            angle_rad,
            lines.min_angle_rad,
            lines.max_angle_rad,
            lambda i: f"the angle across {network.branch_name(i)}",
        ),
        (
            output_pu,
            generators.min_pu,
            generators.max_pu,
            lambda i: f"the generator at {network.bus_name(hosts[i])}",
        ),
    ]
    for values, low, high, name in checks:
        excess = np.maximum(low - values, values - high)
        if excess.max(initial=0) > TOLERANCE_PU:
            return f"{name(int(excess.argmax()))} is {excess.max():.2g} per unit outside its limits"
    return None
