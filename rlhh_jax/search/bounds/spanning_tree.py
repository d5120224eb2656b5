"""A Lagrangian relaxation of routes to a spanning tree, which ignores time and takes n^2 steps.

Without their last arcs, the routes are a tree on the items and the depot. Prices stand in for two more facts: each
item has two edges, and there are as many last arcs as first ones.

Capacity enters through a height for each item, with the depot at 0. A route climbs to its highest item and comes
down again, so each level is crossed twice for each vehicle that the items above it need. That much is charged
once, and each edge is cheaper by the height that it spans. All this holds for any costs, prices and heights.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.penalties import PenaltyNetwork
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.pricing.tolerance import float_noise
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import borrowing_kernel, kernel
from rlhh_jax.runtime.set_up import row_blocks

_DEPOT, _BLOCK = -1, 64
# A single float is off by less than this share.
_SINGLE_NOISE = 2.0**-23
_WORK_PER_CALL, _WORK_PER_ITEM, _WORK_PER_PAIR, _WORK_PER_EDGE = 100.0, 0.2, 0.001, 0.012


class Multipliers(NamedTuple):
    """A price for each item's edges, one for each path, and a height of at least 0 for each item."""

    prices: Floats
    path_price: float
    heights: Floats

    def towards(self, other: "Multipliers", share: float) -> "Multipliers":
        return Multipliers(*(own + share * (new - own) for own, new in zip(self, other, strict=True)))  # type: ignore[operator,arg-type]

    def moved(self, direction: "Multipliers", step: float) -> "Multipliers":
        heights = np.maximum(0.0, self.heights + step * direction.heights)
        return Multipliers(
            self.prices + step * direction.prices, self.path_price + step * direction.path_price, heights
        )

    def dot(self, other: "Multipliers") -> float:
        return float(
            self.prices @ other.prices + self.path_price * other.path_price + self.heights @ other.heights
        )


class SpanningTree:
    """Each cost is the least over all subproblems, and over both directions.

    Attributes:
        distance: Per item, half of what a path costs more for going there than to the nearest item.
    """

    def __init__(self, covering: Covering, budget: Budget) -> None:
        networks = [network for network in covering.networks if isinstance(network, RoutingGraph)]
        size, least = covering.num_items, [network.least_costs() for network in networks]
        self._start, self._end = np.min([(each.start, each.end) for each in least], axis=0)
        self._shares, self._penalties = (
            np.min([each.load_shares for each in networks], axis=0),
            np.full(size, np.inf),
        )
        self._between = _least_edge_costs(networks)
        if isinstance(leaving_out := covering.networks[-1], PenaltyNetwork):
            self._penalties = leaving_out.penalties
        self._shares[self._penalties < np.inf] = 0.0
        trips = self._start + self._end
        known = trips[trips < np.inf] if (trips < np.inf).any() else np.zeros(1)
        self.distance: Floats = (np.minimum(trips, known.max()) - known.min()) / 2
        budget.spend(_WORK_PER_CALL + _WORK_PER_EDGE * size**2)

    def solve(self, at: Multipliers, num_paths: tuple[int, int], budget: Budget) -> tuple[float, Multipliers]:
        """A bound on the solutions with from so many to so many paths, and about its slope."""
        (prices, path_price, heights), size = at, len(at.prices)
        first, left_out = self._start - heights - prices - path_price, self._penalties - 2 * prices
        costs, parents = np.minimum(first, left_out), np.full(size, _DEPOT, np.int32)
        _span(self._between, prices, heights, costs, parents)
        last = self._end - heights - prices + path_price
        ends = np.argsort(last, kind="stable")[
            : min(max(np.count_nonzero(last < 0), num_paths[0]), num_paths[1])
        ]
        terms = np.r_[costs, last[ends], 2 * prices, self._climbs(heights)]
        magnitude = np.abs(terms).sum() + 4 * (np.abs(prices).sum() + heights.sum()) + size * abs(path_price)

        children, roots = np.flatnonzero(parents != _DEPOT), parents == _DEPOT
        parents, rises = parents[children], np.sign(heights[children] - heights[parents[children]])
        at_depot = 1.0 * (roots & (first <= left_out))
        missing_paths = len(ends) - at_depot.sum()
        at_depot[ends] += 1
        edges = at_depot + 2 * (roots & (first > left_out)) + ~roots + np.bincount(parents, minlength=size)
        climbed = at_depot + np.bincount(children, rises, size) - np.bincount(parents, rises, size)
        budget.spend(_WORK_PER_CALL + _WORK_PER_ITEM * size + _WORK_PER_PAIR * size**2)
        bound = float(terms.sum() - float_noise(magnitude)) if magnitude < math.inf else -math.inf
        return bound, Multipliers(2 - edges, missing_paths, 2 * self._shares - climbed)

    def _climbs(self, heights: Floats) -> Floats:
        """What all paths must climb between each item and the next lower one."""
        order = np.argsort(-heights, kind="stable")
        vehicles = np.ceil(np.cumsum(self._shares[order]) * (1 - 1e-9))
        return 2 * vehicles * -np.diff(heights[order], append=0.0)  # type: ignore[no-any-return]


def _least_edge_costs(networks: Sequence[RoutingGraph]) -> np.ndarray:
    """For each two items, the least that any vehicle pays to serve them in turn. The networks have all customers."""
    size = networks[0].num_items
    between = np.full((size, size), np.inf, np.float32)
    for shared in dict.fromkeys(network.shared for network in networks):
        model, kinds = shared.model, [network.kind for network in networks if network.shared is shared]
        rates = np.where(model.allowed[kinds], model.distance_cost[kinds, None], np.inf).min(axis=0)
        for rows in row_blocks(size, size):
            _lower_to_links(model, rates, model.limit[kinds].max(axis=0), rows.start, between[rows])
    _make_symmetric(between)
    return between


@borrowing_kernel
def _lower_to_links(
    model: RouteModel, rates: Floats, limit: Floats, first_item: int, between: np.ndarray
) -> None:
    for row in range(len(between)):
        for column in range(between.shape[1]):
            tail, head = np.uint32(model.num_depots + first_item + row), np.uint32(model.num_depots + column)
            rate = max(rates[tail], rates[head])
            if rate < np.inf and model.may_follow(tail, head, limit):
                cost = rate * model.distance[tail, head]
                between[row, column] = min(between[row, column], cost - _SINGLE_NOISE * abs(cost))


@borrowing_kernel
def _make_symmetric(between: np.ndarray) -> None:
    """Block by block, for the cache."""
    size = len(between)
    for first in range(0, size, _BLOCK):
        for row in range(first, size):
            for column in range(first, min(row, first + _BLOCK)):
                between[row, column] = between[column, row] = min(between[row, column], between[column, row])


@kernel
def _span(between: np.ndarray, prices: Floats, heights: Floats, costs: Floats, parents: Ints) -> None:
    """Prim's method. `costs` starts as those of the edges to the depot, and ends as those to the `parents`."""
    size = len(costs)
    # An item in the tree gets a price of minus infinity, which makes every further edge to it endlessly dear.
    open_prices, open_costs = prices.copy(), costs.copy()
    for _ in range(size):
        item = np.argmin(open_costs)
        if open_costs[item] == np.inf:
            return
        costs[item], open_costs[item], open_prices[item] = open_costs[item], np.inf, -np.inf
        row, price, height = between[item], prices[item], heights[item]
        for other in range(size):
            cost = row[other] - price - open_prices[other] - abs(height - heights[other])
            known, parent = open_costs[other], parents[other]
            open_costs[other], parents[other] = (cost, np.int32(item)) if cost < known else (known, parent)
