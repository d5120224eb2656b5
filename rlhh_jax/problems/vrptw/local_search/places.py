"""Where a customer is best inserted: next to a neighbour, in a gap that the move has left, or next to a depot."""

from typing import Any

import numpy as np

from rlhh_jax.pricing.ng.vectors import lowest_bit
from rlhh_jax.pricing.resources.time import can_follow, merge
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.plan import (
    END_OF_ROUTES,
    FIRST_ROUTE,
    NONE,
    NUM_TOUCHED,
    OPERATIONS,
    Plan,
)
from rlhh_jax.problems.vrptw.local_search.routes import fits, idle_cost
from rlhh_jax.problems.vrptw.local_search.state import NUM_GAPS, NUM_INSERTIONS, REBATE, AnnealingState
from rlhh_jax.problems.vrptw.local_search.times import is_on_time_with, own_segment, prefix, suffix
from rlhh_jax.problems.vrptw.local_search.vehicles import larger_kind
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel

# An insertion overlooks one place in so many. The places at so many neighbours come first, and rule out most others.
_PLACES_PER_BLINK, _NUM_FIRST_NEIGHBOURS = 100, 5
# An insertion also tries the ends of so many routes, wherever those are.
_NUM_STRANGERS = 4
# Below any detour, and yet finite as a single float.
_ANY_DETOUR = -1e30


@inner_kernel
def best_place(
    data: SearchData, plan: Plan, state: AnnealingState, customer: int, is_urgent: bool
) -> tuple[int, float]:
    """The visit after which `customer` adds the least, or NONE; and what it adds.

    The route's offer has its kind from then on. Where the usual places fail, it tries all in the touched routes or,
    if the customer `is_urgent`, in every route.
    """
    counts, guest, routes = plan.counts, np.uint32(customer), plan.routes
    state.counters[NUM_INSERTIONS] += 1
    num_routes, demand = counts[END_OF_ROUTES] - FIRST_ROUTE, data.model.sums.per_stop[guest, 0]
    first, roomy, count = state.random.below(num_routes), _roomy_neighbours(data, plan, guest), 0
    for before in state.gaps[: state.counters[NUM_GAPS]]:
        if routes[plan.route_of[0, before]].room >= demand:
            state.places[np.uint32(count)], count = before, count + 1
    farther = roomy
    for _ in range(_NUM_FIRST_NEIGHBOURS):
        farther &= farther - 1
    count = _list_neighbours(data, plan, state, guest, roomy ^ farther, np.inf, count)
    best, least = _best_of_places(data, plan, state, guest, count, NONE, np.inf)
    most = least / data.least_rate
    count = _list_neighbours(data, plan, state, guest, farther, most, 0)
    for step in range(counts[NUM_TOUCHED] + min(_NUM_STRANGERS, num_routes)):
        count = _list_ends(data, plan, state, guest, _nth_route(plan, step, first), most, count)
    if count:
        best, least = _best_of_places(data, plan, state, guest, count, best, least)
    counts[OPERATIONS] += 60
    if best != NONE:
        return best, least
    count = 0
    for step in range(counts[NUM_TOUCHED] + num_routes * is_urgent):
        route = _nth_route(plan, step, first)
        if routes[route].room >= demand and (step < counts[NUM_TOUCHED] or not plan.is_touched[route]):
            count = _list_all_places(data, plan, state, guest, route, count)
        counts[OPERATIONS] += 2
    return _best_of_places(data, plan, state, guest, count, best, least)


@inlined_kernel
def _nth_route(plan: Plan, step: int, first: int) -> int:
    """The touched routes come first, and then all in turn from the `first`."""
    counts = plan.counts
    if step < counts[NUM_TOUCHED]:
        return int(plan.touched[np.uint32(step)])
    route = FIRST_ROUTE + first + step - counts[NUM_TOUCHED]
    return int(
        np.uint32(route if route < counts[END_OF_ROUTES] else route - counts[END_OF_ROUTES] + FIRST_ROUTE)
    )


@inlined_kernel
def _roomy_neighbours(data: SearchData, plan: Plan, guest: np.uint32) -> int:
    """A bit for each that is on a route with room for the guest. Bits spare a branch that would be mispredicted."""
    neighbours, route_of, routes = data.neighbours[guest], plan.route_of[0], plan.routes
    demand, roomy = data.model.sums.per_stop[guest, 0], 0
    for rank in range(len(neighbours) - 1, -1, -1):
        roomy = 2 * roomy + (routes[route_of[neighbours[np.uint32(rank)].node]].room >= demand)
    return roomy


