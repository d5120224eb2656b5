"""A Lagrangian relaxation of routes to a spanning tree.

Without their last arcs, the routes are a tree on the items and the depot. Prices stand in for two more facts: each
item has two edges, and there are as many last arcs as first ones. Potentials stand in for the windows.

Heights stand in for the capacity. The value is a bound for any costs, prices, potentials and heights.
"""

import math
from collections.abc import Sequence

import numpy as np

from rlhh_jax.colgen.covering import Covering
from rlhh_jax.pricing.network import Floats, Ints, flatten
from rlhh_jax.pricing.penalties import PenaltyNetwork
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.pricing.subproblem import Column
from rlhh_jax.pricing.tolerance import float_noise
from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.jit import borrowing_kernel
from rlhh_jax.runtime.resumable import Resumable
from rlhh_jax.search.spanning import trees
from rlhh_jax.search.spanning.climbs import Climbs
from rlhh_jax.search.spanning.potentials import Potentials, slope_by_steps, with_steps
from rlhh_jax.search.spanning.trees import NONE, ArcCosts, Arcs, Frontier, Multipliers

# The first trees have the arcs to so many nearest items. An arc is dropped once so many trees have done without it.
_NUM_NEAREST, _MAX_IDLE_TREES = 5, 300
# The factors on the steps of the paths' price, of the heights' scale, and of the rises of one potential together.
_PATH_WEIGHT, _SCALE_WEIGHT, _RISE_WEIGHT = 0.1, 20.0, 6.0
_PAIRS_PER_CALL = 2_000_000
_WORK_PER_CALL, _WORK_PER_ITEM, _WORK_PER_ARC = 200.0, 0.25, 0.07
_WORK_PER_PAIR, _WORK_PER_PIECE = 0.012, 0.008


def networks_of_one_model(covering: Covering) -> list[RoutingGraph]:
    """Those that serve items, if they are routes over the same links, and otherwise none."""
    networks = [network for network in covering.networks if isinstance(network, RoutingGraph)]
    return networks if covering.is_routing and len({each.shared for each in networks}) == 1 else []


