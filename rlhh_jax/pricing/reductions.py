"""The paper's five ways to shrink a pricing network, and one sparser way of ours.

A reduction takes the network with its current prices and a strength, and marks the arcs to keep.
All but `best_paths` spare the arcs from the source and to the sink: a first arc carries the fixed cost,
and would always be cut.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask, Network, Path
from rlhh_jax.pricing.shortest_paths import mark_shortest_paths
from rlhh_jax.runtime.jit import inner_kernel, kernel


@dataclass(frozen=True)
class Prices:
    """What a reduction may look at: a dual per item, a reduced cost per arc, and the paths now in use.

    A reduction of your own gets copies, so nothing that it changes reaches the solver.

    Attributes:
        operator: Who is pricing: `root`, `dive`, `neighbourhood` or `branch`. Away from the root, the network may
            lack items or arcs, and numbers its items anew.
        items: The index that each of the network's items has in the instance.
        subproblem: Which of the problem's networks this is. Routing has one per vehicle type.
    """

    network: Network
    duals: Floats
    reduced_cost: Floats
    rng: np.random.Generator
    paths_in_use: Callable[[], Sequence[Path]] = tuple
    operator: str = "root"
    items: Ints | None = None
    subproblem: int = 0


Reduction = Callable[[Prices, float], Mask]


def best_edges_1(prices: Prices, alpha: float) -> Mask:
    """BE1: drop the arcs that cost more than `alpha` times the largest dual."""
    network = prices.network
    return (network.cost <= alpha * _largest(prices.duals)) | network.outer


def best_edges_2(prices: Prices, alpha: float) -> Mask:
    """BE2: keep the share `alpha` of the arcs that have the least reduced cost."""
    inner = prices.network.inner
    values = prices.reduced_cost[inner]
    count = math.ceil(alpha * len(values) - 1e-9)
    if count == 0:
        return ~inner
    values.partition(count - 1)
    return _keep_least(prices.reduced_cost, inner, values[count - 1], count)


def best_edges_3(prices: Prices, share: float) -> Mask:
    """BE3: keep an arc that is among the best `share` of |V| both at its tail and at its head."""
    count = max(1, int(share * (prices.network.num_items + 2) + 1e-9))
    at_tail, at_head = _best_at_each_end(prices, count)
    return (at_tail & at_head) | prices.network.outer


def best_neighbours(prices: Prices, count: float) -> Mask:
    """Keep the `count` best arcs out of each item and into it, and the arcs of the paths in use.

    Those hold the long arcs between clusters, which are never among the best.
    """
    at_tail, at_head = _best_at_each_end(prices, int(count))
    keep = at_tail | at_head | prices.network.outer
    keep[prices.network.arcs_of(prices.paths_in_use())] = True
    return keep


def best_nodes(prices: Prices, beta: float) -> Mask:
    """BN: drop an arc with a chance that grows with the dual of its head, from 0 up to `beta`."""
    network, duals = prices.network, prices.duals
    return _keep_by_chance(
        prices.rng.random(network.num_arcs), network.inner, network.heads, duals, float(beta)
    )


def best_paths(prices: Prices, count: float) -> Mask:
    """BP: keep the `count` shortest paths, with reduced costs scaled to [-1, 1] and cut off at 0."""
    network = prices.network
    keep = np.zeros(network.num_arcs, bool)
    if network.num_arcs:
        mark_shortest_paths(
            network.first_out,
            network.heads,
            network.first_in,
            network.by_head,
            network.tails,
            _path_weights(prices.reduced_cost),
            int(count),
            keep,
        )
    return keep


_BUILT_IN = frozenset(
    map(id, (best_edges_1, best_edges_2, best_edges_3, best_neighbours, best_nodes, best_paths))
)


def is_built_in(reduction: Reduction) -> bool:
    """Whether a reduction is one of this module's, which change nothing that they are given."""
    return id(reduction) in _BUILT_IN


def work_per_arc(reduction: Reduction) -> float:
    """BE1 only compares each arc, and BE3 ranks it twice among many."""
    return 0.004 if reduction is best_edges_1 else 0.05 if reduction is best_edges_3 else 0.012


def _largest(values: Floats) -> float:
    return values.item(values.argmax())


def _best_at_each_end(prices: Prices, count: int) -> tuple[Mask, Mask]:
    network = prices.network
    return best_per_node(prices.reduced_cost, network.tails, network.heads, network.num_items, count)


@inner_kernel
def _extremes(values: Floats) -> tuple[float, float]:
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    return low, high


@kernel
def _keep_by_chance(draws: Floats, inner: Mask, heads: Ints, duals: Floats, beta: float) -> Mask:
    keep, (low, high) = np.empty(len(draws), np.bool_), _extremes(duals)
    for arc in range(len(draws)):
        keep[arc] = not inner[arc] or draws[arc] * (high - low) >= beta * (duals[heads[arc]] - low)
    return keep


@kernel
def _path_weights(reduced: Floats) -> Floats:
    weights, (low, high) = np.empty(len(reduced)), _extremes(reduced)
    for arc in range(len(reduced)):
        scaled = (2 * reduced[arc] - low - high) / (high - low) if high > low else 0.0
        # The small second term breaks the many ties at zero by reduced cost.
        weights[arc] = max(scaled, 0.0) + 1e-6 * (scaled + 1.0)
    return weights


@kernel
def _keep_least(values: Floats, inner: Mask, largest: float, count: int) -> Mask:
    """Keep `count` inner arcs: those below `largest`, then the first ones equal to it."""
    keep = np.empty(len(values), np.bool_)
    for arc in range(len(values)):
        count -= inner[arc] and values[arc] < largest
    for arc in range(len(values)):
        tied = inner[arc] and values[arc] == largest and count > 0
        count -= tied
        keep[arc] = tied or values[arc] < largest or not inner[arc]
    return keep


@kernel
def best_per_node(values: Floats, tails: Ints, heads: Ints, num_items: int, count: int) -> tuple[Mask, Mask]:
    """Mark the `count` least inner arcs out of each item, and those into each item."""
    at_tail, at_head = np.zeros(len(values), np.bool_), np.zeros(len(values), np.bool_)
    count = min(count, num_items)
    heaps = np.empty((num_items, count), np.int32)
    for nodes, marks in ((tails, at_tail), (heads, at_head)):
        # Each node has a max-heap of its best arcs so far, which starts full of places without an arc.
        heaps[:] = -1
        worst = np.empty(num_items)
        worst[:] = np.inf
        for arc in range(len(values)):
            node = nodes[arc]
            if max(tails[arc], heads[arc]) >= num_items or values[arc] >= worst[node]:
                continue
            place = 0
            while 2 * place + 1 < count:
                child = 2 * place + 1
                if child + 1 < count and _is_worse(values, heaps[node, child + 1], heaps[node, child]):
                    child += 1
                if not _is_worse(values, heaps[node, child], arc):
                    break
                heaps[node, place] = heaps[node, child]
                place = child
            heaps[node, place] = arc
            if heaps[node, 0] >= 0:
                worst[node] = values[heaps[node, 0]]
        for chosen in heaps.flat:
            if chosen >= 0:
                marks[chosen] = True
    return at_tail, at_head


@inner_kernel
def _is_worse(values: Floats, arc: int, other: int) -> bool:
    return other >= 0 and (arc < 0 or values[arc] > values[other])
