"""Networks with cycles, time windows, capacities and a longest duration, whose paths must be elementary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rlhh_jax.errors import InputError
from rlhh_jax.pricing.arrays import checked_array
from rlhh_jax.pricing.network import Floats, Ints, Mask, Pricer
from rlhh_jax.pricing.routing.graph import FurtherLimits, RoutingGraph
from rlhh_jax.pricing.routing.pricer import RoutingPricer
from rlhh_jax.pricing.routing.windows import shifted_windows
from rlhh_jax.pricing.settings import DEFAULT_PRICING, PricingSettings
from rlhh_jax.pricing.tolerance import SEARCH_SHARE, float_noise, searched_limit, slack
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
        capacity: ArrayLike,
        max_duration: float = math.inf,
    ) -> "RoutingNetwork":
        """Build from matrices and arrays that have the depot at index 0 and item i at index i + 1.

        `due` may be infinite, and an infinite cost or travel time is a missing arc. The triangle inequality
        is not assumed. The network counts time from the first moment at which a vehicle need leave.

        For several kinds of load, `demand` has a column for each and `capacity` a value. `max_duration` runs from
        leaving the depot, after its service, to returning, for a vehicle that leaves at the best moment.

        Raises:
            InputError: An array has the wrong shape, or a value that it may not have.
        """
        loads, capacities = _binding_loads(demand, capacity)
        load, capacity, num_items, nodes = loads[:, 0].copy(), capacities[0], len(loads) - 1, (len(loads),)
        costs = checked_array(cost, "cost", 2 * nodes, allow_infinite=True)
        travel = checked_array(travel_time, "travel_time", 2 * nodes, least=0, allow_infinite=True)
        stay = checked_array(service, "service", nodes, least=0)
        opens = checked_array(ready, "ready", nodes)
        closes = checked_array(due, "due", nodes, allow_infinite=True)
        origin, opens, closes = shifted_windows(opens, closes, stay[0] + travel[0], SEARCH_SHARE)
        limit = stay[0] + float(checked_array(max_duration, "max_duration", (), least=0, allow_infinite=True))
        limit += SEARCH_SHARE * float(slack(limit, len(load), origin + opens.max()))
        if not opens.any():  # Nobody waits, so the best moment to leave is the first.
            closes[0], limit = min(closes[0], limit), math.inf
        most_stops = int(np.searchsorted(np.cumsum(np.sort(load)), capacity, side="right"))
        longest = travel.max()
        if longest == np.inf:
            longest, costs = travel[travel < np.inf].max(initial=0), np.where(travel < np.inf, costs, np.inf)
        horizon = opens.max() + most_stops * (stay.max() + longest)
        time_binds = closes.min() < horizon
        closes = np.minimum(closes, horizon + slack(horizon, num_items))
        limit = limit if limit < closes[0] else math.inf
        earliest, latest = _narrow_windows(travel, stay, opens, closes)
        counts_load = not time_binds and limit == math.inf
        # Pages that are never written take no memory, and NumPy's own are far quicker to touch than a kernel's.
        room: tuple[np.ndarray, ...] = tuple(
            np.empty(len(load) ** 2, kind) for kind in (np.int32, np.int32, np.float64, np.float64)
        )
        num_arcs = _write_feasible_arcs(
            costs, travel, stay, (earliest, latest), load, capacity, counts_load, room
        )
        tails, heads, arc_cost, duration = (each[:num_arcs] for each in room)
        per_node = (
            np.r_[earliest[1:], 0.0, 0.0],
            np.r_[latest[1:], closes[0], closes[0]],
            np.r_[load[1:], 0, 0],
        )
        network = cls(num_items, tails, heads, arc_cost, duration, *per_node, capacity)
        if len(capacities) > 1 or limit < math.inf:
            network = network._with_limits(_further_limits(loads[:, 1:], capacities[1:], limit, travel, stay))
        return network._without_windows() if counts_load else network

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

    def _with_limits(self, further: FurtherLimits) -> "RoutingNetwork":
        """Without the arcs that no path within these limits can use."""
        tails, heads = self.tails, self.heads
        least_time = np.maximum(self.duration, self.ready[heads] - self.due[tails])
        keep = further.from_source[tails] + least_time + further.to_sink[heads] <= further.max_duration
        for demand, capacity in zip(further.demand.T, further.capacity, strict=True):
            keep &= demand[tails] + demand[heads] <= capacity
        limited = replace(self, further=further)
        return limited._part(np.arange(self.num_items), np.flatnonzero(keep), tails[keep], heads[keep])

    def _without_windows(self) -> "RoutingNetwork":
        """Labels are ordered and bounded by the clock, so that counts the load. The arcs' durations already do."""
        return replace(self, ready=self.demand.copy(), due=np.full(len(self.demand), self.capacity))

    def _part(self, items: Ints, arcs: Ints, tails: Ints, heads: Ints) -> "RoutingNetwork":
        nodes = np.r_[items, self.source, self.sink]
        per_node = self.ready[nodes], self.due[nodes], self.demand[nodes]
        further = self.further and self.further.at(nodes)
        return RoutingNetwork(
            len(items), tails, heads, self.cost[arcs], self.duration[arcs], *per_node, self.capacity, further
        )

    def _within_limits(self, arcs: Ints, offsets: Ints) -> Mask:
        timing = arcs, offsets, self.heads, self.duration, self.ready, self.due
        longest = math.inf if self.further is None else self.further.max_duration
        feasible = _on_time_and_within_capacity(*timing, self.demand, self.capacity, longest)
        if self.further is not None:
            for demand, capacity in zip(self.further.demand.T, self.further.capacity, strict=True):
                feasible &= _on_time_and_within_capacity(*timing, demand.copy(), capacity, longest)
        return feasible


