"""The solution that the local search has accepted, the changes to it that are on trial, and the best so far."""

from typing import NamedTuple

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.routes import RouteArrays, refresh
from rlhh_jax.runtime.jit import inner_kernel
from rlhh_jax.runtime.random_stream import RandomStream

# The places in `AnnealingState.counters` and in `AnnealingState.costs`.
NUM_ROUTES, NUM_TOUCHED, NUM_ABSENT, NUM_ACCEPTED_ABSENT, HAS_NEW_BEST, POOL_END, BEST_END = range(7)
MEAN_LEG, CURRENT, CURRENT_RELIEF, REBATE, PRIZE_BONUS, BEST_SINCE_LOAD, BEST = range(7)
# In place of a route: a customer that waits for one, and one that is left out at its penalty.
ABSENT, LEFT_OUT = -1, -2
# A cost counts as lower once it is below this share of another; sums in another order differ by less.
_SURELY_LOWER = 1 - 1e-14
# Routes go to the pool when their solution is within this share of the best.
_POOL_SHARE = 0.01


class AnnealingState(NamedTuple):
    accepted_stops: Ints
    accepted_length: Ints
    accepted_kind: Ints
    touched: Ints
    is_touched: Mask
    absent: Ints
    accepted_absent: Ints
    times_absent: Floats
    sort_key: Floats
    is_near: Mask
    best: Ints  # Routes, each ended by -1 less its kind. The pool has the same form.
    pool: Ints
    pool_hashes: Ints
    counters: Ints
    costs: Floats
    random: RandomStream


@inner_kernel
def note_change(data: SearchData, routes: RouteArrays, state: AnnealingState, route: int) -> None:
    """Note that a route has changed, so that the change can be undone."""
    refresh(data, routes, route)
    counters = state.counters
    counters[NUM_ROUTES] = max(counters[NUM_ROUTES], route + 1)
    if not state.is_touched[route]:
        state.is_touched[route] = True
        state.touched[counters[NUM_TOUCHED]] = route
        counters[NUM_TOUCHED] += 1


@inner_kernel
def mark_absent(routes: RouteArrays, state: AnnealingState, customer: int) -> None:
    routes.route_of[customer] = ABSENT
    state.absent[state.counters[NUM_ABSENT]] = customer
    state.counters[NUM_ABSENT] += 1


@inner_kernel
def empty_route(routes: RouteArrays, state: AnnealingState) -> int:
    for route in range(min(len(routes.length), state.counters[NUM_ROUTES] + 1)):
        if routes.length[route] == 0:
            return route
    return ABSENT


@inner_kernel
def accept(data: SearchData, routes: RouteArrays, state: AnnealingState, cost: float) -> None:
    counters, costs = state.counters, state.costs
    is_complete, costs[CURRENT_RELIEF] = counters[NUM_ABSENT] == 0, relief(routes, state)
    is_record = is_complete and cost < costs[BEST_SINCE_LOAD] * _SURELY_LOWER
    for route in state.touched[: counters[NUM_TOUCHED]]:
        _copy_route(routes.stops, routes.length, state.accepted_stops, state.accepted_length, route)
        state.accepted_kind[route] = routes.kind[route]
        state.is_touched[route] = False
        if is_complete and cost <= costs[BEST_SINCE_LOAD] * (1 + _POOL_SHARE):
            _add_to_pool(routes, state, route)
    counters[NUM_TOUCHED], counters[NUM_ACCEPTED_ABSENT], costs[CURRENT] = 0, counters[NUM_ABSENT], cost
    for count in range(counters[NUM_ABSENT]):
        state.accepted_absent[count] = state.absent[count]
    while counters[NUM_ROUTES] and routes.length[counters[NUM_ROUTES] - 1] == 0:
        counters[NUM_ROUTES] -= 1
    travel_cost, num_served = 0.0, 0
    for route in range(counters[NUM_ROUTES]):
        if routes.length[route]:
            travel_cost += data.model.distance_cost[routes.kind[route]] * routes.distance[route]
            num_served += routes.length[route]
    costs[MEAN_LEG] = travel_cost / max(1, num_served)
    if is_record:
        costs[BEST_SINCE_LOAD] = cost
    if is_record and cost < costs[BEST] * _SURELY_LOWER:
        costs[BEST], counters[BEST_END], counters[HAS_NEW_BEST] = cost, 0, 1
        for route in range(counters[NUM_ROUTES]):
            counters[BEST_END] = _append_route(routes, route, state.best, counters[BEST_END])


@inner_kernel
def undo(data: SearchData, routes: RouteArrays, state: AnnealingState) -> None:
    counters = state.counters
    for route in state.touched[: counters[NUM_TOUCHED] * data.has_penalties]:
        for stop in routes.stops[route, 1 : routes.length[route] + 1]:
            routes.route_of[stop] = LEFT_OUT
    for route in state.touched[: counters[NUM_TOUCHED]]:
        _copy_route(state.accepted_stops, state.accepted_length, routes.stops, routes.length, route)
        routes.kind[route], state.is_touched[route] = state.accepted_kind[route], False
        refresh(data, routes, route)
    counters[NUM_TOUCHED] = counters[NUM_ABSENT] = 0
    for customer in state.accepted_absent[: counters[NUM_ACCEPTED_ABSENT]]:
        mark_absent(routes, state, customer)


@inner_kernel
def relief(routes: RouteArrays, state: AnnealingState) -> float:
    """What the search takes off the true cost for now."""
    rebate, bonus, total = state.costs[REBATE], state.costs[PRIZE_BONUS], 0.0
    for route in range(state.counters[NUM_ROUTES] if rebate or bonus else 0):
        total += rebate * routes.idle_cost[route] + bonus * routes.prize[route]
    return float(total)


@inner_kernel
def total_cost(data: SearchData, routes: RouteArrays, state: AnnealingState) -> float:
    total, prizes = 0.0, 0.0
    for route in range(state.counters[NUM_ROUTES]):
        total, prizes = total + routes.cost[route], prizes + routes.prize[route]
    return total + max(0.0, data.all_penalties - prizes)


@inner_kernel
def _add_to_pool(routes: RouteArrays, state: AnnealingState, route: int) -> None:
    """Skip a route that was added lately. When the pool is full, start again: later routes are better."""
    code = routes.kind[route]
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
def _append_route(routes: RouteArrays, route: int, target: Ints, end: int) -> int:
    for place in range(1, routes.length[route] + 2 if routes.length[route] else 0):
        target[end] = routes.stops[route, place] if place <= routes.length[route] else -1 - routes.kind[route]
        end += 1
    return end


@inner_kernel
def _copy_route(stops: Ints, length: Ints, new_stops: Ints, new_length: Ints, route: int) -> None:
    new_length[route] = length[route]
    for place in range(1, length[route] + 1):
        new_stops[route, place] = stops[route, place]
