"""The loop of moves, each of which is accepted or undone."""

import math

import numpy as np

from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.plan import ELSEWHERE, NUM_CHANGED, NUM_TOUCHED, OPERATIONS, Plan
from rlhh_jax.problems.vrptw.local_search.recreate import recreate
from rlhh_jax.problems.vrptw.local_search.routes import audit
from rlhh_jax.problems.vrptw.local_search.ruin import ruin
from rlhh_jax.problems.vrptw.local_search.state import (
    MEAN_LEG,
    MEAN_LENGTH,
    NUM_ABSENT,
    NUM_GAPS,
    NUM_KEPT_ABSENT,
    NUM_MEMBERS,
    PRIZE_BONUS,
    REBATE,
    AnnealingState,
    accept,
    rise,
    take_stock,
    undo,
)
from rlhh_jax.problems.vrptw.local_search.tails import swap_tails
from rlhh_jax.problems.vrptw.local_search.vehicles import change_vehicle, take_cheapest_vehicle
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel
from rlhh_jax.runtime.references import by_reference

# That a move starts by exchanging the ends of two routes, or by giving a route another kind of vehicle.
_TAIL_SWAP_CHANCE, _VEHICLE_CHANGE_CHANCE = 0.3, 0.07
# With more stops on a route, the second is that much rarer.
_USUAL_LENGTH = 12.0
# So many moves in a row start from the customers nearest to one, so that their data stays in the cache.
_MOVES_PER_ANCHOR, _SEEDS_PER_ANCHOR = 16, 48


@borrowing_kernel
def anneal(
    all_data: SearchData, own_plan: Plan, own_state: AnnealingState, operations: int, temperature: float
) -> None:
    """Make moves for about so many operations. `temperature` is in units of the current solution's mean leg."""
    data, plan, state = by_reference(all_data), by_reference(own_plan), by_reference(own_state)
    counters, random, num_moves, anchor = state.counters, state.random, 0, 0
    take_stock(data, plan, state)
    while plan.counts[OPERATIONS] < operations:
        if num_moves % _MOVES_PER_ANCHOR == 0:
            anchor = int(state.members[random.below(counters[NUM_MEMBERS])])
        seed = int(data.nearest[anchor, random.below(min(_SEEDS_PER_ANCHOR, data.nearest.shape[1]))])
        if num_moves % _MOVES_PER_ANCHOR == 0 or plan.route_of[0, seed] == ELSEWHERE:
            seed = anchor
        num_moves, was_incomplete = num_moves + 1, counters[NUM_KEPT_ABSENT] > 0
        allowance = -temperature * state.costs[MEAN_LEG] * math.log(1.0 - random.uniform())
        if _move(data, plan, state, seed, np.inf if was_incomplete else allowance) and _passes_audit(
            data, plan
        ):
            accept(plan, state)
            if was_incomplete:
                take_stock(data, plan, state)
        else:
            undo(plan, state)
    plan.counts[OPERATIONS] -= operations


@inlined_kernel
def _move(data: SearchData, plan: Plan, state: AnnealingState, seed: int, allowance: float) -> bool:
    """Whether the move is worth keeping. Without an `allowance`, the customers that it leaves waiting decide."""
    has_kinds, costs, draw = len(data.model.depot) > 1, state.costs, state.random.uniform()
    state.counters[NUM_GAPS] = 0
    plan.counts[OPERATIONS] += 100
    change_chance = _VEHICLE_CHANGE_CHANCE * min(1.0, _USUAL_LENGTH / costs[MEAN_LENGTH])
    if draw < _TAIL_SWAP_CHANCE:
        swap_tails(data, plan, state, seed)
    elif (has_kinds or data.has_penalties) and draw < _TAIL_SWAP_CHANCE + change_chance:
        change_vehicle(data, plan, state, seed)
    ruin(data, plan, state, seed)
    if not recreate(data, plan, state, allowance):
        return False
    for place in range(plan.counts[NUM_TOUCHED] if has_kinds else 0):
        take_cheapest_vehicle(data, plan, state, int(plan.touched[place]))
    if allowance == np.inf:
        return _leaves_out_less(state)
    return rise(plan, costs[REBATE], costs[PRIZE_BONUS]) <= allowance and _has_changed(plan)


@inlined_kernel
def _has_changed(plan: Plan) -> bool:
    """Many moves put everything back where it was. A visit's first word holds its neighbours."""
    for visit in plan.changed[: plan.counts[NUM_CHANGED]]:
        if plan.visit_words[0, visit, 0] != plan.visit_words[1, visit, 0]:
            return True
    for route in plan.touched[: plan.counts[NUM_TOUCHED]]:
        if plan.routes[route].kind != plan.kept_routes[route].kind:
            return True
    return False


@inlined_kernel
def _passes_audit(data: SearchData, plan: Plan) -> bool:
    """Running sums drift, and without the triangle inequality a removal can break a route."""
    for route in plan.touched[: plan.counts[NUM_TOUCHED]]:
        if plan.routes[route].length:
            audit(data, plan, int(route))
            if plan.routes[route].cost == np.inf:
                return False
    return True


@inlined_kernel
def _leaves_out_less(state: AnnealingState) -> bool:
    """Under a tight fleet, prefer to leave out fewer customers, or those that have been easy to place."""
    counters, balance = state.counters, 0.0
    for customer in state.kept_absent[: counters[NUM_KEPT_ABSENT]]:
        balance += state.times_absent[customer]
    for customer in state.absent[: counters[NUM_ABSENT]]:
        balance -= state.times_absent[customer]
        state.times_absent[customer] += 1.0
    return counters[NUM_ABSENT] < counters[NUM_KEPT_ABSENT] or balance >= 0.0