@inlined_kernel
def _list_neighbours(
    data: SearchData,
    plan: Plan,
    state: AnnealingState,
    guest: np.uint32,
    chosen: int,
    most: float,
    count: int,
) -> int:
    """A link is looked at from its nearer end, so the detour there is at least twice that distance less the link."""
    neighbours, visits, places, after, before = data.neighbours[guest], plan.visits, state.places, 0, 0
    due, earliest_end, num_seen = visits[guest].due, visits[guest].ready + visits[guest].service, 0
    while chosen:
        rank, chosen, num_seen = np.uint32(lowest_bit(chosen)), chosen & chosen - 1, num_seen + 1
        visit, least_leg = visits[neighbours[rank].node], 2.0 * neighbours[rank].distance - most
        after |= int((visit.leg > least_leg) & (visit.earliest_end <= due)) << int(rank)
        before |= int((visit.leg_before > least_leg) & (visit.latest_start >= earliest_end)) << int(rank)
    while after:
        places[np.uint32(count)] = neighbours[np.uint32(lowest_bit(after))].node
        after, count = after & after - 1, count + 1
    while before:
        places[np.uint32(count)] = visits[neighbours[np.uint32(lowest_bit(before))].node].previous
        before, count = before & before - 1, count + 1
    plan.counts[OPERATIONS] += 2 * num_seen
    return count


@inlined_kernel
def _list_ends(
    data: SearchData,
    plan: Plan,
    state: AnnealingState,
    guest: np.uint32,
    route: int,
    most: float,
    count: int,
) -> int:
    start, end = plan.start_of(route), plan.visits[plan.end_of(route)]
    least_leg = data.remoteness[guest] + data.neighbours[guest, 0].distance - most
    has_room = plan.routes[route].room >= data.model.sums.per_stop[guest, 0]
    if has_room & (max(plan.visits[start].leg, end.leg_before) > least_leg):
        state.places[np.uint32(count)], state.places[np.uint32(count + 1)] = start, end.previous
        return count + 2
    return count


@inlined_kernel
def _list_all_places(
    data: SearchData, plan: Plan, state: AnnealingState, guest: np.uint32, route: int, count: int
) -> int:
    visits, places, before = plan.visits, state.places, plan.start_of(route)
    due, earliest_end = visits[guest].due, visits[guest].ready + visits[guest].service
    while before != plan.end_of(route) and visits[before].earliest_end <= due:
        if visits[visits[before].next].latest_start >= earliest_end:
            places[np.uint32(count)], count = before, count + 1
        before = visits[before].next
    plan.counts[OPERATIONS] += 2 * plan.routes[route].length
    return count


@inner_kernel
def _best_of_places(
    data: SearchData,
    plan: Plan,
    state: AnnealingState,
    customer: np.uint32,
    count: int,
    best: int,
    least: float,
) -> tuple[int, float]:
    """The best of the first so many places, if that is better than the `best` so far."""
    visits, insertion, overlooked = (
        plan.visits,
        state.counters[NUM_INSERTIONS],
        state.random.below(_PLACES_PER_BLINK),
    )
    links, own, operations = data.model.links, own_segment(visits[customer]), 4 * count
    for place in range(count):
        at = state.places[np.uint32(place)]
        before = visits[at]
        after = visits[before.next]
        # Along one row of a matrix, where that gives the same.
        inward = (
            links.distance_between(customer, before.node)
            if data.is_symmetric
            else links.distance_between(before.node, customer)
        )
        outward = links.distance_between(customer, after.node)
        detour = inward + outward - before.leg
        is_wanted = (data.least_rate * detour < least) & (place != overlooked)
        if data.is_timed:
            way_in, way_out = (
                links.time_over(before.node, customer, inward),
                links.time_over(customer, after.node, outward),
            )
            is_wanted &= can_follow(prefix(before), way_in, own) & can_follow(
                merge(prefix(before), way_in, own), way_out, suffix(after)
            )
        if not is_wanted:
            continue
        route, operations = plan.route_of[0, at], operations + 12
        offer = state.offers[route]
        if offer.insertion != insertion:
            offer.insertion = insertion
            _make_offer(data, plan, state, int(customer), route, offer)
        extra = offer.surcharge + offer.rate * detour
        if (
            extra < least
            and (
                not data.limits_duration or is_on_time_with(data, offer.kind, before, visits[customer], after)
            )
            and (
                not data.limits_distance
                or fits(data, plan, route, offer.kind, customer, plan.routes[route].distance + detour)
            )
        ):
            best, least = int(at), extra
    plan.counts[OPERATIONS] += operations
    return best, least


@inlined_kernel
def _make_offer(
    data: SearchData, plan: Plan, state: AnnealingState, customer: int, route: int, offer: Any
) -> None:
    model, own = data.model, plan.routes[route]
    offer.kind, offer.surcharge = own.kind, 0.0
    if not fits(data, plan, route, own.kind, customer, 0.0):
        offer.kind = larger_kind(data, plan, int(route), customer) if len(model.depot) > 1 else NONE
        if offer.kind == NONE:
            offer.surcharge, offer.rate = np.inf, 0.0
            return
        offer.surcharge = model.price(offer.kind, own.distance) - own.cost
    offer.rate = model.distance_cost[offer.kind]
    if state.costs[REBATE]:
        offer.surcharge += state.costs[REBATE] * (
            own.idle_cost - idle_cost(data, plan, route, offer.kind, customer)
        )
