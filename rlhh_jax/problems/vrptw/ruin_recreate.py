"""Simulated annealing over string removals and greedy insertions with blinks.

The method is SISR (Christiaens and Vanden Berghe, Transportation Science 54(2), 2020). We add exchanges of
route tails, which string removals seldom achieve on long routes, and changes of a route's vehicle. Early in a
cooling, a relief on fixed costs and a bonus on prizes let the number of routes change.
"""

import math
from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.problems.vrptw.route_model import NO_KIND, RouteModel, Routes
from rlhh_jax.runtime.jit import borrowing_kernel, inner_kernel
from rlhh_jax.runtime.random_stream import RandomStream
from rlhh_jax.runtime.references import by_reference

# The places in `State.counters` and in `State.costs`.
NUM_ROUTES, NUM_TOUCHED, NUM_ABSENT, NUM_ACCEPTED_ABSENT, HAS_NEW_BEST, POOL_END, BEST_END = range(7)
MEAN_LEG, CURRENT, CURRENT_RELIEF, REBATE, PRIZE_BONUS, BEST_SINCE_LOAD, BEST = range(7)

# In place of a route: a customer that waits for one, and one that is left out at its penalty.
_ABSENT, _LEFT_OUT = -1, -2
# A cost counts as lower once it is below this share of another; sums in another order differ by less.
_SURELY_LOWER = 1 - 1e-14


class Moves(NamedTuple):
    """The fields of `LocalSearchSettings` that the kernels read."""

    mean_removed: float
    max_string: float
    blink_chance: float
    tail_swap_chance: float
    new_route_chance: float
    vehicle_change_chance: float
    eager_chance: float
    max_recalled: int
    many_routes: int
    num_near: int
    pool_share: float


class Data(NamedTuple):
    model: RouteModel
    nearest: Ints  # [customer]: itself, then the others by distance.
    remoteness: Floats  # From the nearest depot.
    alone: Floats  # [customer, kind]: the cost of a route that serves it alone.
    first_customer: int
    all_penalties: float
    moves: Moves


class State(NamedTuple):
    accepted_stops: Ints
    accepted_length: Ints
    accepted_kind: Ints
    touched: Ints
    is_touched: Mask
    absent: Ints
    accepted_absent: Ints
    times_absent: Floats
    sort_key: Floats
    is_near: Mask
    best: Ints  # Routes, each ended by -1 less its kind. The pool has the same form.
    pool: Ints
    pool_hashes: Ints
    counters: Ints
    costs: Floats
    random: RandomStream


@borrowing_kernel
def price_alone(model: RouteModel, nodes: Ints, alone: Floats) -> None:
    for node in range(len(alone)):
        for kind in range(len(model.depot)):
            fits = model.allowed[kind, node]
            for load in range(model.demand.shape[1]):
                fits &= model.demand[node, load] <= model.capacity[kind, load]
            alone[node, kind] = model.cost_of_stops(kind, nodes[node : node + 1]) if fits else np.inf


@borrowing_kernel
def adopt(data: Data, routes: Routes, state: State) -> None:
    """Start from the stops, lengths and kinds that the caller has written."""
    _adopt(by_reference(data), by_reference(routes), by_reference(state))


@borrowing_kernel
def anneal(data: Data, routes: Routes, state: State, iterations: int, temperature: float) -> None:
    """`temperature` is in units of the mean leg of the current solution."""
    _anneal(by_reference(data), by_reference(routes), by_reference(state), iterations, temperature)


@inner_kernel
def _adopt(data: Data, routes: Routes, state: State) -> None:
    for customer in range(len(routes.route_of)):
        routes.route_of[customer] = _LEFT_OUT
    for route in range(len(routes.length)):
        _change(data, routes, state, route)
    state.counters[NUM_ABSENT] = 0
    for customer in range(data.first_customer, len(routes.route_of)):
        if routes.route_of[customer] == _LEFT_OUT and data.model.penalty[customer] == np.inf:
            _mark_absent(routes, state, customer)
    state.costs[BEST_SINCE_LOAD] = np.inf
    _accept(data, routes, state, _total_cost(data, routes, state))


