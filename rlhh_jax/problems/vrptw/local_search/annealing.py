"""The loop of moves, each of which is accepted or undone."""

import math

import numpy as np

from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.recreate import recreate
from rlhh_jax.problems.vrptw.local_search.routes import RouteArrays
from rlhh_jax.problems.vrptw.local_search.ruin import drop_unprofitable, ruin, swap_tails
from rlhh_jax.problems.vrptw.local_search.state import (
    BEST_SINCE_LOAD,
    CURRENT,
    CURRENT_RELIEF,
    LEFT_OUT,
    MEAN_LEG,
    NUM_ABSENT,
    NUM_ACCEPTED_ABSENT,
    NUM_TOUCHED,
    PRIZE_BONUS,
    AnnealingState,
    accept,
    mark_absent,
    note_change,
    relief,
    total_cost,
    undo,
)
from rlhh_jax.problems.vrptw.local_search.vehicles import change_vehicle, take_cheapest_vehicle
from rlhh_jax.runtime.jit import borrowing_kernel, inner_kernel
from rlhh_jax.runtime.references import by_reference

# That a move starts by exchanging the ends of two routes, or by giving a route another kind of vehicle.
_TAIL_SWAP_CHANCE, _VEHICLE_CHANGE_CHANCE = 0.1, 0.07
# That it serves optional customers whatever that costs, before it drops those that do not pay.
_EAGER_CHANCE = 0.3


@borrowing_kernel
def adopt(data: SearchData, routes: RouteArrays, state: AnnealingState) -> None:
    """Start from the stops, lengths and kinds that the caller has written."""
    _adopt(by_reference(data), by_reference(routes), by_reference(state))


@borrowing_kernel
def anneal(
    data: SearchData, routes: RouteArrays, state: AnnealingState, iterations: int, temperature: float
) -> None:
    """`temperature` is in units of the mean leg of the current solution."""
    _anneal(by_reference(data), by_reference(routes), by_reference(state), iterations, temperature)


@inner_kernel
def _adopt(data: SearchData, routes: RouteArrays, state: AnnealingState) -> None:
    for customer in range(len(routes.route_of)):
        routes.route_of[customer] = LEFT_OUT
    for route in range(len(routes.length)):
        note_change(data, routes, state, route)
    state.counters[NUM_ABSENT] = 0
    for customer in range(data.model.num_depots, len(routes.route_of)):
        if routes.route_of[customer] == LEFT_OUT and data.penalty[customer] == np.inf:
            mark_absent(routes, state, customer)
    state.costs[BEST_SINCE_LOAD] = np.inf
    accept(data, routes, state, total_cost(data, routes, state))


@inner_kernel
def _anneal(
    data: SearchData, routes: RouteArrays, state: AnnealingState, iterations: int, temperature: float
) -> None:
    counters, has_kinds = state.counters, len(data.model.depot) > 1
    state.costs[CURRENT_RELIEF] = relief(routes, state)
    for _ in range(iterations):
        seed = data.model.num_depots + state.random.below(len(routes.route_of) - data.model.num_depots)
        if state.random.uniform() < _TAIL_SWAP_CHANCE:
            swap_tails(data, routes, state, seed)
        elif (has_kinds or data.has_penalties) and state.random.uniform() < _VEHICLE_CHANGE_CHANCE:
            change_vehicle(data, routes, state, seed)
        ruin(data, routes, state, seed)
        is_eager = data.has_penalties and state.random.uniform() < _EAGER_CHANCE
        recreate(data, routes, state, is_eager)
        for route in state.touched[: counters[NUM_TOUCHED]]:
            if data.has_penalties:
                drop_unprofitable(data, routes, route, 1 + state.costs[PRIZE_BONUS])
            if has_kinds:
                take_cheapest_vehicle(data, routes, state, route)
        cost = total_cost(data, routes, state)
        if counters[NUM_ACCEPTED_ABSENT]:
            is_better = _leaves_out_less(state)
        else:
            allowance = -temperature * state.costs[MEAN_LEG] * math.log(1.0 - state.random.uniform())
            allowance += relief(routes, state) - state.costs[CURRENT_RELIEF]
            is_better = counters[NUM_ABSENT] == 0 and cost <= state.costs[CURRENT] + allowance
        if is_better and cost < np.inf:
            accept(data, routes, state, cost)
        else:
            undo(data, routes, state)


@inner_kernel
def _leaves_out_less(state: AnnealingState) -> bool:
    """Under a tight fleet, prefer to leave out fewer customers, or those that have been easy to place."""
    counters, balance = state.counters, 0.0
    for customer in state.accepted_absent[: counters[NUM_ACCEPTED_ABSENT]]:
        balance += state.times_absent[customer]
    for customer in state.absent[: counters[NUM_ABSENT]]:
        balance -= state.times_absent[customer]
        state.times_absent[customer] += 1.0
    return counters[NUM_ABSENT] < counters[NUM_ACCEPTED_ABSENT] or balance >= 0.0
