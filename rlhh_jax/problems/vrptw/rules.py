"""What a route must keep to: as a plain check against the instance itself, and as the model that the searches read."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlhh_jax.errors import InvalidSolutionError
from rlhh_jax.pricing.network import Floats, Ints, Path
from rlhh_jax.pricing.resources.additive import AdditiveRule, sums_of
from rlhh_jax.pricing.resources.distance import Distance
from rlhh_jax.pricing.resources.load import Load
from rlhh_jax.pricing.resources.stops import Stops
from rlhh_jax.pricing.routing.model import RouteModel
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


class PaddedLimits(NamedTuple):
    """Each with a share of its slack. Times count from the rules' origin.

    `ready` and `due` are per node, and the others per kind of vehicle. `sums` has a column for each additive rule.
    """

    ready: Floats
    due: Floats
    start: Floats
    end: Floats
    max_duration: Floats
    sums: Floats


class RouteRules:
    """A `kind` is an index into the fleet's."""

    def __init__(self, nodes: Nodes, roads: Roads, fleet: Fleet) -> None:
        self.nodes, self.roads, self.fleet = nodes, roads, fleet
        self.customers: Ints = np.arange(nodes.num_depots, len(nodes))
        self.additive = _additive_rules(nodes, fleet)
        self.origin = min(
            useful_origin(
                kind.start,
                nodes.ready[self.customers],
                nodes.service[kind.depot] + roads.times(kind.depot, self.customers),
            )
            for kind in fleet.kinds
        )

    @cached_property
    def searched(self) -> PaddedLimits:
        return self._limits(SEARCH_SHARE)

    def cost(self, path: Path, kind: int) -> float:
        """The cost of a route with this kind of vehicle.

        Raises:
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
        self._check_sums(route, sum(legs), kind)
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

    def model(self) -> RouteModel:
        nodes, kinds, limits = self.nodes, self.fleet.kinds, self.searched
        depot = np.array([kind.depot for kind in kinds])
        return RouteModel(
            links=self.roads.links(),
            ready=limits.ready,
            due=limits.due,
            service=nodes.service,
            sums=sums_of(self.additive),
            num_depots=nodes.num_depots,
            depot=depot,
            shift_start=limits.start,
            shift_end=limits.end,
            max_duration=limits.max_duration + nodes.service[depot],
            limit=limits.sums,
            allowed=np.array([np.r_[np.ones(nodes.num_depots, bool), kind.allowed] for kind in kinds]),
            fixed_cost=np.array([kind.fixed_cost for kind in kinds]),
            distance_cost=np.array([kind.distance_cost for kind in kinds]),
        )

    @cached_property
    def _checked(self) -> PaddedLimits:
        return self._limits(1.0)

    def _limits(self, share: float) -> PaddedLimits:
        nodes, noise, count = self.nodes, share * self.roads.time_noise, self.nodes.size + 1
        start, end, longest = np.array(
            [(kind.start, kind.end, kind.max_duration) for kind in self.fleet.kinds]
        ).T
        sums = np.column_stack([rule.limits for rule in self.additive])
        ready, start = np.maximum(nodes.ready - self.origin, 0.0), np.maximum(start - self.origin, 0.0)
        if not share:
            return PaddedLimits(ready, nodes.due - self.origin, start, end - self.origin, longest, sums)
        due, end = (padded_due(each + noise, self.origin, count, share) for each in (nodes.due, end))
        stay = nodes.service[[kind.depot for kind in self.fleet.kinds]]
        longest = (
            longest
            + noise
            + share * slack(longest + stay, count, max(nodes.ready.max(), self.origin + start.max()))
        )
        sum_noise = self.roads.distance_noise * np.array([rule.per_distance for rule in self.additive])
        return PaddedLimits(
            ready, due, start, end, longest, sums + share * (slack(sums, nodes.size) + sum_noise)
        )

    def _route(self, path: Path, kind: int) -> Ints:
        route = np.array([0, *path, 0]) + self.nodes.num_depots
        route[0] = route[-1] = self.fleet.kinds[kind].depot
        return route

    def _best_start(self, route: Ints, kind: int, exact: PaddedLimits | None = None) -> tuple[float, float]:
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

    def _check_sums(self, route: Ints, distance: float, kind: int) -> None:
        nodes, vehicle, num_loads = self.nodes, self.fleet.kinds[kind], len(self.nodes.load_names)
        loads, last = nodes.demand[route].cumsum(axis=0), nodes.label(int(route[-2]))
        for place, load in np.argwhere(loads > self._checked.sums[kind, :num_loads])[:1].tolist():
            name = "load" if num_loads == 1 else nodes.load_names[load]
            raise InvalidSolutionError(
                f"{nodes.label(int(route[place]))} brings the {name} to {loads[place, load]:.15g}, "
                f"above the capacity {vehicle.capacity[load]:.15g}"
            )
        if (most := vehicle.type.max_stops) is not None and len(route) - 2 > most:
            raise InvalidSolutionError(
                f"the route that ends with {last} has {len(route) - 2} stops, but max_stops is {most}"
            )
        longest = vehicle.type.max_distance or math.inf
        if distance > longest + slack(longest, nodes.size) + self.roads.distance_noise:
            raise InvalidSolutionError(
                f"the route that ends with {last} is {distance:.14g} long, but max_distance is {longest:.14g}"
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


def _additive_rules(nodes: Nodes, fleet: Fleet) -> list[AdditiveRule]:
    """The loads, and then the other rules that some vehicle has."""
    types = [kind.type for kind in fleet.kinds]
    loads = [
        Load(name, nodes.demand[:, place], [kind.capacity[place] for kind in fleet.kinds])
        for place, name in enumerate(nodes.load_names)
    ]
    others = [
        Stops(nodes.num_depots, nodes.size, [each.max_stops for each in types]),
        Distance(len(nodes), [each.max_distance for each in types]),
    ]
    return [*loads, *(rule for rule in others if np.isfinite(rule.limits).any())]