def _binding_loads(demand: ArrayLike, capacity: ArrayLike) -> tuple[Floats, list[float]]:
    """A column per kind of load, the tightest first, and their capacities. Others that cannot bind are left out."""
    loads = checked_array(demand, "demand", least=0)
    if loads.ndim not in (1, 2) or len(loads) < 2 or not loads.size:
        raise InputError(f"demand must list the depot and at least one item, got shape {loads.shape}")
    limits = checked_array(capacity, "capacity", loads.shape[1:], least=0, allow_infinite=True).reshape(-1)
    loads = loads.reshape(len(loads), -1).copy()
    loads[0] = 0.0
    totals = [float(load.sum()) for load in loads.T]
    searched = [
        searched_limit(float(min(limit, total)), load, len(load) - 1)
        for limit, total, load in zip(limits, totals, loads.T, strict=True)
    ]
    tightest, *others = sorted(range(len(limits)), key=lambda kind: -totals[kind] / searched[kind])
    kinds = [tightest, *(kind for kind in others if totals[kind] > limits[kind])]
    return loads[:, kinds], [searched[kind] for kind in kinds]


def _further_limits(
    loads: Floats, capacities: list[float], max_duration: float, travel: Floats, service: Floats
) -> FurtherLimits:
    from_depot = to_depot = np.zeros(len(service))
    if max_duration < math.inf:
        from_depot, latest = _narrow_windows(travel, service, from_depot, from_depot + max_duration)
        # The subtraction must not round a way that just fits into one that does not.
        to_depot = np.maximum(0.0, max_duration - latest - float_noise(max_duration) / 8)
    demand = np.ascontiguousarray(np.vstack([loads[1:], loads[:1], loads[:1]]))
    ways = np.r_[from_depot[1:], 0.0, 0.0], np.r_[to_depot[1:], 0.0, 0.0]
    return FurtherLimits(demand, np.array(capacities, np.float64), float(max_duration), *ways)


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
def _write_feasible_arcs(
    cost: Floats,
    travel: Floats,
    service: Floats,
    windows: tuple[Floats, Floats],
    demand: Floats,
    capacity: float,
    counts_load: bool,
    room: tuple[np.ndarray, ...],
) -> int:
    """Returns their number. If it `counts_load`, an arc lasts as long as its head's demand."""
    (ready, due), (tails, heads, arc_cost, duration), size, count = windows, room, len(demand), 0
    for tail in range(size):
        origin = (tail + 1) % size
        for head in range(size):
            target = head + 1 if head + 1 < size else 0
            leg = service[origin] + travel[origin, target]
            on_time = max(ready[origin] + leg, ready[target]) <= due[target] and ready[origin] <= due[origin]
            exists = origin != target and cost[origin, target] < np.inf
            if exists and on_time and demand[origin] + demand[target] <= capacity:
                tails[count], heads[count] = tail, head if target else size
                arc_cost[count] = cost[origin, target]
                duration[count] = demand[target] if counts_load else leg
                count += 1
    return count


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
    max_duration: float,
) -> Mask:
    feasible = np.empty(len(offsets) - 1, np.bool_)
    for path in range(len(feasible)):
        time, load, on_time = ready[len(ready) - 2], 0.0, True
        elapsed, latest_start = 0.0, np.inf
        for arc in arcs[offsets[path] : offsets[path + 1]]:
            elapsed += duration[arc]
            latest_start = min(latest_start, due[heads[arc]] - elapsed)
            time = max(ready[heads[arc]], time + duration[arc])
            load += demand[heads[arc]]
            on_time &= time <= due[heads[arc]]
        feasible[path] = on_time and load <= capacity and max(elapsed, time - latest_start) <= max_duration
    return feasible
