"""Simulated annealing over string removals and greedy insertions with blinks.

The method is SISR (Christiaens and Vanden Berghe, Transportation Science 54(2), 2020). We add exchanges of
route tails, which string removals seldom achieve on long routes. Node 0 is the depot.
"""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import borrowing_kernel, inner_kernel
from rlhh_jax.runtime.random_stream import RandomStream

# The places in `State.counters` and in `State.costs`.
NUM_ROUTES, NUM_TOUCHED, NUM_ABSENT, NUM_ACCEPTED_ABSENT, POOL_END, BEST_END = range(6)
CURRENT, BEST_SINCE_LOAD, BEST = range(3)

_ABSENT = -1
# A cost counts as lower once it is below this share of another; sums in another order differ by less.
_SURELY_LOWER = 1 - 1e-14


class Moves(NamedTuple):
    """The fields of `LocalSearchSettings` that the kernels read."""

    mean_removed: float
    max_string: float
    blink_chance: float
    tail_swap_chance: float
    new_route_chance: float
    many_routes: int
    num_near: int
    pool_share: float


class Data(NamedTuple):
    distance: Floats
    distance_to: Floats  # The transpose, so that both legs of an insertion are read along a row.
    ready: Floats
    due: Floats
    service: Floats
    demand: Floats
    nearest: Ints  # [customer]: itself, then the others by distance.
    capacity: float
    vehicle_cost: float
    moves: Moves


class Routes(NamedTuple):
    """Row r holds the depot, `length[r]` customers and the depot again."""

    stops: Ints
    length: Ints
    leg: Floats  # From each stop to the next.
    departure: Floats
    latest_start: Floats
    load: Floats
    cost: Floats  # Infinite while the route breaks a rule.
    route_of: Ints
    place_of: Ints


class State(NamedTuple):
    accepted_stops: Ints
    accepted_length: Ints
    touched: Ints
    is_touched: Mask
    absent: Ints
    accepted_absent: Ints
    times_absent: Floats
    sort_key: Floats
    is_near: Mask
    best: Ints  # Routes, each ended by a 0. The pool has the same form.
    pool: Ints
    pool_hashes: Ints
    counters: Ints
    costs: Floats
    random: RandomStream


@borrowing_kernel
def adopt(data: Data, routes: Routes, state: State) -> None:
    """Start from the stops and lengths that the caller has written."""
    for customer in range(len(data.demand)):
        routes.route_of[customer] = _ABSENT
    for route in range(len(routes.length)):
        _touch(state, route)
        _refresh(data, routes, route)
    state.counters[NUM_ABSENT] = 0
    for customer in range(1, len(data.demand)):
        if routes.route_of[customer] == _ABSENT:
            _mark_absent(routes, state, customer)
    state.costs[BEST_SINCE_LOAD] = np.inf
    _accept(data, routes, state, _total_cost(routes, state))


@borrowing_kernel
def anneal(data: Data, routes: Routes, state: State, iterations: int, temperature: float) -> None:
    """`temperature` is in units of the mean leg of the current solution."""
    counters, num_customers = state.counters, len(data.demand) - 1
    for _ in range(iterations):
        seed = 1 + state.random.below(num_customers)
        if state.random.uniform() < data.moves.tail_swap_chance:
            _swap_tails(data, routes, state, seed)
        _ruin(data, routes, state, seed)
        _recreate(data, routes, state)
        cost, current = _total_cost(routes, state), state.costs[CURRENT]
        if counters[NUM_ACCEPTED_ABSENT]:
            is_better = _leaves_out_less(state)
        else:
            mean_leg = (current - data.vehicle_cost * _num_used(routes, state)) / num_customers
            allowance = -temperature * max(0.0, mean_leg) * math.log(1.0 - state.random.uniform())
            is_better = counters[NUM_ABSENT] == 0 and cost <= current + allowance
        if is_better and cost < np.inf:
            _accept(data, routes, state, cost)
        else:
            _undo(data, routes, state)


@inner_kernel
def _leaves_out_less(state: State) -> bool:
    """Under a tight fleet, prefer to leave out fewer customers, or those that have been easy to place."""
    counters, balance = state.counters, 0.0
    for customer in state.accepted_absent[: counters[NUM_ACCEPTED_ABSENT]]:
        balance += state.times_absent[customer]
    for customer in state.absent[: counters[NUM_ABSENT]]:
        balance -= state.times_absent[customer]
        state.times_absent[customer] += 1.0
    return counters[NUM_ABSENT] < counters[NUM_ACCEPTED_ABSENT] or balance >= 0.0