@inner_kernel
def _anneal(data: Data, routes: Routes, state: State, iterations: int, temperature: float) -> None:
    counters, moves, has_kinds = state.counters, data.moves, len(data.model.depot) > 1
    state.costs[CURRENT_RELIEF] = _relief(routes, state)
    for _ in range(iterations):
        seed = data.first_customer + state.random.below(len(routes.route_of) - data.first_customer)
        if state.random.uniform() < moves.tail_swap_chance:
            _swap_tails(data, routes, state, seed)
        elif (has_kinds or data.model.has_penalties) and state.random.uniform() < moves.vehicle_change_chance:
            _change_vehicle(data, routes, state, seed)
        _ruin(data, routes, state, seed)
        is_eager = data.model.has_penalties and state.random.uniform() < moves.eager_chance
        _recreate(data, routes, state, is_eager)
        for route in state.touched[: counters[NUM_TOUCHED]]:
            if data.model.has_penalties:
                _drop_unprofitable(data, routes, route, 1 + state.costs[PRIZE_BONUS])
            if has_kinds:
                _take_cheapest_vehicle(data, routes, state, route)
        cost = _total_cost(data, routes, state)
        if counters[NUM_ACCEPTED_ABSENT]:
            is_better = _leaves_out_less(state)
        else:
            allowance = -temperature * state.costs[MEAN_LEG] * math.log(1.0 - state.random.uniform())
            allowance += _relief(routes, state) - state.costs[CURRENT_RELIEF]
            is_better = counters[NUM_ABSENT] == 0 and cost <= state.costs[CURRENT] + allowance
        if is_better and cost < np.inf:
            _accept(data, routes, state, cost)
        else:
            _undo(data, routes, state)


@inner_kernel
def _leaves_out_less(state: State) -> bool:
    """Under a tight fleet, prefer to leave out fewer customers, or those that have been easy to place."""
    counters, balance = state.counters, 0.0
    for customer in state.accepted_absent[: counters[NUM_ACCEPTED_ABSENT]]:
        balance += state.times_absent[customer]
    for customer in state.absent[: counters[NUM_ABSENT]]:
        balance -= state.times_absent[customer]
        state.times_absent[customer] += 1.0
    return counters[NUM_ABSENT] < counters[NUM_ACCEPTED_ABSENT] or balance >= 0.0


@inner_kernel
def _ruin(data: Data, routes: Routes, state: State, seed: int) -> None:
    """Take a string, perhaps with a gap in it, out of each of a few routes near `seed`.

    The customers near it that are left out get another chance too.
    """
    num_used, num_served, recalls_left = 0, state.counters[NUM_ABSENT], data.moves.max_recalled
    for length in routes.length[: state.counters[NUM_ROUTES]]:
        num_used, num_served = num_used + (length > 0), num_served + length
    longest = min(data.moves.max_string, num_served / max(1, num_used))
    strings_left = int(1 + state.random.uniform() * (4 * data.moves.mean_removed / (1 + longest) - 1))
    for route in range(state.counters[NUM_ROUTES]):
        state.is_near[route] = False
    for customer in data.nearest[seed]:
        route = routes.route_of[customer]
        if route == _LEFT_OUT and recalls_left:
            _mark_absent(routes, state, customer)
            recalls_left -= 1
        if route < 0 or state.is_near[route]:
            continue
        length = routes.length[route]
        removed = min(length, int(1 + state.random.uniform() * min(length, longest)))
        gap = 0
        if 1 < removed < length and state.random.uniform() < 0.5:
            gap = 1 + state.random.below(length - removed)
        lowest = max(1, routes.place_of[customer] - removed - gap + 1)
        highest = min(routes.place_of[customer], length - removed - gap + 1)
        first = lowest + state.random.below(highest - lowest + 1)
        gap_start = first + 1 + state.random.below(max(1, removed - 1))
        kept = first
        for place in range(first, length + 1):
            if place >= first + removed + gap or gap_start <= place < gap_start + gap:
                routes.stops[route, kept] = routes.stops[route, place]
                kept += 1
            else:
                _mark_absent(routes, state, routes.stops[route, place])
        routes.length[route] = kept - 1
        state.is_near[route] = True
        _change(data, routes, state, route)
        strings_left -= 1
        if strings_left == 0:
            return


