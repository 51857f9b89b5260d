"""Groups of buses that stand in for the whole network in the semidefinite constraint.

Only the entries of W on branches matter. Once the graph is filled in to a chordal one, those entries belong
to some positive semidefinite W exactly when the block of each maximal clique is positive semidefinite, and
to one of rank one when each block has rank one. So many small cones give the bound of the one large cone.
"""

import heapq
from functools import lru_cache

from controller.grid.network import Network

Cliques = tuple[tuple[int, ...], ...]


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
        is_maximal = not any(clique <= earlier for earlier in holding[bus])
        if is_maximal:
            found.append(clique)
        for other in clique - {bus}:
            near[other] = (near[other] | clique) - {bus, other}
            holding[other] += [clique] * is_maximal
            heapq.heappush(queue, (len(near[other]), other))
    return tuple(tuple(sorted(clique)) for clique in found)