@inner_kernel
def _ruin(data: Data, routes: Routes, state: State, seed: int) -> None:
    """Take a string, perhaps with a gap in it, out of each of a few routes near `seed`."""
    longest = min(data.moves.max_string, (len(data.demand) - 1) / max(1, _num_used(routes, state)))
    strings_left = int(1 + state.random.uniform() * (4 * data.moves.mean_removed / (1 + longest) - 1))
    for route in range(state.counters[NUM_ROUTES]):
        state.is_near[route] = False
    for customer in data.nearest[seed]:
        route = routes.route_of[customer]
        if route == _ABSENT or state.is_near[route]:
            continue
        length = routes.length[route]
        removed = min(length, int(1 + state.random.uniform() * min(length, longest)))
        gap = 0
        if 1 < removed < length and state.random.uniform() < 0.5:
            gap = 1 + state.random.below(length - removed)
        lowest = max(1, routes.place_of[customer] - removed - gap + 1)
        highest = min(routes.place_of[customer], length - removed - gap + 1)
        first = lowest + state.random.below(highest - lowest + 1)
        gap_start = first + 1 + state.random.below(max(1, removed - 1))
        kept = first
        for place in range(first, length + 1):
            if place >= first + removed + gap or gap_start <= place < gap_start + gap:
                routes.stops[route, kept] = routes.stops[route, place]
                kept += 1
            else:
                _mark_absent(routes, state, routes.stops[route, place])
        routes.length[route] = kept - 1
        state.is_near[route] = True
        _touch(state, route)
        _refresh(data, routes, route)
        strings_left -= 1
        if strings_left == 0:
            return


@inner_kernel
def _recreate(data: Data, routes: Routes, state: State) -> None:
    waiting = state.counters[NUM_ABSENT]
    _sort_absent(data, state)
    state.counters[NUM_ABSENT] = 0
    wants_new_route = state.random.uniform() < data.moves.new_route_chance
    for customer in state.absent[:waiting]:
        route, place, extra = _ABSENT, 0, np.inf
        if state.counters[NUM_ROUTES] > data.moves.many_routes:
            route, place, extra = _best_place(data, routes, state, customer, True)
        if route == _ABSENT:
            route, place, extra = _best_place(data, routes, state, customer, False)
        alone = data.vehicle_cost + data.distance[0, customer] + data.distance[customer, 0]
        if (alone < extra or wants_new_route) and _fits_alone(data, customer):
            empty = _empty_route(routes, state)
            if empty != _ABSENT:
                route, place = empty, 0
        wants_new_route = False
        if route == _ABSENT:
            _mark_absent(routes, state, customer)
            continue
        for later in range(routes.length[route], place, -1):
            routes.stops[route, later + 1] = routes.stops[route, later]
        routes.stops[route, place + 1] = customer
        routes.length[route] += 1
        _touch(state, route)
        _refresh(data, routes, route)


@inner_kernel
def _sort_absent(data: Data, state: State) -> None:
    """At random, or by demand, by distance from the depot or by the window, as a draw decides."""
    draw = state.random.below(17)
    for count in range(state.counters[NUM_ABSENT]):
        customer = state.absent[count]
        if draw < 4:
            key = state.random.uniform()
        elif draw < 8:
            key = -data.demand[customer]
        elif draw < 11:
            key = data.distance[0, customer] * (1.0 if draw == 8 else -1.0)
        elif draw < 13:
            key = data.due[customer] - data.ready[customer]
        else:
            key = data.ready[customer] if draw < 15 else -data.due[customer]
        place = count
        while place > 0 and state.sort_key[place - 1] > key:
            state.absent[place], state.sort_key[place] = state.absent[place - 1], state.sort_key[place - 1]
            place -= 1
        state.absent[place], state.sort_key[place] = customer, key


