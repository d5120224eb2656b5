"""The routes of one kind of vehicle as a pricing network. Its arcs are built only when pricing first reads them."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from rlhh_jax.pricing.cost_step import joint_step
from rlhh_jax.pricing.decisions import Decision, arcs_kept_by, decisions_within
from rlhh_jax.pricing.network import Floats, Ints, LeastCosts, Network
from rlhh_jax.pricing.resources.time import can_follow
from rlhh_jax.pricing.routing.arcs import RouteArcs, find_arcs
from rlhh_jax.pricing.routing.limits import BindingLimits, find_limits
from rlhh_jax.pricing.routing.model import RouteModel
from rlhh_jax.pricing.routing.shared import SharedRoutes
from rlhh_jax.runtime.jit import borrowing_kernel


class RoutingGraph(Network):
    """The routes of one kind of vehicle through some `customers`, which are nodes of the shared model.

    Labels are ordered by time. So where time cannot bind, `duration`, `ready` and `due` count the first sum instead.
    """

    def __init__(
        self, shared: SharedRoutes, kind: int, customers: Ints, decisions: Sequence[Decision] = ()
    ) -> None:
        self.num_items, self.shared, self.kind = len(customers), shared, kind
        self._nodes = np.r_[customers, [shared.model.depot[kind]] * 2].astype(np.int32)
        self._decisions = tuple(decisions)

    @cached_property
    def limits(self) -> BindingLimits:
        return find_limits(self.shared, self.kind, self._nodes)

    @cached_property
    def arcs(self) -> RouteArcs:
        arcs = find_arcs(self.shared, self._nodes, self.limits)
        if not self._decisions:
            return arcs
        kept = arcs_kept_by(self._decisions, arcs.tails, arcs.heads)
        return RouteArcs._make(each[kept] for each in arcs)

    @cached_property
    def tails(self) -> Ints:  # type: ignore[override]
        return self.arcs.tails

    @cached_property
    def heads(self) -> Ints:  # type: ignore[override]
        return self.arcs.heads

    @cached_property
    def cost(self) -> Floats:  # type: ignore[override]
        fixed_cost, distance_cost = self._costs
        if not fixed_cost and distance_cost == 1:
            return self.arcs.distance
        cost = distance_cost * self.arcs.distance
        cost[self.first_out[self.source] :] += fixed_cost
        return cost

    @cached_property
    def duration(self) -> Floats:
        return self.arcs.duration if self.limits.time_binds else self.demand[self.heads]

    @cached_property
    def ready(self) -> Floats:
        return self.limits.ready if self.limits.time_binds else self.demand

    @cached_property
    def due(self) -> Floats:
        return self.limits.due if self.limits.time_binds else np.full(len(self._nodes), self.capacity)

    @cached_property
    def demand(self) -> Floats:
        """What each node adds to the first sum, whose limit is the `capacity`."""
        return self.limits.sums.per_stop[:, 0].copy()

    @cached_property
    def capacity(self) -> float:
        return float(self.limits.limit[0])

    @property
    def has_further_limits(self) -> bool:
        """Whether anything can bind besides the windows and the capacity."""
        return len(self.limits.limit) > 1

    @property
    def max_arcs(self) -> int:
        between = int(self.shared.inward.number[self._nodes].sum())
        return min(between, self.num_items * (self.num_items - 1)) + 2 * self.num_items

    @property
    def resource_consumption(self) -> Sequence[Floats]:
        return self.duration, self.demand[self.heads]

    @cached_property
    def load_shares(self) -> Floats:
        model = self.shared.model
        limit = model.limit[self.kind]
        shares: Floats = model.sums.per_stop[self._nodes[:-2]] / np.where(limit > 0, limit, np.inf)
        return shares[:, shares.sum(axis=0).argmax()]

    @property
    def fixed_cost(self) -> float:
        return float(self.least_costs().start.min())

    @property
    def cost_step(self) -> float:
        fixed_cost, distance_cost = self._costs
        by_distance = distance_cost * self.shared.distance_step if distance_cost else math.inf
        return joint_step([fixed_cost or math.inf, by_distance])

    def least_costs(self) -> LeastCosts:
        start, end, inner, _ = self._extreme_costs
        return LeastCosts(inner, start, end)

    def most_costs(self) -> tuple[Floats, float]:
        start, end, _, inner = np.where(np.isfinite(self._extreme_costs), self._extreme_costs, 0.0)
        return np.maximum(0.0, np.maximum(start, inner)), float(end.max(initial=0.0))

    def flat_costs(self, items: Ints, offsets: Ints) -> Floats:
        costs = np.empty(len(offsets) - 1)
        _write_costs(self.shared.model, self.kind, self._nodes[items], offsets, costs)
        if self._decisions:
            costs[np.isinf(self.trace(items, offsets)[2])] = np.inf
        return costs

    def nearest_successors(self, item: int, count: int) -> Ints:
        distances = np.empty(self.num_items)
        _write_distances(self.shared.model, self.kind, self._nodes[item], self._nodes, distances)
        last = min(count, self.num_items) - 1
        nearest = np.flatnonzero(distances <= np.partition(distances, last)[last])
        nearest = nearest[np.argsort(distances[nearest], kind="stable")[:count]]
        return nearest[distances[nearest] < np.inf]

    def restrict(self, items: Ints) -> Self:
        return type(self)(
            self.shared, self.kind, self._nodes[items], decisions_within(self._decisions, items)
        )

    def with_decisions(self, decisions: Sequence[Decision]) -> Self:
        return type(self)(self.shared, self.kind, self._nodes[:-2], (*self._decisions, *decisions))

    @property
    def _costs(self) -> tuple[float, float]:
        """The vehicle's fixed cost, and that of a unit of distance."""
        return self.shared.model.fixed_cost.item(self.kind), self.shared.model.distance_cost.item(self.kind)

    @cached_property
    def _extreme_costs(self) -> Floats:
        """Per item, the cost of its arcs from the source and to the sink, and the least and most of others into it."""
        inward, costs = self.shared.inward, np.empty((4, self.num_items))
        _write_extreme_costs(
            self.shared.model, self.kind, self._nodes, inward.shortest, inward.longest, costs
        )
        return costs