class SpanningTree:
    """Each cost is the least over all subproblems. A *point* has all multipliers in one array.

    Trees are made of a few listed arcs. Their value is a bound only at a point for which the list was `completed`.

    Attributes:
        floor: The least that each entry of a point may be.
    """

    def __init__(self, covering: Covering, solution: Sequence[Column], budget: Budget) -> None:
        networks, self._size = networks_of_one_model(covering), covering.num_items
        shared, kinds, size = networks[0].shared, [each.kind for each in networks], self._size
        model = shared.model
        leaving_out = covering.networks[-1]
        self._penalties = (
            leaving_out.penalties if isinstance(leaving_out, PenaltyNetwork) else np.full(size, np.inf)
        )
        self._climbs = climbs = Climbs(networks, self._penalties == np.inf)
        self._costs = ArcCosts(model, climbs.rate, climbs.steepest, model.limit[kinds].max(axis=0))
        self._start, self._end = np.min([_depot_costs(each, climbs.rate) for each in networks], axis=0)
        trips = self._start + self._end
        known = trips[trips < np.inf] if (trips < np.inf).any() else np.zeros(1)
        # Half of what a path costs more for going there than to the nearest item.
        self._distance = (np.minimum(trips, known.max()) - known.min()) / 2
        self._set_windows(model, np.array(kinds))
        self._set_weights()
        items, offsets = flatten([path for _, path in solution])
        nearest = shared.nearest[model.num_depots :, 1 : _NUM_NEAREST + 1] - model.num_depots
        tails, heads = np.repeat(np.arange(size), nearest.shape[1]), nearest.ravel()
        # With the solution's arcs, no value can pass its cost.
        self._steps = np.delete(self._codes_of(items[:-1], items[1:]), offsets[1:-1] - 1)
        self._codes, self._last_used, self._num_trees = np.zeros(0, np.int64), np.zeros(0, np.int64), 0
        self._list(np.r_[self._codes_of(tails, heads), self._codes_of(heads, tails)], budget)

    def point_at_rate(self, rate: float) -> Floats:
        """The heights are this share of the distance from the depot, and all else is 0."""
        point = np.zeros(len(self.floor))
        point[self._size : 2 * self._size] = rate * self._distance
        return point

    def direction(self, slope: Floats) -> Floats:
        """Much of the heights' error is in their scale, along which single steps would crawl."""
        direction, heights = self._weights * slope, slice(self._size, 2 * self._size)
        outwards = self._distance / (np.linalg.norm(self._distance) or 1.0)
        direction[heights] += _SCALE_WEIGHT * (outwards @ slope[heights]) * outwards
        return direction

    def complete(self, point: Floats, budget: Budget) -> Resumable[bool]:
        """List the arcs of the best tree of all at this point. False if the budget ran out first."""
        (at, path_price), size = self._unpack(point), self._size
        weights = np.minimum(*self._depot_weights(at, path_price)[:2])
        frontier = Frontier(np.arange(size, dtype=np.int32), weights, *np.full((2, size), NONE, np.int32))
        num_steps = 1 + _PAIRS_PER_CALL // size
        for num_open in range(size, 0, -num_steps):
            if num_open < size:
                yield
                if budget.exhausted:
                    return False
            num_weighed = trees.grow_tree(self._costs, at, frontier, num_open, num_steps)
            num_pairs = min(num_open, num_steps) * (num_open + max(0, num_open - num_steps)) / 2
            budget.spend(_WORK_PER_PAIR * num_pairs + self._work_per_arc * num_weighed)
        self._list(self._codes_of(frontier.tails, frontier.heads)[frontier.tails != NONE], budget)
        return True

    def solve(self, point: Floats, num_paths: tuple[int, int], budget: Budget) -> tuple[float, Floats]:
        """The value for solutions with from so many to so many paths, and about its slope."""
        (at, path_price), arcs, size = self._unpack(point), self._arcs, self._size
        first, left_out, last = self._depot_weights(at, path_price)
        weights, times = np.r_[arcs.cost, np.minimum(first, left_out)], np.empty(len(arcs.cost))
        trees.weigh_arcs(arcs, at, self._costs.steepest, weights, times)
        chosen = np.empty(size, np.int64)
        trees.join_in_order(arcs, np.argsort(weights), np.arange(size + 1), chosen)
        ends = np.argsort(last)[: min(max(np.count_nonzero(last < 0), num_paths[0]), num_paths[1])]
        charge, by_heights = self._climbs.charge(at.heights)
        terms = np.r_[weights[chosen], last[ends], 2 * at.prices, charge]
        magnitude = (
            np.abs(terms).sum() + 4 * self._costs.steepest * np.abs(point).sum() + size * abs(path_price)
        )

        inner, roots = chosen[chosen < len(times)], chosen[chosen >= len(times)] - len(times)
        starts = roots[first[roots] <= left_out[roots]]
        edges = np.bincount(np.r_[starts, ends, arcs.tails[inner], arcs.heads[inner]], minlength=size)
        edges[roots] += 2 * (first[roots] > left_out[roots])
        by_heights = by_heights - self._spans(at.heights, inner, starts, ends)
        by_steps = self._slope_by_steps(at.potentials, times, inner, starts, ends)

        self._num_trees += 1
        self._last_used[inner] = self._num_trees
        num_entries = 3 * len(by_steps) + self._climbs.num_entries
        budget.spend(_WORK_PER_CALL + _WORK_PER_ITEM * size + _WORK_PER_PIECE * num_entries)
        budget.spend(self._work_per_arc * len(times))
        value = float(terms.sum() - float_noise(magnitude)) if magnitude < math.inf else -math.inf
        return value, np.r_[2 - edges, by_heights, len(ends) - len(starts), by_steps]

    def _spans(self, heights: Floats, inner: Ints, starts: Ints, ends: Ints) -> Floats:
        """How much cheaper these edges get as each item rises."""
        tails, heads = self._arcs.tails[inner], self._arcs.heads[inner]
        rises = np.r_[heights[heads] - heights[tails], heights[starts], heights[ends]]
        is_steep = np.abs(rises) > np.r_[self._arcs.cost[inner], self._start[starts], self._end[ends]]
        slopes = np.sign(rises) * np.where(is_steep, self._costs.steepest, 1.0)
        slopes[len(inner) :] += slopes[len(inner) :] == 0
        at_heads = np.bincount(np.r_[heads, starts, ends], slopes, self._size)
        return np.subtract(at_heads, np.bincount(tails, slopes[: len(inner)], self._size), dtype=float)

    def _slope_by_steps(
        self, potentials: Potentials, times: Floats, inner: Ints, starts: Ints, ends: Ints
    ) -> Floats:
        arcs, visits = self._arcs, np.zeros(len(potentials.values))
        if self._has_windows:
            arrivals = np.r_[times[inner] + arcs.leg[inner], self._earliest[starts]]
            departures = np.r_[times[inner], self._latest[ends]]
            trees.add_visits(potentials, np.r_[arcs.heads[inner], starts], arrivals, 1.0, visits)
            trees.add_visits(potentials, np.r_[arcs.tails[inner], ends], departures, -1.0, visits)
        return slope_by_steps(potentials, visits)

    def _set_windows(self, model: RouteModel, kinds: Ints) -> None:
        """Where no customer has a window, each has one potential, which stays 0."""
        ready, self._due = model.ready[model.num_depots :], model.due[model.num_depots :]
        self._earliest, self._latest = np.full(self._size, np.inf), np.full(self._size, -np.inf)
        _write_depot_times(model, kinds, self._earliest, self._latest)
        opening, closing = model.shift_start[kinds].min(), model.shift_end[kinds].max()
        self._has_windows = bool(ready.max() > opening or self._due.min() < min(closing, self._due.max()))
        begin, end = np.maximum(ready, opening), np.minimum(self._due, closing)
        end = np.minimum(end, np.max(end, where=end < np.inf, initial=begin.max()))
        self._potentials = Potentials.over(begin, end if self._has_windows else begin)
        self._work_per_arc = _WORK_PER_ARC + _WORK_PER_PIECE * 2 * len(self._potentials.values) / self._size

    def _set_weights(self) -> None:
        size, first, counts = self._size, self._potentials.first[:-1], np.diff(self._potentials.first)
        weights, floor = np.repeat(_RISE_WEIGHT / counts, counts), np.zeros(counts.sum())
        weights[first], floor[first] = 1.0, -np.inf
        self._weights = np.r_[np.ones(2 * size), _PATH_WEIGHT, weights]
        self.floor: Floats = np.r_[np.full(size, -np.inf), np.zeros(size), -np.inf, floor]

    def _unpack(self, point: Floats) -> tuple[Multipliers, float]:
        size = self._size
        potentials = (
            with_steps(self._potentials, point[2 * size + 1 :]) if self._has_windows else self._potentials
        )
        return Multipliers(point[:size], point[size : 2 * size], self._due, potentials), float(
            point[2 * size]
        )

    def _depot_weights(self, at: Multipliers, path_price: float) -> tuple[Floats, Floats, Floats]:
        """Per item: to start a path with it, to leave it out, and to end a path with it."""
        arriving, leaving = np.empty((2, self._size))
        trees.potentials_at(at.potentials, self._earliest, arriving)
        trees.potentials_at(at.potentials, self._latest, leaving)
        spanned = np.array([self._start, self._end]) - at.heights
        start, end = np.minimum(spanned, self._costs.steepest * spanned) - at.prices
        first = start + self._climbs.fixed_cost - path_price + arriving
        return first, self._penalties - 2 * at.prices, end + path_price - leaving

    def _codes_of(self, tails: Ints, heads: Ints) -> Ints:
        return tails.astype(np.int64) * self._size + heads

    def _list(self, new: Ints, budget: Budget) -> None:
        """These arcs, and those that were of use."""
        is_kept, new = self._last_used > self._num_trees - _MAX_IDLE_TREES, np.r_[new, self._steps]
        codes, places = np.unique(np.r_[new, self._codes[is_kept]], return_index=True)
        last_used = np.r_[np.full(len(new), self._num_trees), self._last_used[is_kept]][places]
        tails, heads = (each.astype(np.int32) for each in np.divmod(codes, self._size))
        arcs = Arcs(tails, heads, np.empty(len(codes)), np.empty(len(codes)))
        trees.describe_arcs(self._costs, arcs)
        is_arc = arcs.leg < np.inf
        self._arcs = Arcs._make(each[is_arc] for each in arcs)
        self._codes, self._last_used = codes[is_arc], last_used[is_arc]
        budget.spend(_WORK_PER_CALL + 3 * _WORK_PER_ARC * len(codes))


def _depot_costs(network: RoutingGraph, rate: float) -> Floats:
    """Of the way from its depot to each item, and back, at this rate for distance."""
    model, least = network.shared.model, network.least_costs()
    own_rate = model.distance_cost[network.kind]
    ways = np.array([least.start - model.fixed_cost[network.kind], least.end])
    return np.multiply(ways, rate / own_rate if own_rate else 0.0, out=ways, where=ways < np.inf)


@borrowing_kernel
def _write_depot_times(model: RouteModel, kinds: Ints, earliest: Floats, latest: Floats) -> None:
    """Per item, the earliest start of its service as a route's first, and the latest as a route's last."""
    for kind in kinds:
        depot = model.depot[kind]
        for item in range(len(earliest)):
            node = model.num_depots + item
            out, home = model.links.time_between(depot, node), model.links.time_between(node, depot)
            earliest[item] = min(earliest[item], model.departure(kind).earliest_end + out)
            if home < np.inf:
                latest[item] = max(latest[item], model.shift_end[kind] - home - model.service[node])
