"""Routes as the local search holds them, and whether a change would keep their rules."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.resources.time import TimeSegment, can_follow, merge
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

NO_KIND = -1


@with_kernel_methods
class Segments(NamedTuple):
    """A `TimeSegment` for each route and place."""

    duration: Floats
    earliest_end: Floats
    latest_start: Floats

    def segment(self, route: int, place: int) -> TimeSegment:
        at = np.uint32(route), np.uint32(place)
        return TimeSegment(self.duration[at], self.earliest_end[at], self.latest_start[at])


class RouteArrays(NamedTuple):
    """Row r holds its depot, `length[r]` customers and the depot again."""

    stops: Ints
    length: Ints
    kind: Ints
    leg: Floats  # The distance from each stop to the next.
    leg_time: Floats
    # The stops up to each place, and those from it on. Without a limit on the duration, only the first's
    # `earliest_end` and the second's `latest_start` are kept up to date.
    prefix: Segments
    suffix: Segments
    load: Floats  # [route, rule]: what the stops add to each of the model's sums.
    distance: Floats
    cost: Floats  # Infinite while the route breaks a rule.
    idle_cost: Floats
    prize: Floats  # The penalties that its customers would cost if they were left out.
    counted_as: Ints  # The kind that `num_in_use` counts the route under.
    num_in_use: Ints
    route_of: Ints
    place_of: Ints


@inner_kernel
def refresh(data: SearchData, routes: RouteArrays, route: int) -> None:
    """Bring everything up to date with the route's stops and its kind of vehicle."""
    model, stops, length, kind = data.model, routes.stops[route], routes.length[route], routes.kind[route]
    stops[0] = stops[length + 1] = model.depot[kind]
    distance, prize = _refresh_legs(data, routes, route), 0.0
    # Two copies of the code, so that the second leaves out the arithmetic of the duration.
    if model.max_duration[kind] < np.inf:
        is_valid = _refresh_times(data, routes, route, True)
    else:
        is_valid = _refresh_times(data, routes, route, False)
    for stop in stops[1 : 1 + length * data.has_penalties]:
        prize += data.penalty[stop] if data.penalty[stop] < np.inf else 0.0
    for rule in range(routes.load.shape[1]):
        routes.load[route, rule] = _sum_over(data, rule, stops[1 : length + 1])
    is_valid = is_valid and distance < np.inf and takes_route(data, routes, route, kind)
    is_valid = is_valid and has_range(data, routes, route, kind, stops[0], distance)
    routes.distance[route], routes.prize[route] = distance, prize
    routes.cost[route] = 0.0 if length == 0 else model.price(kind, distance) if is_valid else np.inf
    has_idle_cost = length and model.fixed_cost[kind]
    routes.idle_cost[route] = idle_cost(data, routes, route, kind, stops[0]) if has_idle_cost else 0.0
    if routes.counted_as[route] != NO_KIND:
        routes.num_in_use[routes.counted_as[route]] -= 1
    routes.counted_as[route] = kind if length else NO_KIND
    routes.num_in_use[kind] += length > 0


@inlined_kernel
def _refresh_legs(data: SearchData, routes: RouteArrays, route: int) -> float:
    """Note the legs and where the customers are, and return the route's distance."""
    stops, leg, leg_time = routes.stops[route], routes.leg[route], routes.leg_time[route]
    distances, travel, route_of, place_of = (
        data.model.distance,
        data.model.travel,
        routes.route_of,
        routes.place_of,
    )
    distance = 0.0
    for place in range(np.uint32(routes.length[route] + 1)):
        # Unsigned indices spare Numba's test for negative ones.
        stop, following = np.uint32(stops[place]), np.uint32(stops[place + 1])
        route_of[stop], place_of[stop] = route, place
        leg[place], leg_time[place] = distances[stop, following], travel[stop, following]
        distance += leg[place]
    return distance


@inlined_kernel
def _refresh_times(data: SearchData, routes: RouteArrays, route: int, with_duration: bool) -> bool:
    """Merge the prefixes and the suffixes, and return whether the route keeps its times."""
    model, stops, leg_time = data.model, routes.stops[route], routes.leg_time[route]
    length, kind, row = routes.length[route], routes.kind[route], np.uint32(route)
    earliest_end, latest_start = routes.prefix.earliest_end[row], routes.suffix.latest_start[row]
    prefix, suffix, is_on_time = model.departure(kind), model.homecoming(kind), True
    for step in range(length + 1):
        forward, backward = np.uint32(step), np.uint32(length + 1 - step)
        if step:
            visit, way = model.visit(np.uint32(stops[forward])), leg_time[np.uint32(step - 1)]
            is_on_time &= can_follow(prefix, way, visit)
            prefix = merge(prefix, way, visit)
            suffix = merge(model.visit(np.uint32(stops[backward])), leg_time[backward], suffix)
        earliest_end[forward], latest_start[backward] = prefix.earliest_end, suffix.latest_start
        if with_duration:
            routes.prefix.duration[row, forward] = prefix.duration
            routes.prefix.latest_start[row, forward] = prefix.latest_start
            routes.suffix.duration[row, backward] = suffix.duration
            routes.suffix.earliest_end[row, backward] = suffix.earliest_end
    if with_duration:
        is_on_time &= (
            merge(prefix, leg_time[length], model.homecoming(kind)).duration <= model.max_duration[kind]
        )
    return is_on_time and can_follow(prefix, leg_time[length], model.homecoming(kind))


