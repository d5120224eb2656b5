"""Greedy insertion of the customers that have no route."""

import numpy as np

from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.routes import (
    NO_KIND,
    RouteArrays,
    has_range,
    idle_cost,
    is_on_time_with,
    is_spare,
    takes_one_more,
)
from rlhh_jax.problems.vrptw.local_search.state import (
    ABSENT,
    LEFT_OUT,
    NUM_ABSENT,
    NUM_ROUTES,
    PRIZE_BONUS,
    REBATE,
    AnnealingState,
    empty_route,
    mark_absent,
    note_change,
)
from rlhh_jax.problems.vrptw.local_search.vehicles import larger_kind
from rlhh_jax.runtime.jit import inner_kernel

# That an insertion overlooks a place, and that the first customer of a move opens a route.
_BLINK_CHANCE, _NEW_ROUTE_CHANCE = 0.01, 0.02
# With more routes than the first, a customer tries those of so many nearest customers before any other.
_MANY_ROUTES, _NUM_NEAR = 12, 40


@inner_kernel
def recreate(data: SearchData, routes: RouteArrays, state: AnnealingState, is_eager: bool) -> None:
    """If it `is_eager`, it serves even those whose penalty is less, since together they may be worth a detour."""
    waiting = state.counters[NUM_ABSENT]
    _sort_absent(data, state)
    state.counters[NUM_ABSENT] = 0
    wants_new_route = state.random.uniform() < _NEW_ROUTE_CHANCE
    for customer in state.absent[:waiting]:
        near_only = state.counters[NUM_ROUTES] > _MANY_ROUTES
        route, kind, place, extra = _best_place(data, routes, state, customer, near_only)
        if route == ABSENT and near_only:
            route, kind, place, extra = _best_place(data, routes, state, customer, not near_only)
        own_kind, penalty = (
            _kind_alone(data, routes, state, customer, wants_new_route),
            data.penalty[customer],
        )
        if own_kind != NO_KIND and (_cost_alone(data, state, customer, own_kind) < extra or wants_new_route):
            empty = empty_route(routes, state)
            if empty != ABSENT:
                route, kind, place, extra = empty, own_kind, 0, _cost_alone(data, state, customer, own_kind)
        if route == ABSENT and penalty == np.inf:
            mark_absent(routes, state, customer)
        elif route == ABSENT or (
            extra > penalty * (1 + state.costs[PRIZE_BONUS]) and not (is_eager or wants_new_route)
        ):
            routes.route_of[customer] = LEFT_OUT
        else:
            for later in range(routes.length[route], place, -1):
                routes.stops[route, later + 1] = routes.stops[route, later]
            routes.stops[route, place + 1], routes.kind[route] = customer, kind
            routes.length[route] += 1
            note_change(data, routes, state, route)
        wants_new_route = False


@inner_kernel
def _kind_alone(
    data: SearchData, routes: RouteArrays, state: AnnealingState, customer: int, is_random: bool
) -> int:
    """A spare kind that can serve the customer alone: the cheapest, or any."""
    best, least = NO_KIND, np.inf
    for kind in range(len(data.model.depot)):
        cost = _cost_alone(data, state, customer, kind)
        if cost < np.inf and is_spare(data, routes, kind):
            rank = state.random.uniform() if is_random and len(data.model.depot) > 1 else cost
            if rank < least:
                best, least = kind, rank
    return best


@inner_kernel
def _cost_alone(data: SearchData, state: AnnealingState, customer: int, kind: int) -> float:
    model, empty = data.model, 1.0
    for load in range(model.sums.per_stop.shape[1]):
        empty = min(empty, 1 - model.sums.per_stop[customer, load] * data.inverse_limit[kind, load])
    return float(data.alone[customer, kind] - state.costs[REBATE] * model.fixed_cost[kind] * empty * empty)


@inner_kernel
def _sort_absent(data: SearchData, state: AnnealingState) -> None:
    """At random, or by demand, by distance from the depot or by the window, as a draw decides."""
    model, draw = data.model, state.random.below(17)
    for count in range(state.counters[NUM_ABSENT]):
        customer = state.absent[count]
        if draw < 4:
            key = state.random.uniform()
        elif draw < 8:
            key = -model.sums.per_stop[customer, draw % model.sums.per_stop.shape[1]]
        elif draw < 11:
            key = data.remoteness[customer] * (1.0 if draw == 8 else -1.0)
        elif draw < 13:
            key = model.due[customer] - model.ready[customer]
        else:
            key = model.ready[customer] if draw < 15 else -model.due[customer]
        place = count
        while place > 0 and state.sort_key[place - 1] > key:
            state.absent[place], state.sort_key[place] = state.absent[place - 1], state.sort_key[place - 1]
            place -= 1
        state.absent[place], state.sort_key[place] = customer, key


@inner_kernel
def _best_place(
    data: SearchData, routes: RouteArrays, state: AnnealingState, customer: int, near_only: bool
) -> tuple[int, int, int, float]:
    """The route, its kind from then on and the stop after which `customer` adds the least; and what it adds."""
    model, num_routes, is_near = data.model, state.counters[NUM_ROUTES], state.is_near
    for route in range(num_routes):
        is_near[route] = not near_only
    for other in data.nearest[customer, : _NUM_NEAR if near_only else 0]:
        its_route = routes.route_of[np.uint32(other)]
        if its_route >= 0:
            is_near[its_route] = True
    inward, outward = data.distance_to[customer], model.distance[customer]
    _, earliest_end, due = model.visit(customer)
    best_route, best_kind, best_place, least = ABSENT, NO_KIND, 0, np.inf
    for route in range(num_routes):
        if not is_near[route] or routes.length[route] == 0:
            continue
        kind, surcharge = routes.kind[route], 0.0
        if not takes_one_more(data, routes, route, kind, customer):
            kind = larger_kind(data, routes, route, customer) if len(model.depot) > 1 else NO_KIND
            if kind == NO_KIND:
                continue
            surcharge = model.price(kind, routes.distance[route]) - routes.cost[route]
        if state.costs[REBATE]:
            surcharge += state.costs[REBATE] * (
                routes.idle_cost[route] - idle_cost(data, routes, route, kind, customer)
            )
        stops, latest_start, rate = (
            routes.stops[route],
            routes.suffix.latest_start[route],
            model.distance_cost[kind],
        )
        departure, leg = routes.prefix.earliest_end[route], routes.leg[route]
        for place in range(routes.length[route] + 1):
            if latest_start[place + 1] < earliest_end:
                continue
            if departure[place] > due:
                break
            detour = inward[np.uint32(stops[place])] + outward[np.uint32(stops[place + 1])] - leg[place]
            extra = surcharge + rate * detour
            if (
                extra < least
                and is_on_time_with(data, routes, route, place, customer)
                and has_range(data, routes, route, kind, customer, routes.distance[route] + detour)
                and state.random.uniform() >= _BLINK_CHANCE
            ):
                best_route, best_kind, best_place, least = route, kind, place, extra
    return best_route, best_kind, best_place, least
