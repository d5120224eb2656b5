"""What a route must keep to, checked against the instance itself and not against a network."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlhh_jax.errors import InvalidSolutionError
from rlhh_jax.pricing.network import Floats, Ints, Path
from rlhh_jax.pricing.routing.network import RoutingNetwork
from rlhh_jax.pricing.routing.windows import padded_due, useful_origin
from rlhh_jax.pricing.tolerance import SEARCH_SHARE, slack
from rlhh_jax.problems.validation import require_known_and_distinct
from rlhh_jax.problems.vrptw.fleet import Fleet
from rlhh_jax.problems.vrptw.nodes import Nodes
from rlhh_jax.problems.vrptw.roads import Roads


class Stop(NamedTuple):
    """A visit to the customer at index `item`. `load` is the demand served so far, this customer's too."""

    item: int
    arrival: float
    start: float
    departure: float
    load: float


class Itinerary(NamedTuple):
    """A route's day.

    Attributes:
        depot: The id of the depot, which it leaves at `leave` and is `back` at.
        legs: The distance to each stop, and then back.
        loads: What it delivers of each kind of load.
    """

    depot: int | str
    leave: float
    stops: list[Stop]
    back: float
    legs: list[float]
    loads: dict[str, float]
    cost: float


class Limits(NamedTuple):
    """Each with a share of its slack. Times count from the rules' origin.

    `ready` and `due` are per node, and the others per kind of vehicle.
    """

    ready: Floats
    due: Floats
    start: Floats
    end: Floats
    max_duration: Floats
    capacity: Floats