@inner_kernel
def _best_place(
    data: Data, routes: Routes, state: State, customer: int, near_only: bool
) -> tuple[int, int, float]:
    """The route and the stop after which `customer` adds the least, and what it adds."""
    num_routes = state.counters[NUM_ROUTES]
    for route in range(num_routes):
        state.is_near[route] = not near_only
    for other in data.nearest[customer, : data.moves.num_near if near_only else 0]:
        if routes.route_of[other] != _ABSENT:
            state.is_near[routes.route_of[other]] = True
    inward, outward = data.distance_to[customer], data.distance[customer]
    ready, due, service = data.ready[customer], data.due[customer], data.service[customer]
    room = data.capacity - data.demand[customer]
    best_route, best_place, least = _ABSENT, 0, np.inf
    for route in range(num_routes):
        if not state.is_near[route] or routes.length[route] == 0 or routes.load[route] > room:
            continue
        stops, latest_start = routes.stops[route], routes.latest_start[route]
        for place in range(routes.length[route] + 1):
            if latest_start[place + 1] < ready + service:
                continue
            departure = routes.departure[route, place]
            if departure > due:
                break
            way_in, way_out = inward[stops[place]], outward[stops[place + 1]]
            extra = way_in + way_out - routes.leg[route, place]
            if extra < least:
                start = max(ready, departure + way_in)
                on_time = start <= due and start + service + way_out <= latest_start[place + 1]
                if on_time and state.random.uniform() >= data.moves.blink_chance:
                    best_route, best_place, least = route, place, extra
    return best_route, best_place, least


@inner_kernel
def _swap_tails(data: Data, routes: Routes, state: State, customer: int) -> None:
    """Go on from `customer` to a near customer of another route, or to the depot, if time and load allow."""
    route, place = routes.route_of[customer], routes.place_of[customer]
    if route == _ABSENT:
        return
    for _ in range(10):
        other = data.nearest[customer, state.random.below(min(20, data.nearest.shape[1]))]
        partner, cut = routes.route_of[other], routes.place_of[other] - 1
        if other == customer:
            partner, cut = _empty_route(routes, state), 0
        if partner in (_ABSENT, route):
            continue
        if _can_join(data, routes, route, place, partner, cut) and _can_join(
            data, routes, partner, cut, route, place
        ):
            tail, partner_tail = routes.length[route] - place, routes.length[partner] - cut
            for step in range(1, max(tail, partner_tail) + 1):
                ours = routes.stops[route, place + step] if step <= tail else 0
                if step <= partner_tail:
                    routes.stops[route, place + step] = routes.stops[partner, cut + step]
                if step <= tail:
                    routes.stops[partner, cut + step] = ours
            routes.length[route], routes.length[partner] = place + partner_tail, cut + tail
            for changed in (route, partner):
                _touch(state, changed)
                _refresh(data, routes, changed)
            return


@inner_kernel
def _can_join(data: Data, routes: Routes, head: int, last: int, tail: int, cut: int) -> bool:
    """Whether the route `head` up to its stop `last` can go on with the route `tail` after its stop `cut`."""
    leg = data.distance[routes.stops[head, last], routes.stops[tail, cut + 1]]
    if routes.departure[head, last] + leg > routes.latest_start[tail, cut + 1]:
        return False
    load = 0.0
    for stop in routes.stops[head, 1 : last + 1]:
        load += data.demand[stop]
    for stop in routes.stops[tail, cut + 1 : routes.length[tail] + 1]:
        load += data.demand[stop]
    return load <= data.capacity


@inner_kernel
def _fits_alone(data: Data, customer: int) -> bool:
    start = max(data.ready[customer], data.ready[0] + data.service[0] + data.distance[0, customer])
    return start <= data.due[customer] and (
        start + data.service[customer] + data.distance[customer, 0] <= data.due[0]
    )


@inner_kernel
def _empty_route(routes: Routes, state: State) -> int:
    for route in range(min(len(routes.length), state.counters[NUM_ROUTES] + 1)):
        if routes.length[route] == 0:
            return route
    return _ABSENT


@inner_kernel
def _refresh(data: Data, routes: Routes, route: int) -> None:
    stops, length, leg = routes.stops[route], routes.length[route], routes.leg[route]
    stops[0] = stops[length + 1] = 0
    time, load, cost, on_time = data.ready[0], 0.0, data.vehicle_cost, True
    for place in range(length + 1):
        stop, following = stops[place], stops[place + 1]
        routes.route_of[stop], routes.place_of[stop] = route, place
        routes.departure[route, place] = time = time + data.service[stop]
        leg[place] = data.distance[stop, following]
        time = max(data.ready[following], time + leg[place])
        on_time &= time <= data.due[following]
        load += data.demand[stop]
        cost += leg[place]
    routes.latest_start[route, length + 1] = time = data.due[0]
    for place in range(length, 0, -1):
        time = min(data.due[stops[place]], time - leg[place] - data.service[stops[place]])
        routes.latest_start[route, place] = time
    routes.load[route] = load
    routes.cost[route] = 0.0 if length == 0 else cost if on_time else np.inf


