"""The matrix W of voltage products, W[k, m] = V[k] × conj(V[m]), as variables of a conic program.

Every entry of W is close to 1, and all flows lie in the small differences between entries. Solving for the
entries themselves wastes most of the solver's digits. So the variables of a pair of buses are their squared
voltage drop and the imaginary part of their product, scaled by the impedance between them to be like a
squared current and a power. Each cone is put in the same terms. Neither changes the set of solutions.
"""

from itertools import combinations, product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from controller.grid.cliques import Cliques
from controller.grid.cones import Rows
from controller.grid.network import Complexes, Ints, Network
from forecasts.series import Floats

ROUNDING = 1e-12


class Products:
    def __init__(self, network: Network, cliques: Cliques) -> None:
        self._network, self._cliques, count = network, cliques, len(network)
        self._distance_pu = np.minimum(csgraph.dijkstra(network.graph.power(-1)), 1.0)
        pairs = sorted({pair for clique in cliques for pair in combinations(clique, 2)})
        self._column = {pair: count + 2 * place for place, pair in enumerate(pairs)}
        self.width = count + 2 * len(pairs)  # the first variables are the squared voltages
        self._blocks = [self.entries(*np.array(list(product(clique, clique))).T) for clique in cliques]

    def entries(self, firsts: Ints, seconds: Ints) -> sparse.csr_array:
        """One row for each W[first, second], as a function of the variables."""
        matrix = sparse.dok_array((len(firsts), self.width), dtype=complex)
        for row, (k, m) in enumerate(zip(firsts.tolist(), seconds.tolist(), strict=True)):
            matrix[row, k] = matrix[row, m] = 1 if k == m else 0.5
            if k != m:
                column, z = self._column[min(k, m), max(k, m)], self._distance_pu[k, m]
                matrix[row, column], matrix[row, column + 1] = -z * z / 2, 1j * z * np.sign(m - k)
        return matrix.tocsr()

    def semidefinite(self) -> Rows:
        """Equation 14h, clique by clique."""
        return Rows.stack([self._cone(*each) for each in zip(self._cliques, self._blocks, strict=True)])

    def rank_penalty(self, x: Floats) -> Floats:
        """The slopes of trace(W) − wᴴWw, summed over the cliques, where w leads W at `x` (equation 20).

        W is taken in the terms in which a departure from rank one counts as the power that it makes vanish.
        Otherwise the penalty would hardly be felt on a short line.
        """
        slopes = np.zeros(self.width)
        for clique, block in zip(self._cliques, self._blocks, strict=True):
            basis = self._drops(clique, power=0.5)
            _, vectors = np.linalg.eigh(basis @ (block @ x[: self.width]).reshape(len(clique), -1) @ basis.T)
            across = np.eye(len(clique)) - np.outer(vectors[:, -1].conj(), vectors[:, -1])
            slopes += ((basis.T @ across @ basis).ravel() @ block).real
        return slopes

    def voltages(self, x: Floats) -> Complexes:
        """Those that W stands for, if it has rank one. Angles add up along the stiffest branches."""
        tree = csgraph.minimum_spanning_tree(self._network.graph.power(-1))
        order, parents = csgraph.breadth_first_order(tree, self._network.reference, directed=False)
        steps_rad = np.angle(self.entries(order[1:], parents[order[1:]]) @ x[: self.width])
        angles_rad = np.zeros(len(order))
        for bus, step_rad in zip(order[1:], steps_rad, strict=True):
            angles_rad[bus] = angles_rad[parents[bus]] + step_rad
        return np.asarray(np.sqrt(abs(x[: len(order)])) * np.exp(1j * angles_rad), dtype=complex)

    def _cone(self, clique: tuple[int, ...], block: sparse.csr_array) -> Rows:
        size, used = len(clique), np.unique(block.indices)
        basis, entries = self._drops(clique), block[:, used].toarray().reshape(size, size, -1)
        scaled = np.einsum("ia,abv,jb->ijv", basis, entries, basis, optimize=True)
        bulk = np.einsum("ia,abv,jb->ijv", abs(basis), abs(entries), abs(basis), optimize=True)
        scaled[abs(scaled) < ROUNDING * bulk] = 0
        real, imaginary = scaled.real, scaled.imag
        if size == 2:
            rows = np.array(
                [real[0, 0] + real[1, 1], real[0, 0] - real[1, 1], 2 * real[0, 1], 2 * imaginary[0, 1]]
            )
        else:
            # A Hermitian matrix is semidefinite when this real one is. Clarabel takes its upper triangle.
            doubled = np.vstack([np.hstack([real, -imaginary]), np.hstack([imaginary, real])])
            column, row = np.tril_indices(2 * size)
            rows = doubled[row, column] * np.where(row == column, 1, np.sqrt(2))[:, None]
        matrix = sparse.csr_array(rows) @ sparse.eye_array(self.width, format="csr")[used]
        return Rows(
            matrix, np.zeros(len(rows)), [("second-order", 4) if size == 2 else ("semidefinite", 2 * size)]
        )

    def _drops(self, clique: tuple[int, ...], power: float = 1.0) -> Floats:
        """From a clique's voltages to the first of them, and each other's scaled drop from a near one."""
        distance_pu, basis = self._distance_pu[np.ix_(clique, clique)], np.eye(len(clique))
        reached, left = [0], list(range(1, len(clique)))
        while left:
            bus, near = min(product(left, reached), key=lambda pair: distance_pu[pair])
            basis[bus, [bus, near]] = np.array([1, -1]) / distance_pu[bus, near] ** power
            reached.append(bus)
            left.remove(bus)
        return basis
