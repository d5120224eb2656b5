"""Routes as the local search holds them, and what each costs with each kind of vehicle.

The depots are the first nodes. Times count from the rules' origin, and limits include their slack.
"""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.kernel_methods import with_kernel_methods

NO_KIND = -1


class Routes(NamedTuple):
    """Row r holds its depot, `length[r]` customers and the depot again."""

    stops: Ints
    length: Ints
    kind: Ints
    leg: Floats  # The distance from each stop to the next.
    departure: Floats
    latest_start: Floats
    # Only under a limit on the duration: the time up to each departure without waiting, the latest moment for
    # leaving the depot that keeps the windows so far, and the earliest return however early a stop is reached.
    elapsed: Floats
    latest_leave: Floats
    earliest_return: Floats
    load: Floats  # [route, kind of load]
    distance: Floats
    cost: Floats  # Infinite while the route breaks a rule.
    idle_cost: Floats  # See `RouteModel.idle_cost`.
    prize: Floats  # The penalties that its customers would cost if they were left out.
    counted_as: Ints  # The kind that `num_in_use` counts the route under.
    num_in_use: Ints
    route_of: Ints
    place_of: Ints


@with_kernel_methods
class RouteModel(NamedTuple):
    """The arrays from `depot` on are per kind of vehicle."""

    distance: Floats
    distance_to: Floats  # The transpose, so that both legs of an insertion are read along a row.
    travel: Floats
    ready: Floats
    due: Floats
    service: Floats
    demand: Floats
    penalty: Floats
    has_penalties: bool
    depot: Ints
    num_vehicles: Ints
    shift_start: Floats
    shift_end: Floats
    max_duration: Floats  # With the service at the depot.
    fixed_cost: Floats
    distance_cost: Floats
    capacity: Floats
    per_capacity: Floats  # Its inverse.
    allowed: Mask  # [kind, node]
    is_restricted: Mask
    keeps_times: Mask  # [kind, other]: whatever is on time with the one is so with the other.

    def refresh(self, routes: Routes, route: int) -> None:
        """Bring all up to date with the route's stops and kind."""
        stops, length, kind = routes.stops[route], routes.length[route], routes.kind[route]
        stops[0] = stops[length + 1] = self.depot[kind]
        is_valid = self.refresh_times(routes, route)
        distance, prize, leg = 0.0, 0.0, routes.leg[route]
        for place in range(length + 1):
            distance += leg[place]
        for stop in stops[1 : 1 + length * self.has_penalties]:
            prize += self.penalty[stop] if self.penalty[stop] < np.inf else 0.0
        for load in range(self.demand.shape[1]):
            amount = 0.0
            for stop in stops[1 : length + 1]:
                amount += self.demand[np.uint32(stop), load]
            routes.load[route, load] = amount
        if self.max_duration[kind] < np.inf:
            is_valid &= self.refresh_duration(routes, route) <= self.max_duration[kind]
        is_valid = is_valid and distance < np.inf and self.takes_route(routes, route, kind)
        routes.distance[route], routes.prize[route] = distance, prize
        routes.cost[route] = 0.0 if length == 0 else self.price(kind, distance) if is_valid else np.inf
        routes.idle_cost[route] = (
            self.idle_cost(routes, route, kind, self.depot[kind]) if length and self.fixed_cost[kind] else 0.0
        )
        if routes.counted_as[route] != NO_KIND:
            routes.num_in_use[routes.counted_as[route]] -= 1
        routes.counted_as[route] = kind if length else NO_KIND
        routes.num_in_use[kind] += length > 0

    def refresh_times(self, routes: Routes, route: int) -> bool:
        """And the legs, and where the customers are. Returns whether the route is on time."""
        stops, length, kind = routes.stops[route], routes.length[route], routes.kind[route]
        leg, departure, latest_start = routes.leg[route], routes.departure[route], routes.latest_start[route]
        distance, travel, ready, due, service = self.distance, self.travel, self.ready, self.due, self.service
        route_of, place_of = routes.route_of, routes.place_of
        time, is_on_time = self.shift_start[kind], True
        for place in range(length + 1):
            # Unsigned indices spare Numba's test for negative ones.
            stop, following = np.uint32(stops[place]), np.uint32(stops[place + 1])
            route_of[stop], place_of[stop], leg[place] = route, place, distance[stop, following]
            departure[place] = time + service[stop]
            latest_start[place] = way = service[stop] + travel[stop, following]  # For the way back.
            time = max(ready[following], time + way)
            is_on_time &= time <= due[following]
        is_on_time &= time <= self.shift_end[kind]
        latest_start[length + 1] = time = self.shift_end[kind]
        for step in range(length):
            at = np.uint32(length - step)
            latest_start[at] = time = min(due[np.uint32(stops[at])], time - latest_start[at])
        return is_on_time

    def refresh_duration(self, routes: Routes, route: int) -> float:
        stops, length = routes.stops[route], routes.length[route]
        elapsed, leave = 0.0, np.inf
        for place in range(length + 1):
            stop = stops[place]
            leave = min(leave, self.due[stop] - elapsed)
            routes.elapsed[route, place] = elapsed = elapsed + self.service[stop]
            routes.latest_leave[route, place] = leave
            elapsed += self.travel[stop, stops[place + 1]]
        routes.elapsed[route, length + 1] = elapsed
        routes.earliest_return[route, length + 1] = back = 0.0
        for place in range(length, 0, -1):
            stop = stops[place]
            back = max(back, self.ready[stop] + self.service[stop] + elapsed - routes.elapsed[route, place])
            routes.earliest_return[route, place] = back
        return max(elapsed, back - min(leave, self.shift_end[routes.kind[route]] - elapsed))

    def price(self, kind: int, distance: float) -> float:
        return float(self.fixed_cost[kind] + self.distance_cost[kind] * distance)

    def idle_cost(self, routes: Routes, route: int, kind: int, guest: int) -> float:
        """The fixed cost times the square of the share that stays empty, with this node's load on board too."""
        empty = 1.0
        for load in range(self.demand.shape[1]):
            empty = min(
                empty,
                1 - (routes.load[route, load] + self.demand[guest, load]) * self.per_capacity[kind, load],
            )
        return float(self.fixed_cost[kind] * empty * empty)

    def is_spare(self, routes: Routes, kind: int) -> bool:
        return bool(routes.num_in_use[kind] < self.num_vehicles[kind])

    def takes_route(self, routes: Routes, route: int, kind: int) -> bool:
        """Whether this kind can carry the route's load, and may serve its customers."""
        for load in range(self.demand.shape[1]):
            if routes.load[route, load] > self.capacity[kind, load]:
                return False
        if self.is_restricted[kind]:
            for stop in routes.stops[route, 1 : routes.length[route] + 1]:
                if not self.allowed[kind, stop]:
                    return False
        return True

    def takes_one_more(self, routes: Routes, route: int, kind: int, customer: int) -> bool:
        for load in range(self.demand.shape[1]):
            if routes.load[route, load] > self.capacity[kind, load] - self.demand[customer, load]:
                return False
        return bool(self.allowed[kind, customer])

    def larger_kind(self, routes: Routes, route: int, customer: int) -> int:
        """The cheapest spare kind that can drive the route at the same times, with the customer on board too."""
        best, least = NO_KIND, np.inf
        for kind in range(len(self.depot)):
            if self.keeps_times[routes.kind[route], kind] and self.is_spare(routes, kind):
                cost = self.price(kind, routes.distance[route])
                if (
                    cost < least
                    and self.takes_one_more(routes, route, kind, customer)
                    and self.takes_route(routes, route, kind)
                ):
                    best, least = kind, cost
        return best

    def is_on_time_with(self, routes: Routes, route: int, place: int, customer: int) -> bool:
        """If the customer comes after the stop at this place."""
        before, after = routes.stops[route, place], routes.stops[route, place + 1]
        way_in, way_out = self.travel[before, customer], self.service[customer] + self.travel[customer, after]
        start = max(self.ready[customer], routes.departure[route, place] + way_in)
        latest = routes.latest_start[route, place + 1]
        if start > self.due[customer] or start + way_out > latest:
            return False
        longest = self.max_duration[routes.kind[route]]
        if longest == np.inf:
            return True
        elapsed, length = routes.elapsed[route, place] + way_in, routes.length[route]
        leave = min(
            routes.latest_leave[route, place], self.due[customer] - elapsed, latest - elapsed - way_out
        )
        rest = routes.elapsed[route, length + 1] - routes.elapsed[route, place + 1]
        rest += self.service[after] if place < length else 0.0
        back = max(start + way_out + rest, routes.earliest_return[route, place + 1])
        return bool(max(elapsed + way_out + rest, back - leave) <= longest)

    def cost_of_stops(self, kind: int, stops: Ints) -> float:
        """That of a route through these customers, if this kind is on time on it. Loads are not looked at."""
        before, time, elapsed, leave, distance = self.depot[kind], self.shift_start[kind], 0.0, np.inf, 0.0
        for place in range(len(stops) + 1):
            stop = stops[place] if place < len(stops) else self.depot[kind]
            due = self.due[stop] if place < len(stops) else self.shift_end[kind]
            way = self.service[before] + self.travel[before, stop]
            time, elapsed = max(self.ready[stop], time + way), elapsed + way
            if time > due or way == np.inf:
                return np.inf
            leave, distance, before = min(leave, due - elapsed), distance + self.distance[before, stop], stop
        return self.price(kind, distance) if max(elapsed, time - leave) <= self.max_duration[kind] else np.inf

    def can_join(self, routes: Routes, head: int, last: int, tail: int, cut: int) -> bool:
        """Whether the route `head` up to its stop `last` might go on with the route `tail` after its stop `cut`."""
        leg = self.travel[routes.stops[head, last], routes.stops[tail, cut + 1]]
        if routes.departure[head, last] + leg > routes.latest_start[tail, cut + 1]:
            return False
        for load in range(self.demand.shape[1]):
            amount = 0.0
            for stop in routes.stops[head, 1 : last + 1]:
                amount += self.demand[stop, load]
            for stop in routes.stops[tail, cut + 1 : routes.length[tail] + 1]:
                amount += self.demand[stop, load]
            if amount > self.capacity[routes.kind[head], load]:
                return False
        return True