@inner_kernel
def _recreate(data: Data, routes: Routes, state: State, is_eager: bool) -> None:
    """If it `is_eager`, it serves even those whose penalty is less, since together they may be worth a detour."""
    waiting = state.counters[NUM_ABSENT]
    _sort_absent(data, state)
    state.counters[NUM_ABSENT] = 0
    wants_new_route = state.random.uniform() < data.moves.new_route_chance
    for customer in state.absent[:waiting]:
        near_only = state.counters[NUM_ROUTES] > data.moves.many_routes
        route, kind, place, extra = _best_place(data, routes, state, customer, near_only)
        if route == _ABSENT and near_only:
            route, kind, place, extra = _best_place(data, routes, state, customer, not near_only)
        own_kind, penalty = (
            _kind_alone(data, routes, state, customer, wants_new_route),
            data.model.penalty[customer],
        )
        if own_kind != NO_KIND and (_cost_alone(data, state, customer, own_kind) < extra or wants_new_route):
            empty = _empty_route(routes, state)
            if empty != _ABSENT:
                route, kind, place, extra = empty, own_kind, 0, _cost_alone(data, state, customer, own_kind)
        if route == _ABSENT and penalty == np.inf:
            _mark_absent(routes, state, customer)
        elif route == _ABSENT or (
            extra > penalty * (1 + state.costs[PRIZE_BONUS]) and not (is_eager or wants_new_route)
        ):
            routes.route_of[customer] = _LEFT_OUT
        else:
            for later in range(routes.length[route], place, -1):
                routes.stops[route, later + 1] = routes.stops[route, later]
            routes.stops[route, place + 1], routes.kind[route] = customer, kind
            routes.length[route] += 1
            _change(data, routes, state, route)
        wants_new_route = False


@inner_kernel
def _kind_alone(data: Data, routes: Routes, state: State, customer: int, is_random: bool) -> int:
    """A spare kind that can serve the customer alone: the cheapest, or any."""
    best, least = NO_KIND, np.inf
    for kind in range(len(data.model.depot)):
        cost = _cost_alone(data, state, customer, kind)
        if cost < np.inf and data.model.is_spare(routes, kind):
            rank = state.random.uniform() if is_random and len(data.model.depot) > 1 else cost
            if rank < least:
                best, least = kind, rank
    return best


@inner_kernel
def _drop_unprofitable(data: Data, routes: Routes, route: int, factor: float) -> None:
    """Leave out, worst first, the customers whose detour costs more than `factor` times their penalty."""
    model, stops, leg = data.model, routes.stops[route], routes.leg[route]
    while routes.length[route]:
        kind, worst, most = routes.kind[route], 0, 0.0
        for place in range(1, routes.length[route] + 1):
            detour = leg[place - 1] + leg[place] - model.distance[stops[place - 1], stops[place + 1]]
            saving = routes.cost[route] if routes.length[route] == 1 else model.distance_cost[kind] * detour
            if saving - factor * model.penalty[stops[place]] > most:
                worst, most = place, saving - factor * model.penalty[stops[place]]
        if not worst:
            return
        routes.route_of[_take_out(data, routes, route, worst)] = _LEFT_OUT


@inner_kernel
def _take_cheapest_vehicle(data: Data, routes: Routes, state: State, route: int) -> None:
    model, own, rebate = data.model, routes.kind[route], state.costs[REBATE]
    least = routes.cost[route] - rebate * routes.idle_cost[route]
    for kind in range(len(model.depot) if routes.length[route] else 0):
        if kind == own or not model.is_spare(routes, kind):
            continue
        saved = rebate * model.idle_cost(routes, route, kind, model.depot[kind])
        is_dearer = (
            model.depot[kind] == model.depot[own]
            and model.price(kind, routes.distance[route]) - saved >= least
        )
        if not is_dearer and model.takes_route(routes, route, kind):
            cost = model.cost_of_stops(kind, routes.stops[route, 1 : routes.length[route] + 1]) - saved
            if cost < least:
                routes.kind[route], least = kind, cost
    if routes.kind[route] != own:
        _refresh(data, routes, route)


@inner_kernel
def _change_vehicle(data: Data, routes: Routes, state: State, customer: int) -> None:
    """Give the customer's route another kind of vehicle, if need be in exchange with a near route; or close it."""
    route, kind = routes.route_of[customer], state.random.below(len(data.model.depot))
    if route < 0:
        return
    own = routes.kind[route]
    if kind == own:
        for stop in routes.stops[route, 1 : routes.length[route] + 1]:
            _mark_absent(routes, state, stop)
        routes.length[route] = 0
    elif not data.model.is_spare(routes, kind) or state.random.uniform() < 0.3:
        partner = _route_of_kind(data, routes, state, customer, kind)
        if partner == _ABSENT:
            return
        _refit(data, routes, state, partner, own)
    _refit(data, routes, state, route, kind)