@inlined_kernel
def _sum_over(data: SearchData, rule: int, stops: Ints) -> float:
    per_stop, total = data.model.sums.per_stop, 0.0
    for stop in stops:
        total += per_stop[np.uint32(stop), rule]
    return total


@inlined_kernel
def idle_cost(data: SearchData, routes: RouteArrays, route: int, kind: int, guest: int) -> float:
    """The fixed cost times the square of the share that stays empty, with the `guest`'s load on board too."""
    empty = 1.0
    for rule in range(routes.load.shape[1]):
        load = routes.load[route, rule] + data.model.sums.per_stop[guest, rule]
        empty = min(empty, 1 - load * data.inverse_limit[kind, rule])
    return float(data.model.fixed_cost[kind] * empty * empty)


@inlined_kernel
def is_spare(data: SearchData, routes: RouteArrays, kind: int) -> bool:
    return bool(routes.num_in_use[kind] < data.num_vehicles[kind])


@inlined_kernel
def takes_route(data: SearchData, routes: RouteArrays, route: int, kind: int) -> bool:
    """Whether this kind can carry the route's load, and may serve its customers."""
    for rule in range(routes.load.shape[1]):
        if routes.load[route, rule] > data.model.limit[kind, rule]:
            return False
    if data.is_restricted[kind]:
        for stop in routes.stops[route, 1 : routes.length[route] + 1]:
            if not data.model.allowed[kind, stop]:
                return False
    return True


@inlined_kernel
def takes_one_more(data: SearchData, routes: RouteArrays, route: int, kind: int, customer: int) -> bool:
    """Whether this kind can carry the customer's load beside the route's, and may serve the customer."""
    model = data.model
    for rule in range(routes.load.shape[1]):
        if routes.load[route, rule] > model.limit[kind, rule] - model.sums.per_stop[customer, rule]:
            return False
    return bool(model.allowed[kind, customer])


@inlined_kernel
def has_range(
    data: SearchData, routes: RouteArrays, route: int, kind: int, guest: int, distance: float
) -> bool:
    """Whether this kind keeps its limits if the route also serves the `guest`, and then has this distance."""
    fits = True
    for rule in range(routes.load.shape[1] if data.limits_distance else 0):
        fits &= (
            routes.load[route, rule] + data.model.sums.added(rule, guest, distance)
            <= data.model.limit[kind, rule]
        )
    return fits


@inlined_kernel
def is_on_time_with(data: SearchData, routes: RouteArrays, route: int, place: int, customer: int) -> bool:
    """Whether the route keeps its times if the customer comes after the stop at this place."""
    model, before, after = data.model, routes.stops[route, place], routes.stops[route, place + 1]
    way_in, way_out, visit = (
        model.travel[before, customer],
        model.travel[customer, after],
        model.visit(customer),
    )
    prefix, suffix = routes.prefix.segment(route, place), routes.suffix.segment(route, place + 1)
    longer, longest = merge(prefix, way_in, visit), model.max_duration[routes.kind[route]]
    if not (can_follow(prefix, way_in, visit) and can_follow(longer, way_out, suffix)):
        return False
    return bool(longest == np.inf or merge(longer, way_out, suffix).duration <= longest)


@inner_kernel
def can_join(data: SearchData, routes: RouteArrays, head: int, last: int, tail: int, cut: int) -> bool:
    """Whether the route `head` up to its stop `last` might go on with the route `tail` after its stop `cut`."""
    way = data.model.travel[routes.stops[head, last], routes.stops[tail, cut + 1]]
    fits = can_follow(routes.prefix.segment(head, last), way, routes.suffix.segment(tail, cut + 1))
    first, second = routes.stops[head, 1 : last + 1], routes.stops[tail, cut + 1 : routes.length[tail] + 1]
    for rule in range(routes.load.shape[1] if fits else 0):
        fits &= (
            _sum_over(data, rule, first) + _sum_over(data, rule, second)
            <= data.model.limit[routes.kind[head], rule]
        )
    return fits


@inner_kernel
def take_out(data: SearchData, routes: RouteArrays, route: int, place: int) -> int:
    customer = routes.stops[route, place]
    for later in range(place, routes.length[route]):
        routes.stops[route, later] = routes.stops[route, later + 1]
    routes.length[route] -= 1
    refresh(data, routes, route)
    return int(customer)
