"""The moves that take customers out of their routes."""

import numpy as np

from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.plan import FIRST_ROUTE, LEFT_OUT, OPERATIONS, Plan
from rlhh_jax.problems.vrptw.local_search.routes import cut_out
from rlhh_jax.problems.vrptw.local_search.state import (
    MEAN_LENGTH,
    NUM_INSERTIONS,
    PRIZE_BONUS,
    AnnealingState,
    mark_absent,
    remove,
)
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel

# The customers that a move removes on average, the most from one route, and the most left-out ones that it recalls.
_MEAN_REMOVED, _MAX_STRING, _MAX_RECALLED = 12.0, 10.0, 20
# That a string has a gap, and the most customers in that.
_GAP_CHANCE, _MAX_GAP = 0.5, 30


@inner_kernel
def ruin(data: SearchData, plan: Plan, state: AnnealingState, seed: int) -> None:
    """Take a string, perhaps with a gap in it, out of each of a few routes near `seed`.

    The customers near it that are left out get another chance too.
    """
    longest, recalls_left = min(_MAX_STRING, state.costs[MEAN_LENGTH]), _MAX_RECALLED
    strings_left = int(1 + state.random.uniform() * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    # A ruined route is marked as if an insertion had looked at it.
    state.counters[NUM_INSERTIONS] += 1
    mark, num_seen = state.counters[NUM_INSERTIONS], 0
    for customer in data.nearest[seed]:
        route, num_seen = plan.route_of[0, customer], num_seen + 1
        if route == LEFT_OUT and recalls_left:
            mark_absent(plan, state, customer)
            recalls_left -= 1
        if route < FIRST_ROUTE or state.offers[route].insertion == mark:
            continue
        state.offers[route].insertion, strings_left = mark, strings_left - 1
        _remove_string(data, plan, state, int(customer), plan.routes[route].length, longest)
        if strings_left == 0:
            break
    plan.counts[OPERATIONS] += num_seen // 2


@inlined_kernel
def _remove_string(
    data: SearchData, plan: Plan, state: AnnealingState, customer: int, length: int, longest: float
) -> None:
    random, visits, gap = state.random, plan.visits, 0
    removed = min(length, int(1 + random.uniform() * min(length, longest)))
    if 1 < removed < length and random.uniform() < _GAP_CHANCE:
        gap = 1 + random.below(min(_MAX_GAP, length - removed))
    first = last = customer
    span, ahead = 1, random.below(removed + gap)
    while span <= ahead and plan.is_customer(visits[last].next):
        last, span = int(visits[last].next), span + 1
    while span < removed + gap and plan.is_customer(visits[first].previous):
        first, span = int(visits[first].previous), span + 1
    before_gap = 1 + random.below(removed - 1) if gap else removed
    first = remove(data, plan, state, first, before_gap)
    for _ in range(gap):
        first = int(visits[first].next)
    if gap:
        remove(data, plan, state, first, removed - before_gap)
    plan.counts[OPERATIONS] += 30 + 6 * removed + 2 * gap


@inner_kernel
def drop_unprofitable(data: SearchData, plan: Plan, state: AnnealingState, num_inserted: int) -> None:
    """Of the customers just inserted, leave out those whose detour costs more than they bring, worst first."""
    while True:
        worst, most = -1, 0.0
        for customer in state.stops[:num_inserted]:
            route, visit = plan.route_of[0, customer], plan.visits[customer]
            prize = (1 + state.costs[PRIZE_BONUS]) * data.penalty[customer]
            if route < FIRST_ROUTE or prize == np.inf:
                continue
            own, ends = plan.routes[route], (plan.visits[visit.previous].node, plan.visits[visit.next].node)
            detour = visit.leg_before + visit.leg - data.model.links.distance_between(ends[0], ends[1])
            saving = own.cost if own.length == 1 else data.model.distance_cost[own.kind] * detour
            if saving - prize > most:
                worst, most = int(customer), saving - prize
        plan.counts[OPERATIONS] += 5 * num_inserted
        if worst < 0:
            return
        cut_out(data, plan, worst, 1, LEFT_OUT)