@inner_kernel
def _route_of_kind(data: Data, routes: Routes, state: State, customer: int, kind: int) -> int:
    """Half the time the nearest, and else any."""
    for other in data.nearest[customer, : data.nearest.shape[1] * state.random.below(2)]:
        if routes.route_of[other] >= 0 and routes.kind[routes.route_of[other]] == kind:
            return int(routes.route_of[other])
    chosen, count = _ABSENT, 0
    for route in range(state.counters[NUM_ROUTES]):
        if routes.counted_as[route] == kind:
            count += 1
            chosen = route if state.random.below(count) == 0 else chosen
    return chosen


@inner_kernel
def _refit(data: Data, routes: Routes, state: State, route: int, kind: int) -> None:
    """Change the route's kind. It sheds those who do not allow that, and then others until it is valid."""
    routes.kind[route] = kind
    _change(data, routes, state, route)
    for place in range(routes.length[route], 0, -1):
        if not data.model.allowed[kind, routes.stops[route, place]]:
            _mark_absent(routes, state, _take_out(data, routes, route, place))
    # From the start, from the end, or from somewhere between.
    share = min(1.0, max(0.0, 3 * state.random.uniform() - 1))
    while routes.cost[route] == np.inf:
        place = 1 + int(share * (routes.length[route] - 1))
        _mark_absent(routes, state, _take_out(data, routes, route, place))


@inner_kernel
def _take_out(data: Data, routes: Routes, route: int, place: int) -> int:
    customer = routes.stops[route, place]
    for later in range(place, routes.length[route]):
        routes.stops[route, later] = routes.stops[route, later + 1]
    routes.length[route] -= 1
    _refresh(data, routes, route)
    return int(customer)


@inner_kernel
def _sort_absent(data: Data, state: State) -> None:
    """At random, or by demand, by distance from the depot or by the window, as a draw decides."""
    model, draw = data.model, state.random.below(17)
    for count in range(state.counters[NUM_ABSENT]):
        customer = state.absent[count]
        if draw < 4:
            key = state.random.uniform()
        elif draw < 8:
            key = -model.demand[customer, draw % model.demand.shape[1]]
        elif draw < 11:
            key = data.remoteness[customer] * (1.0 if draw == 8 else -1.0)
        elif draw < 13:
            key = model.due[customer] - model.ready[customer]
        else:
            key = model.ready[customer] if draw < 15 else -model.due[customer]
        place = count
        while place > 0 and state.sort_key[place - 1] > key:
            state.absent[place], state.sort_key[place] = state.absent[place - 1], state.sort_key[place - 1]
            place -= 1
        state.absent[place], state.sort_key[place] = customer, key


@inner_kernel
def _best_place(
    data: Data, routes: Routes, state: State, customer: int, near_only: bool
) -> tuple[int, int, int, float]:
    """The route, its kind from then on and the stop after which `customer` adds the least; and what it adds."""
    model, num_routes, is_near = data.model, state.counters[NUM_ROUTES], state.is_near
    for route in range(num_routes):
        is_near[route] = not near_only
    for other in data.nearest[customer, : data.moves.num_near if near_only else 0]:
        its_route = routes.route_of[np.uint32(other)]
        if its_route >= 0:
            is_near[its_route] = True
    inward, outward = model.distance_to[customer], model.distance[customer]
    earliest_end, due = model.ready[customer] + model.service[customer], model.due[customer]
    best_route, best_kind, best_place, least = _ABSENT, NO_KIND, 0, np.inf
    for route in range(num_routes):
        if not is_near[route] or routes.length[route] == 0:
            continue
        kind, surcharge = routes.kind[route], 0.0
        if not model.takes_one_more(routes, route, kind, customer):
            kind = model.larger_kind(routes, route, customer) if len(model.depot) > 1 else NO_KIND
            if kind == NO_KIND:
                continue
            surcharge = model.price(kind, routes.distance[route]) - routes.cost[route]
        if state.costs[REBATE]:
            surcharge += state.costs[REBATE] * (
                routes.idle_cost[route] - model.idle_cost(routes, route, kind, customer)
            )
        stops, latest_start, rate = routes.stops[route], routes.latest_start[route], model.distance_cost[kind]
        departure, leg = routes.departure[route], routes.leg[route]
        for place in range(routes.length[route] + 1):
            if latest_start[place + 1] < earliest_end:
                continue
            if departure[place] > due:
                break
            detour = inward[np.uint32(stops[place])] + outward[np.uint32(stops[place + 1])] - leg[place]
            extra = surcharge + rate * detour
            if (
                extra < least
                and model.is_on_time_with(routes, route, place, customer)
                and state.random.uniform() >= data.moves.blink_chance
            ):
                best_route, best_kind, best_place, least = route, kind, place, extra
    return best_route, best_kind, best_place, least


