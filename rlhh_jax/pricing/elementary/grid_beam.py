"""A beam for a single route, which keeps its labels in a grid of steps of time and items, and so needs no queue."""

import numpy as np

from rlhh_jax.pricing.elementary.labeling import Bits
from rlhh_jax.pricing.network import Floats, Ints, Mask, Path
from rlhh_jax.pricing.resources.time import time_after
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import borrowing_kernel

# A route takes a step for each stop, so this is also the most stops.
NUM_STEPS = 64
_COST, _TIME, _LOAD, _PARENT = range(4)
_READY, _DUE, _DEMAND = range(3)
_WORK_PER_CALL, _WORK_PER_OPERATION = 10.0, 0.007
_ONE = np.uint64(1)


class GridBeam:
    """It knows windows and one capacity, so `network` may have no further limits."""

    def __init__(self, network: RoutingGraph) -> None:
        size = network.num_items + 2
        nodes = np.column_stack([network.ready, network.due, network.demand])
        self._network = network.first_out, network.heads, network.duration, nodes, network.capacity
        self._route = np.empty(NUM_STEPS, np.int64)
        self._arrays = (
            np.empty((4, NUM_STEPS * size)),
            np.empty((NUM_STEPS * size, (size + 63) // 64), np.uint64),
            np.empty(size + 1, np.int64),
            np.empty(network.num_arcs, np.int64),
            self._route,
        )

    def search(self, reduced_cost: Floats, keep: Mask, width: int, budget: Budget) -> list[Path]:
        """The best route below zero that it finds, if any."""
        least = np.empty((len(self._arrays[2]), width))
        length, operations = _search(*self._network, reduced_cost, keep, least, *self._arrays)
        budget.spend(_WORK_PER_CALL + _WORK_PER_OPERATION * operations)
        return [tuple(self._route[:length].tolist()[::-1])] if length else []


@borrowing_kernel
def _search(
    first_out: Ints,
    heads: Ints,
    duration: Floats,
    nodes: Floats,
    capacity: float,
    reduced_cost: Floats,
    keep: Mask,
    least: Floats,
    cells: Floats,
    visited: Bits,
    first_kept: Ints,
    kept: Ints,
    route: Ints,
) -> tuple[int, int]:
    """A cell holds its cheapest label. That goes on if it is among the `least` costs that its node has had.

    Writes the route backwards. Returns its length, and the operations.
    """
    size, last_rank = len(nodes), least.shape[1] - 1
    source, sink, count = size - 2, size - 1, 0
    for node in range(size):
        first_kept[node] = count
        for arc in range(first_out[node], first_out[node + 1]):
            kept[count] = arc
            count += keep[arc]
        for rank in range(last_rank + 1):
            least[node, rank] = np.inf
    first_kept[size] = count
    costs, times, loads, parents = cells[_COST], cells[_TIME], cells[_LOAD], cells[_PARENT]
    for cell in range(len(costs)):
        costs[cell] = np.inf
    opening = nodes[source, _READY]
    steps_per_time = (NUM_STEPS - 1) / max(nodes[sink, _DUE] - opening, 1e-300)
    costs[source], times[source], loads[source] = 0.0, opening, 0.0
    best, best_cell, operations = 0.0, source, len(keep) + len(costs)
    for step in range(NUM_STEPS):
        for node in range(size - 1):
            cell = step * size + node
            cost, rank = costs[cell], last_rank
            if cost >= least[node, rank]:
                continue
            while rank and least[node, rank - 1] > cost:
                least[node, rank] = least[node, rank - 1]
                rank -= 1
            least[node, rank], time, load = cost, times[cell], loads[cell]
            for word in range(visited.shape[1]):
                visited[cell, word] = visited[int(parents[cell]), word] if step else np.uint64(0)
            visited[cell, node >> 6] |= _ONE << np.uint64(node & 63)
            operations += 10 + first_kept[node + 1] - first_kept[node]
            for place in range(first_kept[node], first_kept[node + 1]):
                number = np.uint64(kept[place])  # Without a sign, an index needs no check.
                head, new_cost = np.uint32(heads[number]), cost + reduced_cost[number]
                arrival = time_after(time, duration[number], nodes[head, _READY])
                new_load = load + nodes[head, _DEMAND]
                is_new = not visited[cell, head >> 6] >> np.uint64(head & 63) & _ONE
                fits = (arrival <= nodes[head, _DUE]) & (new_load <= capacity)
                if not (is_new & fits & (new_cost < least[head, last_rank])):
                    continue
                if head == sink:
                    best, best_cell = (new_cost, cell) if new_cost < best else (best, best_cell)
                    continue
                target = max(step + 1, int((arrival - opening) * steps_per_time)) * size + head
                if target < len(costs) and new_cost < costs[target]:
                    costs[target], times[target], loads[target] = new_cost, arrival, new_load
                    parents[target] = cell
    length = 0
    while best_cell != source:
        route[length], best_cell = best_cell % size, int(parents[best_cell])
        length += 1
    return length, operations
