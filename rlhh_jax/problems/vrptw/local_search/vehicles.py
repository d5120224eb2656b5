"""The choice of each route's kind of vehicle."""

import numpy as np

from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.plan import END_OF_ROUTES, FIRST_ROUTE, NONE, OPERATIONS, Plan
from rlhh_jax.problems.vrptw.local_search.routes import allows_kind, fits, idle_cost, set_kind, write_stops
from rlhh_jax.problems.vrptw.local_search.state import REBATE, AnnealingState, remove
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel

# That a route takes another's vehicle although a spare one of that kind is at hand.
_EXCHANGE_CHANCE = 0.3


@inner_kernel
def larger_kind(data: SearchData, plan: Plan, route: int, customer: int) -> int:
    """The cheapest spare kind that can drive the route at the same times, with the customer on board too."""
    own, best, least = plan.routes[route], NONE, np.inf
    for kind in range(len(data.num_vehicles)):
        if data.keeps_times[own.kind, kind] and plan.is_spare(kind):
            cost = data.model.price(kind, own.distance)
            if (
                cost < least
                and fits(data, plan, route, kind, customer, 0.0)
                and allows_kind(data, plan, route, kind)
            ):
                best, least = kind, cost
    plan.counts[OPERATIONS] += 3 * len(data.num_vehicles)
    return best


@inner_kernel
def take_cheapest_vehicle(data: SearchData, plan: Plan, state: AnnealingState, route: int) -> None:
    model, own, rebate = data.model, plan.routes[route], state.costs[REBATE]
    start, end = plan.visits[plan.start_of(route)], plan.visits[plan.end_of(route)]
    best, least, inner = (
        own.kind,
        own.cost - rebate * own.idle_cost,
        own.distance - start.leg - end.leg_before,
    )
    for kind in range(len(model.depot) if own.length else 0):
        depot, distance = model.depot[kind], own.distance
        if kind == own.kind or not plan.is_spare(kind):
            continue
        if depot != start.node:
            distance = inner + model.links.distance_between(depot, start.next)
            distance += model.links.distance_between(end.previous, depot)
        saved = rebate * idle_cost(data, plan, route, kind, depot) if rebate else 0.0
        if model.price(kind, distance) - saved < least and fits(data, plan, route, kind, depot, distance):
            cost = model.route_cost(kind, state.stops[: write_stops(plan, route, state.stops, 0)]) - saved
            best, least = (kind, cost) if cost < least else (best, least)
            plan.counts[OPERATIONS] += 8 * own.length
    plan.counts[OPERATIONS] += 6 * len(model.depot)
    if best != own.kind:
        set_kind(data, plan, route, best)


@inner_kernel
def change_vehicle(data: SearchData, plan: Plan, state: AnnealingState, customer: int) -> None:
    """Give the customer's route another kind of vehicle, if need be in exchange with a near route; or close it."""
    route, kind = int(plan.route_of[0, customer]), state.random.below(len(data.model.depot))
    if route < FIRST_ROUTE:
        return
    own = plan.routes[route].kind
    if kind == own:
        remove(data, plan, state, int(plan.visits[plan.start_of(route)].next), plan.routes[route].length)
        return
    if not plan.is_spare(kind) or state.random.uniform() < _EXCHANGE_CHANCE:
        partner = _route_of_kind(data, plan, state, customer, kind)
        if partner == NONE:
            return
        _refit(data, plan, state, partner, own)
    _refit(data, plan, state, route, kind)


@inlined_kernel
def _route_of_kind(data: SearchData, plan: Plan, state: AnnealingState, customer: int, kind: int) -> int:
    """Half the time the nearest, and else any."""
    for other in data.nearest[customer, : data.nearest.shape[1] * state.random.below(2)]:
        route = int(plan.route_of[0, other])
        if route >= FIRST_ROUTE and plan.routes[route].kind == kind:
            return route
    num_routes = plan.counts[END_OF_ROUTES] - FIRST_ROUTE
    first = state.random.below(num_routes)
    for step in range(num_routes if plan.in_use[kind] else 0):
        route = FIRST_ROUTE + (first + step) % num_routes
        if plan.routes[route].length and plan.routes[route].kind == kind:
            return int(route)
    return NONE


@inner_kernel
def _refit(data: SearchData, plan: Plan, state: AnnealingState, route: int, kind: int) -> None:
    """Change the route's kind. It sheds those who do not allow that, and then others until it is valid."""
    set_kind(data, plan, route, kind)
    own, start = plan.routes[route], plan.visits[plan.start_of(route)]
    visit = int(start.next)
    while plan.is_customer(visit):
        visit = (
            int(plan.visits[visit].next)
            if data.model.allowed[kind, visit]
            else remove(data, plan, state, visit, 1)
        )
    # From the start, from the end, or from somewhere between.
    share = min(1.0, max(0.0, 3 * state.random.uniform() - 1))
    while own.cost == np.inf:
        visit = int(start.next)
        for _ in range(int(share * (own.length - 1))):
            visit = int(plan.visits[visit].next)
        remove(data, plan, state, visit, 1)