@inner_kernel
def _swap_tails(data: Data, routes: Routes, state: State, customer: int) -> None:
    """Go on from `customer` to a near customer of another route, or to the depot, if time and load allow."""
    route, place = routes.route_of[customer], routes.place_of[customer]
    if route < 0:
        return
    for _ in range(10):
        other = data.nearest[customer, state.random.below(min(20, data.nearest.shape[1]))]
        partner, cut = routes.route_of[other], routes.place_of[other] - 1
        if other == customer:
            partner, cut = _empty_route(routes, state), 0
            if partner == _ABSENT or not data.model.is_spare(routes, routes.kind[route]):
                continue
            routes.kind[partner] = routes.kind[route]
            _refresh(data, routes, partner)
        if partner < 0 or partner == route:
            continue
        if _can_join(data, routes, route, place, partner, cut) and _can_join(
            data, routes, partner, cut, route, place
        ):
            tail, partner_tail = routes.length[route] - place, routes.length[partner] - cut
            for step in range(1, max(tail, partner_tail) + 1):
                ours = routes.stops[route, place + step] if step <= tail else 0
                if step <= partner_tail:
                    routes.stops[route, place + step] = routes.stops[partner, cut + step]
                if step <= tail:
                    routes.stops[partner, cut + step] = ours
            routes.length[route], routes.length[partner] = place + partner_tail, cut + tail
            for changed in (route, partner):
                _change(data, routes, state, changed)
            return


@inner_kernel
def _can_join(data: Data, routes: Routes, head: int, last: int, tail: int, cut: int) -> bool:
    return data.model.can_join(routes, head, last, tail, cut)


@inner_kernel
def _empty_route(routes: Routes, state: State) -> int:
    for route in range(min(len(routes.length), state.counters[NUM_ROUTES] + 1)):
        if routes.length[route] == 0:
            return route
    return _ABSENT


@inner_kernel
def _refresh(data: Data, routes: Routes, route: int) -> None:
    data.model.refresh(routes, route)


@inner_kernel
def _accept(data: Data, routes: Routes, state: State, cost: float) -> None:
    counters, costs = state.counters, state.costs
    is_complete, costs[CURRENT_RELIEF] = counters[NUM_ABSENT] == 0, _relief(routes, state)
    is_record = is_complete and cost < costs[BEST_SINCE_LOAD] * _SURELY_LOWER
    for route in state.touched[: counters[NUM_TOUCHED]]:
        _copy_route(routes.stops, routes.length, state.accepted_stops, state.accepted_length, route)
        state.accepted_kind[route] = routes.kind[route]
        state.is_touched[route] = False
        if is_complete and cost <= costs[BEST_SINCE_LOAD] * (1 + data.moves.pool_share):
            _add_to_pool(routes, state, route)
    counters[NUM_TOUCHED], counters[NUM_ACCEPTED_ABSENT], costs[CURRENT] = 0, counters[NUM_ABSENT], cost
    for count in range(counters[NUM_ABSENT]):
        state.accepted_absent[count] = state.absent[count]
    while counters[NUM_ROUTES] and routes.length[counters[NUM_ROUTES] - 1] == 0:
        counters[NUM_ROUTES] -= 1
    travel_cost, num_served = 0.0, 0
    for route in range(counters[NUM_ROUTES]):
        if routes.length[route]:
            travel_cost += data.model.distance_cost[routes.kind[route]] * routes.distance[route]
            num_served += routes.length[route]
    costs[MEAN_LEG] = travel_cost / max(1, num_served)
    if is_record:
        costs[BEST_SINCE_LOAD] = cost
    if is_record and cost < costs[BEST] * _SURELY_LOWER:
        costs[BEST], counters[BEST_END], counters[HAS_NEW_BEST] = cost, 0, 1
        for route in range(counters[NUM_ROUTES]):
            counters[BEST_END] = _append_route(routes, route, state.best, counters[BEST_END])


