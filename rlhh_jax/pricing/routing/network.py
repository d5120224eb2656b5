"""Networks with cycles, time windows and a capacity, whose paths must be elementary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import InputError
from rlhh_jax.pricing.arrays import checked_array
from rlhh_jax.pricing.network import Floats, Ints, Mask, Pricer
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.routing.pricer import RoutingPricer
from rlhh_jax.pricing.routing.windows import shifted_windows
from rlhh_jax.pricing.settings import DEFAULT_PRICING, PricingSettings
from rlhh_jax.pricing.tolerance import SEARCH_SHARE, searched_limit, slack
from rlhh_jax.runtime.jit import kernel


@dataclass(frozen=True, eq=False)
class RoutingNetwork(RoutingGraph):
    """Make one with `build`.

    Attributes:
        duration: Per arc, the service at its tail and the travel.
        ready, due, demand: Per node. The windows are finite and as narrow as reachability allows.
    """

    @classmethod
    def build(
        cls,
        cost: ArrayLike,
        travel_time: ArrayLike,
        *,
        service: ArrayLike,
        ready: ArrayLike,
        due: ArrayLike,
        demand: ArrayLike,
        capacity: float,
    ) -> "RoutingNetwork":
        """Build from matrices and arrays that have the depot at index 0 and item i at index i + 1.

        `due` may be infinite, and an infinite cost or travel time is a missing arc. The triangle inequality
        is not assumed. The network counts time from the first moment at which a vehicle need leave.

        Raises:
            InputError: An array has the wrong shape, or a value that it may not have.
        """
        load = checked_array(demand, "demand", least=0)
        if load.ndim != 1 or len(load) < 2:
            raise InputError(f"demand must list the depot and at least one item, got shape {load.shape}")
        load, num_items, nodes = np.r_[0.0, load[1:]], len(load) - 1, load.shape
        costs = checked_array(cost, "cost", 2 * nodes, allow_infinite=True)
        travel = checked_array(travel_time, "travel_time", 2 * nodes, least=0, allow_infinite=True)
        stay = checked_array(service, "service", nodes, least=0)
        opens, closes = (
            checked_array(ready, "ready", nodes),
            checked_array(due, "due", nodes, allow_infinite=True),
        )
        _, opens, closes = shifted_windows(opens, closes, stay[0] + travel[0], SEARCH_SHARE)
        capacity = float(
            min(checked_array(capacity, "capacity", (), least=0, allow_infinite=True), load.sum())
        )
        capacity = searched_limit(capacity, load, num_items)
        most_stops = int(np.searchsorted(np.cumsum(np.sort(load)), capacity, side="right"))
        longest = travel.max()
        if longest == np.inf:
            longest, costs = travel[travel < np.inf].max(initial=0), np.where(travel < np.inf, costs, np.inf)
        horizon = opens.max() + most_stops * (stay.max() + longest)
        time_binds = closes.min() < horizon
        closes = np.minimum(closes, horizon + slack(horizon, num_items))
        earliest, latest = _narrow_windows(travel, stay, opens, closes)
        tails, heads, arc_cost, duration = _feasible_arcs(
            costs, travel, stay, earliest, latest, load, capacity
        )
        load = np.concatenate([load[1:], [0.0, 0.0]])
        opens, closes = np.r_[earliest[1:], opens[0], opens[0]], np.r_[latest[1:], closes[0], closes[0]]
        network = cls(num_items, tails, heads, arc_cost, duration, opens, closes, load, capacity)
        return network if time_binds else network._without_windows()

    @property
    def unreachable(self) -> Ints:
        """The items that no path can serve in time."""
        return np.flatnonzero(self.ready[: self.num_items] > self.due[: self.num_items])

    @property
    def resource_consumption(self) -> Sequence[Floats]:
        return self.duration, self.demand[self.heads]

    @property
    def loads(self) -> tuple[Floats, float]:
        return self.demand[: self.num_items], self.capacity

    def make_pricer(self, settings: PricingSettings = DEFAULT_PRICING) -> Pricer:
        return RoutingPricer(self, settings)

    def _without_windows(self) -> "RoutingNetwork":
        """Labels are ordered and bounded by the clock, so let that count the load."""
        load = self.demand
        return replace(
            self, duration=load[self.heads], ready=load.copy(), due=np.full(len(load), self.capacity)
        )

    def _part(self, items: Ints, arcs: Ints, tails: Ints, heads: Ints) -> "RoutingNetwork":
        nodes = np.r_[items, self.source, self.sink]
        per_node = self.ready[nodes], self.due[nodes], self.demand[nodes]
        return RoutingNetwork(
            len(items), tails, heads, self.cost[arcs], self.duration[arcs], *per_node, self.capacity
        )

    def _within_limits(self, arcs: Ints, offsets: Ints) -> Mask:
        return _on_time_and_within_capacity(
            arcs, offsets, self.heads, self.duration, self.ready, self.due, self.demand, self.capacity
        )


@kernel
def _narrow_windows(travel: Floats, service: Floats, ready: Floats, due: Floats) -> tuple[Floats, Floats]:
    """The earliest start reachable from the depot, and the latest that still leads back, by Dijkstra."""
    size = len(ready)
    earliest, latest = np.empty(size), np.empty(size)
    for forward in (True, False):
        # Backwards, time is negated, so that both directions look for the least value.
        value = earliest if forward else latest
        value[:] = np.inf
        value[0] = ready[0] if forward else -due[0]
        settled = np.zeros(size, np.bool_)
        node = 0
        while node >= 0:
            settled[node] = True
            nearest = -1
            for other in range(size):
                if settled[other]:
                    continue
                if forward:
                    reached = max(ready[other], value[node] + service[node] + travel[node, other])
                else:
                    reached = max(-due[other], value[node] + service[other] + travel[other, node])
                if reached <= (due[other] if forward else -ready[other]):
                    value[other] = min(value[other], reached)
                if value[other] < (np.inf if nearest < 0 else value[nearest]):
                    nearest = other
            node = nearest
    for node in range(size):
        latest[node] = -latest[node]
        if not earliest[node] <= latest[node]:
            earliest[node], latest[node] = due[node] + abs(due[node]) + 1.0, due[node]
    return earliest, latest


@kernel
def _feasible_arcs(
    cost: Floats, travel: Floats, service: Floats, ready: Floats, due: Floats, demand: Floats, capacity: float
) -> tuple[Ints, Ints, Floats, Floats]:
    size = len(ready)
    # Pages that are never written take no memory.
    tails, heads = np.empty(size * size, np.int32), np.empty(size * size, np.int32)
    arc_cost, duration = np.empty(size * size), np.empty(size * size)
    count = 0
    for tail in range(size):
        origin = (tail + 1) % size
        for head in range(size):
            target = (head + 1) % size
            leg = service[origin] + travel[origin, target]
            on_time = max(ready[origin] + leg, ready[target]) <= due[target] and ready[origin] <= due[origin]
            exists = origin != target and cost[origin, target] < np.inf
            if exists and on_time and demand[origin] + demand[target] <= capacity:
                tails[count], heads[count] = tail, head if target else size
                arc_cost[count], duration[count] = cost[origin, target], leg
                count += 1
    return tails[:count], heads[:count], arc_cost[:count], duration[:count]


@kernel
def _on_time_and_within_capacity(
    arcs: Ints,
    offsets: Ints,
    heads: Ints,
    duration: Floats,
    ready: Floats,
    due: Floats,
    demand: Floats,
    capacity: float,
) -> Mask:
    feasible = np.empty(len(offsets) - 1, np.bool_)
    for path in range(len(feasible)):
        time, load, on_time = ready[len(ready) - 2], 0.0, True
        for arc in arcs[offsets[path] : offsets[path + 1]]:
            time = max(ready[heads[arc]], time + duration[arc])
            load += demand[heads[arc]]
            on_time &= time <= due[heads[arc]]
        feasible[path] = on_time and load <= capacity
    return feasible
