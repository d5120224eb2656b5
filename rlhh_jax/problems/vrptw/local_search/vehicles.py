"""The choice of each route's kind of vehicle."""

import numpy as np

from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.routes import (
    NO_KIND,
    RouteArrays,
    idle_cost,
    is_spare,
    refresh,
    take_out,
    takes_one_more,
    takes_route,
)
from rlhh_jax.problems.vrptw.local_search.state import (
    ABSENT,
    NUM_ROUTES,
    REBATE,
    AnnealingState,
    mark_absent,
    note_change,
)
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel

# That a route takes another's vehicle although a spare one of that kind is at hand.
_EXCHANGE_CHANCE = 0.3


@inlined_kernel
def larger_kind(data: SearchData, routes: RouteArrays, route: int, customer: int) -> int:
    """The cheapest spare kind that can drive the route at the same times, with the customer on board too."""
    best, least = NO_KIND, np.inf
    for kind in range(len(data.num_vehicles)):
        if data.keeps_times[routes.kind[route], kind] and is_spare(data, routes, kind):
            cost = data.model.price(kind, routes.distance[route])
            if (
                cost < least
                and takes_one_more(data, routes, route, kind, customer)
                and takes_route(data, routes, route, kind)
            ):
                best, least = kind, cost
    return best


@inner_kernel
def take_cheapest_vehicle(data: SearchData, routes: RouteArrays, state: AnnealingState, route: int) -> None:
    model, own, rebate = data.model, routes.kind[route], state.costs[REBATE]
    least = routes.cost[route] - rebate * routes.idle_cost[route]
    for kind in range(len(model.depot) if routes.length[route] else 0):
        if kind == own or not is_spare(data, routes, kind):
            continue
        saved = rebate * idle_cost(data, routes, route, kind, model.depot[kind])
        is_dearer = (
            model.depot[kind] == model.depot[own]
            and model.price(kind, routes.distance[route]) - saved >= least
        )
        if not is_dearer and takes_route(data, routes, route, kind):
            cost = model.route_cost(kind, routes.stops[route, 1 : routes.length[route] + 1]) - saved
            if cost < least:
                routes.kind[route], least = kind, cost
    if routes.kind[route] != own:
        refresh(data, routes, route)


@inner_kernel
def change_vehicle(data: SearchData, routes: RouteArrays, state: AnnealingState, customer: int) -> None:
    """Give the customer's route another kind of vehicle, if need be in exchange with a near route; or close it."""
    route, kind = routes.route_of[customer], state.random.below(len(data.model.depot))
    if route < 0:
        return
    own = routes.kind[route]
    if kind == own:
        for stop in routes.stops[route, 1 : routes.length[route] + 1]:
            mark_absent(routes, state, stop)
        routes.length[route] = 0
    elif not is_spare(data, routes, kind) or state.random.uniform() < _EXCHANGE_CHANCE:
        partner = _route_of_kind(data, routes, state, customer, kind)
        if partner == ABSENT:
            return
        _refit(data, routes, state, partner, own)
    _refit(data, routes, state, route, kind)


@inner_kernel
def _route_of_kind(
    data: SearchData, routes: RouteArrays, state: AnnealingState, customer: int, kind: int
) -> int:
    """Half the time the nearest, and else any."""
    for other in data.nearest[customer, : data.nearest.shape[1] * state.random.below(2)]:
        if routes.route_of[other] >= 0 and routes.kind[routes.route_of[other]] == kind:
            return int(routes.route_of[other])
    chosen, count = ABSENT, 0
    for route in range(state.counters[NUM_ROUTES]):
        if routes.counted_as[route] == kind:
            count += 1
            chosen = route if state.random.below(count) == 0 else chosen
    return chosen


@inner_kernel
def _refit(data: SearchData, routes: RouteArrays, state: AnnealingState, route: int, kind: int) -> None:
    """Change the route's kind. It sheds those who do not allow that, and then others until it is valid."""
    routes.kind[route] = kind
    note_change(data, routes, state, route)
    for place in range(routes.length[route], 0, -1):
        if not data.model.allowed[kind, routes.stops[route, place]]:
            mark_absent(routes, state, take_out(data, routes, route, place))
    # From the start, from the end, or from somewhere between.
    share = min(1.0, max(0.0, 3 * state.random.uniform() - 1))
    while routes.cost[route] == np.inf:
        place = 1 + int(share * (routes.length[route] - 1))
        mark_absent(routes, state, take_out(data, routes, route, place))
