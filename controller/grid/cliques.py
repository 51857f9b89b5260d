"""Groups of buses that stand in for the whole network in the semidefinite constraint.

Only the entries of W on branches matter. Once the graph is filled in to a chordal one, those entries belong
to some positive semidefinite W exactly when the block of each maximal clique is positive semidefinite, and
to one of rank one when each block has rank one. So many small cones give the bound of the one large cone.
"""

import heapq
from functools import lru_cache

from controller.grid.network import Network
from forecasts.errors import InputError

Cliques = tuple[tuple[int, ...], ...]

MAX_CLIQUE = 30
MAX_ENTRIES = 20_000_000  # in the solver's blocks for all cones, each of which it holds densely


def check_size(network: Network, slots: int) -> None:
    entries = sum((len(clique) * (2 * len(clique) + 1)) ** 2 for clique in chordal_cliques(network))
    if entries * slots > MAX_ENTRIES:
        raise InputError(
            f"{network.name}: too large. {MAX_ENTRIES // entries} slots of it fit in one problem, and this "
            f"needs {slots}. Reduce the network."
        )


@lru_cache(maxsize=4)
def chordal_cliques(network: Network) -> Cliques:
    """By eliminating, each time, a bus with the fewest neighbours."""
    graph = network.graph
    near = {
        bus: set(graph.indices[graph.indptr[bus] : graph.indptr[bus + 1]].tolist())
        for bus in range(len(network))
    }
    queue = sorted((len(others), bus) for bus, others in near.items())
    found: list[set[int]] = []
    holding: dict[int, list[set[int]]] = {bus: [] for bus in near}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus not in near or degree != len(near[bus]):
            continue
        clique = near.pop(bus) | {bus}
        if len(clique) > MAX_CLIQUE:
            raise InputError(
                f"{network.name}: too closely meshed, with a clique of over {MAX_CLIQUE} buses. Reduce it."
            )
        is_maximal = not any(clique <= earlier for earlier in holding[bus])
        if is_maximal:
            found.append(clique)
        for other in clique - {bus}:
            near[other] = (near[other] | clique) - {bus, other}
            holding[other] += [clique] * is_maximal
            heapq.heappush(queue, (len(near[other]), other))
    return tuple(tuple(sorted(clique)) for clique in found)
