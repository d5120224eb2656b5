"""Whether a route is feasible and what it costs, for every kind of vehicle, from one set of links."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.resources.additive import Sums
from rlhh_jax.pricing.resources.time import TimeSegment, can_follow, merge, single_stop
from rlhh_jax.pricing.routing.links import Index, Links
from rlhh_jax.runtime.kernel_methods import with_kernel_methods


@with_kernel_methods
class RouteModel(NamedTuple):
    """The depots are the first nodes. Times count from the instance's origin, and limits include their slack.

    The arrays from `depot` on have an entry for each kind of vehicle.

    Attributes:
        max_duration: With the service at the depot.
        limit: [kind, rule]: the most that each of the `sums` may come to.
        allowed: [kind, node].
    """

    links: Links
    ready: Floats
    due: Floats
    service: Floats
    sums: Sums
    num_depots: int
    depot: Ints
    shift_start: Floats
    shift_end: Floats
    max_duration: Floats
    limit: Floats
    allowed: Mask
    fixed_cost: Floats
    distance_cost: Floats

    def departure(self, kind: int) -> TimeSegment:
        return single_stop(self.shift_start[kind], self.shift_end[kind], self.service[self.depot[kind]])

    def visit(self, node: Index) -> TimeSegment:
        return single_stop(self.ready[node], self.due[node], self.service[node])

    def homecoming(self, kind: int) -> TimeSegment:
        return single_stop(self.shift_start[kind], self.shift_end[kind], 0.0)

    def price(self, kind: int, distance: float) -> float:
        return float(self.fixed_cost[kind] + self.distance_cost[kind] * distance)

    def route_cost(self, kind: int, stops: Ints) -> float:
        """The cost of a route through these customers, or infinity if it breaks a rule."""
        depot, times, distance, is_valid = self.depot[kind], self.departure(kind), 0.0, True
        before = depot
        for place in range(len(stops) + 1):
            stop = stops[place] if place < len(stops) else depot
            visit = self.visit(stop) if place < len(stops) else self.homecoming(kind)
            leg = self.links.distance_between(before, stop)
            way = self.links.time_over(before, stop, leg)
            if not (can_follow(times, way, visit) and self.allowed[kind, stop]):
                return np.inf
            times, distance, before = merge(times, way, visit), distance + leg, stop
        for rule in range(len(self.sums.per_distance)):
            total = self.sums.added(rule, depot, distance)
            for stop in stops:
                total += self.sums.per_stop[stop, rule]
            is_valid &= total <= self.limit[kind, rule]
        is_valid &= (distance < np.inf) & (times.duration <= self.max_duration[kind])
        return self.price(kind, distance) if is_valid else np.inf

    def may_follow(self, tail: Index, head: Index, limit: Floats) -> bool:
        """False if no vehicle within this `limit` on each sum can serve the two customers in turn."""
        distance = self.links.distance_between(tail, head)
        fits = (tail != head) & (distance < np.inf)
        for rule in range(len(limit)):
            fits &= self.sums.per_stop[tail, rule] + self.sums.added(rule, head, distance) <= limit[rule]
        way = self.links.time_over(tail, head, distance)
        return bool(fits & can_follow(self.visit(tail), way, self.visit(head)))