@inner_kernel
def _accept(data: Data, routes: Routes, state: State, cost: float) -> None:
    counters, costs = state.counters, state.costs
    is_complete = counters[NUM_ABSENT] == 0
    is_record = is_complete and cost < costs[BEST_SINCE_LOAD] * _SURELY_LOWER
    for route in state.touched[: counters[NUM_TOUCHED]]:
        _copy_route(routes.stops, routes.length, state.accepted_stops, state.accepted_length, route)
        state.is_touched[route] = False
        if is_complete and cost <= costs[BEST_SINCE_LOAD] * (1 + data.moves.pool_share):
            _add_to_pool(routes, state, route)
    counters[NUM_TOUCHED], counters[NUM_ACCEPTED_ABSENT], costs[CURRENT] = 0, counters[NUM_ABSENT], cost
    for count in range(counters[NUM_ABSENT]):
        state.accepted_absent[count] = state.absent[count]
    while counters[NUM_ROUTES] and routes.length[counters[NUM_ROUTES] - 1] == 0:
        counters[NUM_ROUTES] -= 1
    if is_record:
        costs[BEST_SINCE_LOAD] = cost
    if is_record and cost < costs[BEST] * _SURELY_LOWER:
        costs[BEST], counters[BEST_END] = cost, 0
        for route in range(counters[NUM_ROUTES]):
            counters[BEST_END] = _append_route(routes, route, state.best, counters[BEST_END])


@inner_kernel
def _undo(data: Data, routes: Routes, state: State) -> None:
    counters = state.counters
    for route in state.touched[: counters[NUM_TOUCHED]]:
        _copy_route(state.accepted_stops, state.accepted_length, routes.stops, routes.length, route)
        state.is_touched[route] = False
        _refresh(data, routes, route)
    counters[NUM_TOUCHED] = counters[NUM_ABSENT] = 0
    for customer in state.accepted_absent[: counters[NUM_ACCEPTED_ABSENT]]:
        _mark_absent(routes, state, customer)


@inner_kernel
def _add_to_pool(routes: Routes, state: State, route: int) -> None:
    """Skip a route that was added lately. When the pool is full, start again: later routes are better."""
    code = 0
    for stop in routes.stops[route, 1 : routes.length[route] + 1]:
        code = (code * 1_000_003 + stop) % 2_147_483_647
    slot = code % len(state.pool_hashes)
    if state.pool_hashes[slot] == code:
        return
    if state.counters[POOL_END] + routes.length[route] >= len(state.pool):
        state.counters[POOL_END] = 0
        for other in range(len(state.pool_hashes)):
            state.pool_hashes[other] = 0
    state.pool_hashes[slot] = code
    state.counters[POOL_END] = _append_route(routes, route, state.pool, state.counters[POOL_END])


@inner_kernel
def _append_route(routes: Routes, route: int, target: Ints, end: int) -> int:
    for place in range(1, routes.length[route] + 2 if routes.length[route] else 0):
        target[end] = routes.stops[route, place]
        end += 1
    return end


@inner_kernel
def _copy_route(stops: Ints, length: Ints, new_stops: Ints, new_length: Ints, route: int) -> None:
    new_length[route] = length[route]
    for place in range(1, length[route] + 1):
        new_stops[route, place] = stops[route, place]


@inner_kernel
def _touch(state: State, route: int) -> None:
    counters = state.counters
    counters[NUM_ROUTES] = max(counters[NUM_ROUTES], route + 1)
    if not state.is_touched[route]:
        state.is_touched[route] = True
        state.touched[counters[NUM_TOUCHED]] = route
        counters[NUM_TOUCHED] += 1


@inner_kernel
def _mark_absent(routes: Routes, state: State, customer: int) -> None:
    routes.route_of[customer] = _ABSENT
    state.absent[state.counters[NUM_ABSENT]] = customer
    state.counters[NUM_ABSENT] += 1


@inner_kernel
def _total_cost(routes: Routes, state: State) -> float:
    total = 0.0
    for route in range(state.counters[NUM_ROUTES]):
        total += routes.cost[route]
    return total


@inner_kernel
def _num_used(routes: Routes, state: State) -> int:
    count = 0
    for route in range(state.counters[NUM_ROUTES]):
        count += routes.length[route] > 0
    return count
