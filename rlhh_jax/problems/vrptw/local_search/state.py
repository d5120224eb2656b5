"""What a search holds besides its plan: the customers that wait, the best solution, and the pool of good routes."""

from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.plan import (
    ABSENT,
    END_OF_ROUTES,
    FIRST_ROUTE,
    NUM_TOUCHED,
    Plan,
    settle,
)
from rlhh_jax.problems.vrptw.local_search.routes import cut_out, write_stops
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel
from rlhh_jax.runtime.random_stream import RandomStream

# The places in `AnnealingState.counters` and in `AnnealingState.costs`.
NUM_MEMBERS, NUM_ABSENT, NUM_KEPT_ABSENT, NUM_GAPS, NUM_UNSAVED, NUM_INSERTIONS, HAS_NEW_BEST, POOL_END = (
    range(8)
)
MEAN_LEG, MEAN_LENGTH, PENALTIES, CURRENT, REBATE, PRIZE_BONUS, BEST = range(7)
# A cost counts as lower once it is below this share of another; running totals drift by less.
_SURELY_LOWER = 1 - 1e-13
# Routes go to the pool when their solution is within this share of the best.
_POOL_SHARE = 0.01
# What the legs from and to the depot count in the mean leg.
_OUTER_SHARE = 0.3

# What an insertion has found of a route: its kind from then on, and what that adds besides the detour.
OFFER = np.dtype([("insertion", "i8"), ("kind", "i8"), ("surcharge", "f8"), ("rate", "f8")])


class AnnealingState(NamedTuple):
    """The `members` are the customers of the part in hand.

    Attributes:
        gaps: The visits after which this move has removed something.
        best_next, best_kind: Per visit and per route, those of the best solution. An empty route has the kind NONE.
        unsaved: The routes that have changed since that.
        pool: Routes, each ended by -1 less its kind.
    """

    members: Ints
    absent: Ints
    kept_absent: Ints
    times_absent: Floats
    sort_key: Floats
    gaps: Ints
    places: Ints
    offers: np.ndarray
    stops: Ints
    best_next: Ints
    best_kind: Ints
    unsaved: Ints
    is_unsaved: Mask
    pool: Ints
    pool_hashes: Ints
    counters: Ints
    costs: Floats
    random: RandomStream


@inlined_kernel
def mark_absent(plan: Plan, state: AnnealingState, customer: int) -> None:
    plan.to_change(customer)
    plan.route_of[0, customer] = ABSENT
    state.absent[state.counters[NUM_ABSENT]] = customer
    state.counters[NUM_ABSENT] += 1


@inner_kernel
def remove(data: SearchData, plan: Plan, state: AnnealingState, first: int, count: int) -> int:
    """Let so many consecutive customers wait for a route. Returns the visit after them."""
    visit, counters = first, state.counters
    state.gaps[counters[NUM_GAPS]] = plan.visits[first].previous
    counters[NUM_GAPS] = min(counters[NUM_GAPS] + 1, len(state.gaps) - 1)
    for _ in range(count):
        state.absent[counters[NUM_ABSENT]], visit = visit, int(plan.visits[visit].next)
        counters[NUM_ABSENT] += 1
    return cut_out(data, plan, first, count, ABSENT)


@inlined_kernel
def _score(route: Any, rebate: float, bonus: float) -> float:
    return float(route.cost - rebate * route.idle_cost - (1 + bonus) * route.prize)


@inner_kernel
def rise(plan: Plan, rebate: float, bonus: float) -> float:
    """By how much the changes raise the cost, less so much relief."""
    total = 0.0
    for route in plan.touched[: plan.counts[NUM_TOUCHED]]:
        total += _score(plan.routes[route], rebate, bonus) - _score(plan.kept_routes[route], rebate, bonus)
    return total


@inner_kernel
def take_stock(data: SearchData, plan: Plan, state: AnnealingState) -> None:
    """Add up the cost afresh, and find the scale of the temperature."""
    cost, prizes, inner_cost, outer_cost, num_served = 0.0, 0.0, 0.0, 0.0, 0
    for route in range(FIRST_ROUTE, plan.counts[END_OF_ROUTES]):
        own = plan.routes[route]
        if own.length:
            outer = plan.visits[plan.start_of(route)].leg + plan.visits[plan.end_of(route)].leg_before
            rate = data.model.distance_cost[own.kind]
            inner_cost, outer_cost = inner_cost + rate * (own.distance - outer), outer_cost + rate * outer
            cost, prizes, num_served = cost + own.cost, prizes + own.prize, num_served + own.length
    state.costs[CURRENT] = cost + max(0.0, state.costs[PENALTIES] - prizes)
    state.costs[MEAN_LEG] = (inner_cost + _OUTER_SHARE * outer_cost) / max(1, num_served)
    state.costs[MEAN_LENGTH] = max(1.0, num_served / max(1, plan.in_use[-1]))


@inner_kernel
def accept(plan: Plan, state: AnnealingState) -> None:
    counters, costs = state.counters, state.costs
    costs[CURRENT] += rise(plan, 0.0, 0.0)
    is_complete = counters[NUM_ABSENT] == 0 and costs[CURRENT] < np.inf
    for route in plan.touched[: plan.counts[NUM_TOUCHED]]:
        state.unsaved[counters[NUM_UNSAVED]] = route
        counters[NUM_UNSAVED] += not state.is_unsaved[route]
        state.is_unsaved[route] = True
        if is_complete and costs[CURRENT] <= costs[BEST] * (1 + _POOL_SHARE) and plan.routes[route].length:
            _add_to_pool(plan, state, int(route))
    settle(plan, True)
    counters[NUM_KEPT_ABSENT] = counters[NUM_ABSENT]
    for count in range(counters[NUM_ABSENT]):
        state.kept_absent[count] = state.absent[count]
    if is_complete and costs[CURRENT] < costs[BEST] * _SURELY_LOWER:
        _save_best(plan, state)


@inner_kernel
def undo(plan: Plan, state: AnnealingState) -> None:
    settle(plan, False)
    state.counters[NUM_ABSENT] = state.counters[NUM_KEPT_ABSENT]
    for count in range(state.counters[NUM_ABSENT]):
        state.absent[count] = state.kept_absent[count]


@inlined_kernel
def _save_best(plan: Plan, state: AnnealingState) -> None:
    for route in state.unsaved[: state.counters[NUM_UNSAVED]]:
        own, visit = plan.routes[route], plan.start_of(route)
        state.best_kind[route], state.is_unsaved[route] = own.kind if own.length else -1, False
        for _ in range(own.length + 1):
            state.best_next[visit] = plan.visits[visit].next
            visit = plan.visits[visit].next
    state.costs[BEST], state.counters[NUM_UNSAVED], state.counters[HAS_NEW_BEST] = state.costs[CURRENT], 0, 1


@inlined_kernel
def _add_to_pool(plan: Plan, state: AnnealingState, route: int) -> None:
    """Skip a route that was added lately. When the pool is full, start again: later routes are better."""
    own, counters = plan.routes[route], state.counters
    if counters[POOL_END] + own.length >= len(state.pool):
        counters[POOL_END], state.pool_hashes[:] = 0, 0
    end, code = write_stops(plan, route, state.pool, counters[POOL_END]), own.kind
    for stop in state.pool[counters[POOL_END] : end]:
        code = (code * 1_000_003 + stop) & 0x7FFF_FFFF_FFFF
    slot = (code ^ code >> 23) & len(state.pool_hashes) - 1
    if state.pool_hashes[slot] != code:
        state.pool_hashes[slot], state.pool[end], counters[POOL_END] = code, -1 - own.kind, end + 1
