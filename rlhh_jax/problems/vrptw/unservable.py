"""The customers that no vehicle can serve, each with the rule that prevents it."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Mask
from rlhh_jax.pricing.resources.additive import sums_of
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.problems.vrptw.rules import RouteRules

_MOST_KINDS_NAMED = 6


class Reach(NamedTuple):
    """`causes` are by item. With `needs_stopovers`, some customer can be served only by way of another."""

    causes: dict[int, str]
    needs_stopovers: bool


def find_reach(rules: RouteRules, network_of: Callable[[int], RoutingGraph]) -> Reach:
    trips = [_RoundTrips(rules, kind) for kind in range(len(rules.fleet.kinds))]
    doubtful = ~np.any([each.fits & each.is_feasible for each in trips], axis=0)
    unservable = doubtful.copy()
    # Between coordinates that are not rounded, no detour is quicker or shorter.
    may_detour = not rules.roads.is_symmetric or rules.roads.rounding != "none"
    for kind, each in enumerate(trips):
        if may_detour and (unservable & each.fits).any():
            unservable &= network_of(kind).limits.is_unreachable[: rules.nodes.size]
    causes = {item: _cause(rules, trips, item) for item in np.flatnonzero(unservable).tolist()}
    return Reach(causes, bool((doubtful & ~unservable).any()))


class _RoundTrips:
    """From one kind's depot to each customer and straight back. A customer `fits` if the vehicle may take its load."""

    def __init__(self, rules: RouteRules, kind: int) -> None:
        self._rules, self._kind, self._vehicle = rules, kind, rules.fleet.kinds[kind]
        nodes, limits, customers, depot = rules.nodes, rules.searched, rules.customers, self._vehicle.depot
        self._out, self._home = rules.roads.times(depot, customers), rules.roads.times(customers, depot)
        self._start = np.maximum(
            limits.ready[customers], limits.start[kind] + nodes.service[depot] + self._out
        )
        self._back = self._start + nodes.service[customers] + self._home
        self._duration = self._out + nodes.service[customers] + self._home
        distance = rules.roads.distances(depot, customers) + rules.roads.distances(customers, depot)
        per_stop, per_distance = sums_of(rules.additive)
        self._amounts = per_stop[customers] + np.outer(
            np.where(distance < np.inf, distance, 0.0), per_distance
        )
        self._is_excessive = self._amounts > limits.sums[kind]
        self._is_late, self._ends_late = self._start > limits.due[customers], self._back > limits.end[kind]
        is_short = (self._duration <= limits.max_duration[kind]) & (self._duration < np.inf)
        self.fits: Mask = self._vehicle.allowed & (per_stop[customers] <= limits.sums[kind]).all(axis=1)
        self.is_feasible: Mask = is_short & ~(
            self._is_late | self._ends_late | self._is_excessive.any(axis=1)
        )

    def cause(self, item: int) -> str:
        """Words that follow the customer's name."""
        rules, nodes, vehicle = self._rules, self._rules.nodes, self._vehicle
        node, depot = int(rules.customers[item]), nodes.label(vehicle.depot)
        start, back = (nodes.moment(rules.origin + times[item]) for times in (self._start, self._back))
        if not vehicle.allowed[item]:
            return "does not allow that vehicle"
        if self._is_excessive[item].any():
            broken = itertools.compress(
                zip(rules.additive, self._amounts[item], strict=True), self._is_excessive[item]
            )
            return " and ".join(rule.excess(amount, rule.limits[self._kind]) for rule, amount in broken)
        if self._duration[item] == np.inf:
            way = "from" if self._out[item] == np.inf else "to"
            return f"has no link {way} {depot}, and no way round that is in time"
        if self._is_late[item]:
            return (
                f"cannot be served in its time window: it is due at {nodes.moment(nodes.due[node])}, "
                f"and a vehicle from {depot} arrives at {start}"
            )
        if self._ends_late[item]:
            return (
                f"cannot be served in time: service starts at {start} and the vehicle is back at {back}, "
                f"after {rules.closing(self._kind)}"
            )
        return f"takes {self._duration[item]:.6g} there and back, but max_duration is {vehicle.max_duration:.14g}"


def _cause(rules: RouteRules, trips: list[_RoundTrips], item: int) -> str:
    label, kinds = rules.nodes.label(int(rules.customers[item])), rules.fleet.kinds
    allowed = [index for index, kind in enumerate(kinds) if kind.allowed[item]]
    if not allowed:
        return f"{label} allows none of the vehicles that there are"
    if len(kinds) == 1:
        return f"{label} {trips[0].cause(item)}"
    causes = [f"with {kinds[index].name} it {trips[index].cause(item)}" for index in allowed]
    more = (
        f"; and so on for {len(causes) - _MOST_KINDS_NAMED} more" if len(causes) > _MOST_KINDS_NAMED else ""
    )
    which = "vehicle" if len(allowed) == len(kinds) else "allowed vehicle"
    return f"{label} can be served by no {which}: {'; '.join(causes[:_MOST_KINDS_NAMED])}{more}"