class RouteRules:
    """A `kind` is an index into the fleet's."""

    def __init__(self, nodes: Nodes, roads: Roads, fleet: Fleet) -> None:
        self.nodes, self.roads, self.fleet = nodes, roads, fleet
        self.customers: Ints = np.arange(nodes.num_depots, len(nodes))
        self.origin = min(
            useful_origin(
                kind.start,
                nodes.ready[self.customers],
                nodes.service[kind.depot] + roads.times(kind.depot, self.customers),
            )
            for kind in fleet.kinds
        )

    @cached_property
    def searched(self) -> Limits:
        return self._limits(SEARCH_SHARE)

    def cost(self, path: Path, kind: int) -> float:
        """Raises:
        InvalidSolutionError: The route breaks a rule.
        """
        require_known_and_distinct(path, self.nodes.ids, "customer", "route")
        vehicle, route = self.fleet.kinds[kind], self._route(path, kind)
        legs = self.roads.distances(route[:-1], route[1:]).tolist()
        if math.inf in legs:
            tail, head = route[legs.index(math.inf) :][:2].tolist()
            raise InvalidSolutionError(
                f"there is no link from {self.nodes.label(tail)} to {self.nodes.label(head)}"
            )
        if not (allowed := vehicle.allowed[list(path)]).all():
            stranger = self.nodes.label(int(route[1 + allowed.argmin()]))
            raise InvalidSolutionError(f"{stranger} does not allow the vehicle {vehicle.name}")
        _, duration = self._best_start(route, kind)
        self._check_loads(route, kind)
        if duration > self._checked.max_duration[kind]:
            raise InvalidSolutionError(
                f"the route that ends with {self.nodes.label(int(route[-2]))} takes {duration:.14g}, "
                f"but max_duration is {vehicle.max_duration:.14g}"
            )
        return float(vehicle.fixed_cost + vehicle.distance_cost * sum(legs))

    def itinerary(self, path: Path, kind: int) -> Itinerary:
        """The vehicle leaves as early as it can without waiting at its first stop or breaking `max_duration`.

        Time costs nothing, and this leaves the most of it to spare for delays.
        """
        cost, route = self.cost(path, kind), self._route(path, kind)
        vehicle, nodes = self.fleet.kinds[kind], self.nodes
        times, stops, load = self.roads.times(route[:-1], route[1:]).tolist(), [], 0.0
        quickest_start, least_duration = self._best_start(route, kind, self._limits(0.0))
        within_duration = self.origin + quickest_start - max(0.0, vehicle.max_duration - least_duration)
        loaded = max(vehicle.start, within_duration) + nodes.service.item(vehicle.depot)
        leave = departure = max(loaded, nodes.ready.item(route[1]) - times[0])
        for item, node, leg in zip(path, route[1:].tolist(), times, strict=False):
            arrival = departure + leg
            start = max(arrival, nodes.ready.item(node))
            departure, load = start + nodes.service.item(node), load + nodes.demand.item(node, 0)
            stops.append(Stop(int(item), arrival, start, departure, load))
        legs = self.roads.distances(route[:-1], route[1:]).tolist()
        loads = dict(zip(nodes.load_names, nodes.demand[route].sum(axis=0).tolist(), strict=True))
        return Itinerary(nodes.depots[vehicle.depot], leave, stops, departure + times[-1], legs, loads, cost)

    def network(self, kind: int) -> RoutingNetwork:
        vehicle, nodes = self.fleet.kinds[kind], self.nodes
        own = np.r_[vehicle.depot, self.customers]
        cost, travel = self.roads.distance, self.roads.travel_time
        if nodes.num_depots > 1:
            cost, travel = cost[np.ix_(own, own)], travel[np.ix_(own, own)]
        if vehicle.fixed_cost or vehicle.distance_cost != 1:
            cost = np.multiply(cost, vehicle.distance_cost, out=cost.copy(), where=cost < np.inf)
            cost[0] += vehicle.fixed_cost
        if not vehicle.allowed.all():
            travel = np.where(np.r_[True, vehicle.allowed], travel, np.inf)
        return RoutingNetwork.build(
            cost,
            travel,
            service=nodes.service[own],
            ready=np.r_[vehicle.start, nodes.ready[self.customers]],
            due=np.r_[vehicle.end, nodes.due[self.customers]] + SEARCH_SHARE * self.roads.time_noise,
            demand=nodes.demand[own],
            capacity=vehicle.capacity,
            max_duration=vehicle.max_duration + SEARCH_SHARE * self.roads.time_noise,
        )

    @cached_property
    def _checked(self) -> Limits:
        return self._limits(1.0)

    def _limits(self, share: float) -> Limits:
        nodes, noise, count = self.nodes, share * self.roads.time_noise, self.nodes.size + 1
        start, end, longest, capacity = (
            np.array([getattr(kind, name) for kind in self.fleet.kinds])
            for name in ("start", "end", "max_duration", "capacity")
        )
        ready, start = np.maximum(nodes.ready - self.origin, 0.0), np.maximum(start - self.origin, 0.0)
        if not share:
            return Limits(ready, nodes.due - self.origin, start, end - self.origin, longest, capacity)
        due, end = (padded_due(each + noise, self.origin, count, share) for each in (nodes.due, end))
        stay = nodes.service[[kind.depot for kind in self.fleet.kinds]]
        longest = (
            longest
            + noise
            + share * slack(longest + stay, count, max(nodes.ready.max(), self.origin + start.max()))
        )
        return Limits(ready, due, start, end, longest, capacity + share * slack(capacity, nodes.size))

    def _route(self, path: Path, kind: int) -> Ints:
        route = np.array([0, *path, 0]) + self.nodes.num_depots
        route[0] = route[-1] = self.fleet.kinds[kind].depot
        return route

    def _best_start(self, route: Ints, kind: int, exact: Limits | None = None) -> tuple[float, float]:
        """The first moment from which the route takes the least time, and that time from leaving to returning.

        Raises:
            InvalidSolutionError: The route is late. That is not looked at under `exact` limits.
        """
        limits, service = exact or self._checked, self.nodes.service
        time, elapsed, latest_start = limits.start.item(kind), 0.0, math.inf
        dues = [*limits.due[route[1:-1]].tolist(), limits.end.item(kind)]
        legs = self.roads.times(route[:-1], route[1:]).tolist()
        for tail, head, leg, due in zip(route.tolist(), route[1:].tolist(), legs, dues, strict=False):
            time = max(time + service.item(tail) + leg, limits.ready.item(head))
            elapsed += service.item(tail) + leg
            latest_start = min(latest_start, due - elapsed)
            if time > due and exact is None:
                raise InvalidSolutionError(self._lateness(head, tail, kind, self.origin + time))
        start = min(latest_start, time - elapsed)
        return start, time - start - service.item(route[0])

    def _check_loads(self, route: Ints, kind: int) -> None:
        nodes, loads = self.nodes, self.nodes.demand[route].cumsum(axis=0)
        for place, load in np.argwhere(loads > self._checked.capacity[kind])[:1].tolist():
            name = "load" if len(nodes.load_names) == 1 else nodes.load_names[load]
            raise InvalidSolutionError(
                f"{nodes.label(int(route[place]))} brings the {name} to {loads[place, load]:.15g}, "
                f"above the capacity {self.fleet.kinds[kind].capacity[load]:.15g}"
            )

    def _lateness(self, node: int, before: int, kind: int, time: float) -> str:
        nodes = self.nodes
        if node >= nodes.num_depots:
            due = nodes.moment(nodes.due[node])
            return f"{nodes.label(node)} is reached at {nodes.moment(time)}, after its due time {due}"
        route = f"the route that ends with {nodes.label(before)}"
        return f"{route} returns at {nodes.moment(time)}, after {self.closing(kind)}"

    def closing(self, kind: int) -> str:
        """What ends a kind's day, for a message."""
        vehicle, nodes = self.fleet.kinds[kind], self.nodes
        event = (
            f"{nodes.label(vehicle.depot)} closes"
            if vehicle.end == nodes.due[vehicle.depot]
            else "the shift ends"
        )
        return f"{event} at {nodes.moment(vehicle.end)}"
