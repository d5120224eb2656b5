"""The moves that join a customer to a near one by exchanging, or by reversing, long stretches of routes."""

import numpy as np

from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.plan import FIRST_ROUTE, NONE, OPERATIONS, Plan, empty_route
from rlhh_jax.problems.vrptw.local_search.routes import connect, rebuild, set_kind
from rlhh_jax.problems.vrptw.local_search.state import MEAN_LEG, AnnealingState
from rlhh_jax.problems.vrptw.local_search.times import is_on_time, prefix, suffix
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel

# So many of the nearest customers are drawn from, so many times.
_NUM_NEAR, _NUM_TRIES = 20, 10
# The new links may cost so many mean legs more than the old ones, since a ruin follows.
_MOST_LEGS = 6.0


@inner_kernel
def swap_tails(data: SearchData, plan: Plan, state: AnnealingState, customer: int) -> None:
    """Go on from `customer` to a near customer, or to the depot, if time and load allow."""
    route, visits = int(plan.route_of[0, customer]), plan.visits
    for _ in range(_NUM_TRIES if route >= FIRST_ROUTE else 0):
        other = int(data.nearest[customer, state.random.below(min(_NUM_NEAR, data.nearest.shape[1]))])
        kind, partner = plan.routes[route].kind, int(plan.route_of[0, other])
        plan.counts[OPERATIONS] += 20
        if other == customer:
            partner = empty_route(plan) if plan.is_spare(kind) else NONE
            if partner != NONE:
                set_kind(data, plan, partner, kind)
                other = int(plan.end_of(partner))
        if partner < FIRST_ROUTE:
            continue
        if partner == route:
            if data.is_symmetric and not data.is_timed and _reverse(data, plan, state, customer, other):
                return
            continue
        cut, following = int(visits[other].previous), int(visits[customer].next)
        old = visits[customer].leg + visits[cut].leg
        if (
            (
                not plan.is_customer(other)
                or _is_short(data, plan, state, (customer, other), (cut, following), old)
            )
            and _can_join(data, plan, customer, other)
            and _can_join(data, plan, cut, following)
        ):
            _exchange_after(data, plan, customer, cut)
            return


@inner_kernel
def _is_short(
    data: SearchData,
    plan: Plan,
    state: AnnealingState,
    pair: tuple[int, int],
    other_pair: tuple[int, int],
    old: float,
) -> bool:
    """Whether links within these two pairs of visits are not far longer than the `old` ones."""
    visits, links = plan.visits, data.model.links
    new = links.distance_between(visits[pair[0]].node, visits[pair[1]].node)
    new += links.distance_between(visits[other_pair[0]].node, visits[other_pair[1]].node)
    rate = data.model.distance_cost[plan.routes[plan.route_of[0, pair[0]]].kind]
    return bool(rate * (new - old) <= _MOST_LEGS * state.costs[MEAN_LEG])


@inner_kernel
def _can_join(data: SearchData, plan: Plan, last: int, first: int) -> bool:
    """Whether a route up to its visit `last` might go on with another from its visit `first`."""
    visits, model, kind = plan.visits, data.model, plan.routes[plan.route_of[0, last]].kind
    way = model.links.time_between(visits[last].node, visits[first].node)
    if data.is_timed and not is_on_time(data, kind, prefix(visits[last]), way, suffix(visits[first])):
        return False
    for rule in range(plan.load.shape[2]):
        total, back, ahead = 0.0, np.uint32(last), np.uint32(first)
        while plan.is_customer(back):
            total, back = total + model.sums.per_stop[back, rule], visits[back].previous
        while plan.is_customer(ahead):
            total, ahead = total + model.sums.per_stop[ahead, rule], visits[ahead].next
        plan.counts[OPERATIONS] += plan.routes[plan.route_of[0, last]].length
        if total > model.limit[kind, rule]:
            return False
    return True


@inlined_kernel
def _exchange_after(data: SearchData, plan: Plan, one: int, other: int) -> None:
    visits, routes = plan.visits, (int(plan.route_of[0, one]), int(plan.route_of[0, other]))
    firsts = int(visits[other].next), int(visits[one].next)
    lasts = int(visits[plan.end_of(routes[1])].previous), int(visits[plan.end_of(routes[0])].previous)
    for side in range(2):
        last = other if side else one
        if plan.is_customer(firsts[side]):
            connect(data, plan, last, firsts[side])
            last = lasts[side]
        connect(data, plan, last, int(plan.end_of(routes[side])))
    for route in routes:
        rebuild(data, plan, route)


@inlined_kernel
def _reverse(data: SearchData, plan: Plan, state: AnnealingState, one: int, other: int) -> bool:
    """Join two customers of one route, by driving the stretch between them the other way."""
    visits = plan.visits
    ends, old = (int(visits[one].next), int(visits[other].next)), visits[one].leg + visits[other].leg
    if ends[0] == other or ends[1] == one or not _is_short(data, plan, state, (one, other), ends, old):
        return False
    visit = visits[one].next
    while visit != other and plan.is_customer(visit):
        visit = visits[visit].next
    before, last = (one, other) if visit == other else (other, one)
    first, after = int(visits[before].next), int(visits[last].next)
    while before != first:
        earlier = int(visits[last].previous)
        connect(data, plan, before, last)
        before, last = last, earlier
        plan.counts[OPERATIONS] += 6
    connect(data, plan, first, after)
    rebuild(data, plan, int(plan.route_of[0, one]))
    return True
