"""The moves that take customers out of routes, or exchange the routes' ends."""

from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.routes import RouteArrays, can_join, is_spare, refresh, take_out
from rlhh_jax.problems.vrptw.local_search.state import (
    ABSENT,
    LEFT_OUT,
    NUM_ABSENT,
    NUM_ROUTES,
    AnnealingState,
    empty_route,
    mark_absent,
    note_change,
)
from rlhh_jax.runtime.jit import inner_kernel

# The customers that a move removes on average, the most from one route, and the most left-out ones that it recalls.
_MEAN_REMOVED, _MAX_STRING, _MAX_RECALLED = 12.0, 10.0, 20


@inner_kernel
def ruin(data: SearchData, routes: RouteArrays, state: AnnealingState, seed: int) -> None:
    """Take a string, perhaps with a gap in it, out of each of a few routes near `seed`.

    The customers near it that are left out get another chance too.
    """
    num_used, num_served, recalls_left = 0, state.counters[NUM_ABSENT], _MAX_RECALLED
    for length in routes.length[: state.counters[NUM_ROUTES]]:
        num_used, num_served = num_used + (length > 0), num_served + length
    longest = min(_MAX_STRING, num_served / max(1, num_used))
    strings_left = int(1 + state.random.uniform() * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    for route in range(state.counters[NUM_ROUTES]):
        state.is_near[route] = False
    for customer in data.nearest[seed]:
        route = routes.route_of[customer]
        if route == LEFT_OUT and recalls_left:
            mark_absent(routes, state, customer)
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
                mark_absent(routes, state, routes.stops[route, place])
        routes.length[route] = kept - 1
        state.is_near[route] = True
        note_change(data, routes, state, route)
        strings_left -= 1
        if strings_left == 0:
            return


@inner_kernel
def drop_unprofitable(data: SearchData, routes: RouteArrays, route: int, factor: float) -> None:
    """Leave out, worst first, the customers whose detour costs more than `factor` times their penalty."""
    model, stops, leg = data.model, routes.stops[route], routes.leg[route]
    while routes.length[route]:
        kind, worst, most = routes.kind[route], 0, 0.0
        for place in range(1, routes.length[route] + 1):
            detour = leg[place - 1] + leg[place] - model.distance[stops[place - 1], stops[place + 1]]
            saving = routes.cost[route] if routes.length[route] == 1 else model.distance_cost[kind] * detour
            if saving - factor * data.penalty[stops[place]] > most:
                worst, most = place, saving - factor * data.penalty[stops[place]]
        if not worst:
            return
        routes.route_of[take_out(data, routes, route, worst)] = LEFT_OUT


@inner_kernel
def swap_tails(data: SearchData, routes: RouteArrays, state: AnnealingState, customer: int) -> None:
    """Go on from `customer` to a near customer of another route, or to the depot, if time and load allow."""
    route, place = routes.route_of[customer], routes.place_of[customer]
    if route < 0:
        return
    for _ in range(10):
        other = data.nearest[customer, state.random.below(min(20, data.nearest.shape[1]))]
        partner, cut = routes.route_of[other], routes.place_of[other] - 1
        if other == customer:
            partner, cut = empty_route(routes, state), 0
            if partner == ABSENT or not is_spare(data, routes, routes.kind[route]):
                continue
            routes.kind[partner] = routes.kind[route]
            refresh(data, routes, partner)
        if partner < 0 or partner == route:
            continue
        if can_join(data, routes, route, place, partner, cut) and can_join(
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
                note_change(data, routes, state, changed)
            return