@inner_kernel
def _undo(data: Data, routes: Routes, state: State) -> None:
    counters = state.counters
    for route in state.touched[: counters[NUM_TOUCHED] * data.model.has_penalties]:
        for stop in routes.stops[route, 1 : routes.length[route] + 1]:
            routes.route_of[stop] = _LEFT_OUT
    for route in state.touched[: counters[NUM_TOUCHED]]:
        _copy_route(state.accepted_stops, state.accepted_length, routes.stops, routes.length, route)
        routes.kind[route], state.is_touched[route] = state.accepted_kind[route], False
        _refresh(data, routes, route)
    counters[NUM_TOUCHED] = counters[NUM_ABSENT] = 0
    for customer in state.accepted_absent[: counters[NUM_ACCEPTED_ABSENT]]:
        _mark_absent(routes, state, customer)


@inner_kernel
def _add_to_pool(routes: Routes, state: State, route: int) -> None:
    """Skip a route that was added lately. When the pool is full, start again: later routes are better."""
    code = routes.kind[route]
    for stop in routes.stops[route, 1 : routes.length[route] + 1]:
        code = (code * 1_000_003 + stop) % 2_147_483_647
    slot = code % len(state.pool_hashes)
    if state.pool_hashes[slot] == code:
        return
    if state.counters[POOL_END] + routes.length[route] >= len(state.pool):
        state.counters[POOL_END] = 0
        for other in range(len(state.pool_hashes)):
            state.pool_hashes[other] = 0
    state.pool_hashes[slot] = code
    state.counters[POOL_END] = _append_route(routes, route, state.pool, state.counters[POOL_END])


@inner_kernel
def _append_route(routes: Routes, route: int, target: Ints, end: int) -> int:
    for place in range(1, routes.length[route] + 2 if routes.length[route] else 0):
        target[end] = routes.stops[route, place] if place <= routes.length[route] else -1 - routes.kind[route]
        end += 1
    return end


@inner_kernel
def _copy_route(stops: Ints, length: Ints, new_stops: Ints, new_length: Ints, route: int) -> None:
    new_length[route] = length[route]
    for place in range(1, length[route] + 1):
        new_stops[route, place] = stops[route, place]


@inner_kernel
def _change(data: Data, routes: Routes, state: State, route: int) -> None:
    """Note that a route has changed, so that the change can be undone."""
    _refresh(data, routes, route)
    counters = state.counters
    counters[NUM_ROUTES] = max(counters[NUM_ROUTES], route + 1)
    if not state.is_touched[route]:
        state.is_touched[route] = True
        state.touched[counters[NUM_TOUCHED]] = route
        counters[NUM_TOUCHED] += 1


@inner_kernel
def _mark_absent(routes: Routes, state: State, customer: int) -> None:
    routes.route_of[customer] = _ABSENT
    state.absent[state.counters[NUM_ABSENT]] = customer
    state.counters[NUM_ABSENT] += 1


@inner_kernel
def _cost_alone(data: Data, state: State, customer: int, kind: int) -> float:
    model, empty = data.model, 1.0
    for load in range(model.demand.shape[1]):
        empty = min(empty, 1 - model.demand[customer, load] * model.per_capacity[kind, load])
    return float(data.alone[customer, kind] - state.costs[REBATE] * model.fixed_cost[kind] * empty * empty)


@inner_kernel
def _relief(routes: Routes, state: State) -> float:
    """What the search takes off the true cost for now."""
    rebate, bonus, total = state.costs[REBATE], state.costs[PRIZE_BONUS], 0.0
    for route in range(state.counters[NUM_ROUTES] if rebate or bonus else 0):
        total += rebate * routes.idle_cost[route] + bonus * routes.prize[route]
    return float(total)


@inner_kernel
def _total_cost(data: Data, routes: Routes, state: State) -> float:
    total, prizes = 0.0, 0.0
    for route in range(state.counters[NUM_ROUTES]):
        total, prizes = total + routes.cost[route], prizes + routes.prize[route]
    return total + max(0.0, data.all_penalties - prizes)