@borrowing_kernel
def _write_costs(model: RouteModel, kind: int, stops: Ints, offsets: Ints, costs: Floats) -> None:
    for route in range(len(costs)):
        costs[route] = model.route_cost(kind, stops[offsets[route] : offsets[route + 1]])


@borrowing_kernel
def _write_distances(model: RouteModel, kind: int, tail: int, heads: Ints, distances: Floats) -> None:
    for item in range(len(distances)):
        may_follow = model.allowed[kind, heads[item]] and model.may_follow(
            tail, heads[item], model.limit[kind]
        )
        distances[item] = model.links.distance_between(tail, heads[item]) if may_follow else np.inf


@borrowing_kernel
def _write_extreme_costs(
    model: RouteModel, kind: int, nodes: Ints, shortest: Floats, longest: Floats, costs: Floats
) -> None:
    """A cost is infinite where there is no such arc."""
    depot, rate, links = model.depot[kind], model.distance_cost[kind], model.links
    for item in range(costs.shape[1]):
        node, visit = nodes[item], model.visit(nodes[item])
        out, home = links.distance_between(depot, node), links.distance_between(node, depot)
        fits = model.allowed[kind, node]
        for rule in range(len(model.sums.per_distance)):
            fits &= model.sums.per_stop[node, rule] <= model.limit[kind, rule]
        may_start = (
            fits
            and out < np.inf
            and can_follow(model.departure(kind), links.time_over(depot, node, out), visit)
        )
        may_end = (
            fits
            and home < np.inf
            and can_follow(visit, links.time_over(node, depot, home), model.homecoming(kind))
        )
        has_link = fits and shortest[node] < np.inf
        costs[0, item] = model.price(kind, out) if may_start else np.inf
        costs[1, item] = rate * home if may_end else np.inf
        costs[2, item] = rate * shortest[node] if has_link else np.inf
        costs[3, item] = rate * longest[node] if has_link else np.inf
