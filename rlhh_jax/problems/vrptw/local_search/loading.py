"""Routes into a search's plan, and out of it. Outside it they lie in one array, each ended by -1 less its kind."""

import numpy as np

from rlhh_jax.pricing.network import Ints
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.plan import (
    ELSEWHERE,
    END_OF_ROUTES,
    FIRST_ROUTE,
    LEFT_OUT,
    NONE,
    OPERATIONS,
    Plan,
    empty_route,
    settle,
)
from rlhh_jax.problems.vrptw.local_search.routes import connect, rebuild, reprice, set_kind
from rlhh_jax.problems.vrptw.local_search.state import (
    BEST,
    NUM_ABSENT,
    NUM_MEMBERS,
    NUM_UNSAVED,
    PENALTIES,
    AnnealingState,
    accept,
    mark_absent,
    remove,
    take_stock,
)
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel
from rlhh_jax.runtime.references import by_reference


@borrowing_kernel
def load(
    all_data: SearchData, own_plan: Plan, own_state: AnnealingState, members: Ints, routes: Ints
) -> None:
    """Start from these routes, with these customers. Routes that break a rule or lack a vehicle are dissolved."""
    data, plan, state = by_reference(all_data), by_reference(own_plan), by_reference(own_state)
    _clear(data, plan, state)
    state.counters[NUM_MEMBERS], state.counters[NUM_ABSENT], state.costs[PENALTIES] = len(members), 0, 0.0
    for place, customer in enumerate(members):
        state.members[place], plan.route_of[0, customer] = customer, LEFT_OUT
        plan.to_change(customer)
        state.costs[PENALTIES] += data.penalty[customer] if data.penalty[customer] < np.inf else 0.0
    first = 0
    for end in range(len(routes)):
        if routes[end] < 0:
            _add_route(data, plan, state, routes[first:end], -1 - routes[end])
            settle(plan, True)
            first = end + 1
    for customer in members:
        if plan.route_of[0, customer] == LEFT_OUT and data.penalty[customer] == np.inf:
            mark_absent(plan, state, customer)
    settle(plan, True)
    take_stock(data, plan, state)
    state.costs[BEST], state.counters[NUM_UNSAVED], plan.counts[OPERATIONS] = np.inf, 0, 0
    for route in range(FIRST_ROUTE, plan.counts[END_OF_ROUTES]):
        state.is_unsaved[route] = False
        plan.to_touch(route)
    accept(plan, state)


@inlined_kernel
def _clear(data: SearchData, plan: Plan, state: AnnealingState) -> None:
    for customer in state.members[: state.counters[NUM_MEMBERS]]:
        plan.route_of[:, customer] = ELSEWHERE
    for route in range(plan.counts[END_OF_ROUTES] - 1, FIRST_ROUTE - 1, -1):
        own = plan.to_touch(route)
        plan.count_in(own, -1)
        own.length = 0
        reprice(data, plan, route)
    settle(plan, True)


@inlined_kernel
def _add_route(data: SearchData, plan: Plan, state: AnnealingState, stops: Ints, kind: int) -> None:
    route = empty_route(plan) if plan.is_spare(kind) and len(stops) else NONE
    if route == NONE:
        return
    set_kind(data, plan, route, kind)
    before = int(plan.start_of(route))
    for place in range(len(stops) + 1):
        visit = int(stops[place]) if place < len(stops) else int(plan.end_of(route))
        connect(data, plan, before, visit)
        before = visit
    rebuild(data, plan, route)
    if plan.routes[route].cost == np.inf:
        remove(data, plan, state, int(stops[0]), len(stops))


@borrowing_kernel
def write_routes(following: Ints, kinds: Ints, num_nodes: int, target: Ints) -> int:
    """Those whose kind is not NONE, given the visit that follows each. Returns how much it wrote."""
    end = 0
    for route in range(FIRST_ROUTE, len(kinds)):
        if kinds[route] != NONE:
            visit = following[num_nodes + 2 * route]
            while visit < num_nodes:
                target[end], end, visit = visit, end + 1, following[visit]
            target[end], end = -1 - kinds[route], end + 1
    return end
