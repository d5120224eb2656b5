"""Greedy insertion of the customers that have no route."""

import numpy as np

from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.places import best_place
from rlhh_jax.problems.vrptw.local_search.plan import LEFT_OUT, NONE, OPERATIONS, Plan, empty_route
from rlhh_jax.problems.vrptw.local_search.routes import idle_cost_at, insert, set_kind
from rlhh_jax.problems.vrptw.local_search.ruin import drop_unprofitable
from rlhh_jax.problems.vrptw.local_search.state import (
    NUM_ABSENT,
    PRIZE_BONUS,
    REBATE,
    AnnealingState,
    mark_absent,
    rise,
)
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel

# That the first customer of a move opens a route.
_NEW_ROUTE_CHANCE = 0.02
# That a move serves optional customers whatever that costs, since together they may be worth a detour.
_EAGER_CHANCE = 0.3


@inner_kernel
def recreate(data: SearchData, plan: Plan, state: AnnealingState, most_rise: float) -> bool:
    """False if it gives up: once the cost has risen by more than `most_rise`, or a customer has no place."""
    waiting, costs = state.counters[NUM_ABSENT], state.costs
    _sort_absent(data, state)
    state.counters[NUM_ABSENT] = 0
    wants_new_route = state.random.uniform() < _NEW_ROUTE_CHANCE
    is_eager = data.has_penalties and state.random.uniform() < _EAGER_CHANCE
    # Optional customers, and a change of vehicle, may take back what an insertion adds.
    may_give_up = most_rise < np.inf and not data.has_penalties and len(data.model.depot) == 1
    risen = rise(plan, costs[REBATE], 0.0) if may_give_up else 0.0
    for customer in state.stops[:waiting]:
        penalty = data.penalty[customer] * (1 + costs[PRIZE_BONUS])
        has_vehicle = plan.is_spare(-1) and (len(data.model.depot) > 1 or plan.is_spare(0))
        before, extra = best_place(data, plan, state, int(customer), penalty == np.inf and not has_vehicle)
        kind = NONE if before == NONE else state.offers[plan.route_of[0, before]].kind
        is_relieved = costs[REBATE] and data.has_fixed_costs
        if has_vehicle and (wants_new_route or is_relieved or data.least_alone[customer] < extra):
            own_kind, alone = _kind_alone(data, plan, state, int(customer), wants_new_route)
            if own_kind != NONE and (alone < extra or wants_new_route):
                before, kind, extra = NONE, own_kind, alone
        if kind == NONE and penalty == np.inf:
            mark_absent(plan, state, customer)
            extra = np.inf
        elif kind == NONE or (extra > penalty and not (is_eager or wants_new_route)):
            plan.to_change(customer)
            plan.route_of[0, customer], extra = LEFT_OUT, 0.0
        else:
            _serve(data, plan, int(customer), before, kind)
        risen, wants_new_route = risen + extra, False
        if (may_give_up and risen > most_rise and extra > 0) or (extra == np.inf and most_rise < np.inf):
            return False
    if data.has_penalties:
        drop_unprofitable(data, plan, state, waiting)
    return True


@inlined_kernel
def _serve(data: SearchData, plan: Plan, customer: int, before: int, kind: int) -> None:
    """After this visit, or with NONE on a new route."""
    route = empty_route(plan) if before == NONE else int(plan.route_of[0, before])
    if before == NONE or kind != plan.routes[route].kind:
        set_kind(data, plan, route, kind)
    insert(data, plan, customer, int(plan.start_of(route)) if before == NONE else before)
    plan.counts[OPERATIONS] += 30


@inlined_kernel
def _kind_alone(
    data: SearchData, plan: Plan, state: AnnealingState, customer: int, is_random: bool
) -> tuple[int, float]:
    """A spare kind that can serve the customer alone, which is the cheapest or any; and its cost."""
    model, best, best_cost, least = data.model, NONE, np.inf, np.inf
    for kind in range(len(model.depot)):
        if data.alone[customer, kind] == np.inf or not plan.is_spare(kind):
            continue
        empty = 1.0
        for load in range(model.sums.per_stop.shape[1]):
            empty = min(empty, 1 - model.sums.per_stop[customer, load] * data.inverse_limit[kind, load])
        cost = data.alone[customer, kind] - state.costs[REBATE] * idle_cost_at(data, kind, empty)
        rank = state.random.uniform() if is_random else cost
        if rank < least:
            best, best_cost, least = kind, cost, rank
    plan.counts[OPERATIONS] += 3 * len(model.depot)
    return best, best_cost


@inlined_kernel
def _sort_absent(data: SearchData, state: AnnealingState) -> None:
    """Into `stops`: at random, or by demand, by distance from the depot or by the window, as a draw decides."""
    model, draw, count = (
        data.model,
        state.random.below(17 if data.is_timed else 11),
        state.counters[NUM_ABSENT],
    )
    stops, keys = state.stops, state.sort_key
    for place in range(count):
        customer = state.absent[place]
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
        stops[place], keys[place] = customer, key
    gap = count
    while gap > 1:  # Shell's method.
        gap = gap // 3 if gap > 24 else 1
        for start in range(gap, count):
            customer, key, place = stops[start], keys[start], start
            while place >= gap and keys[np.uint32(place - gap)] > key:
                here, there = np.uint32(place), np.uint32(place - gap)
                stops[here], keys[here], place = stops[there], keys[there], place - gap
            stops[np.uint32(place)], keys[np.uint32(place)] = customer, key
