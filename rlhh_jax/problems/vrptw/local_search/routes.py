"""The changes to a route, each of which keeps its sums, its times and its cost up to date."""

from typing import Any

import numpy as np

from rlhh_jax.pricing.resources.time import can_follow
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.plan import OPERATIONS, Plan
from rlhh_jax.problems.vrptw.local_search.times import own_segment, prefix, retime, set_alone
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel


@inner_kernel
def connect(data: SearchData, plan: Plan, tail: int, head: int) -> float:
    """Let one visit follow another, and return the distance between them."""
    first, second, links = plan.to_change(tail), plan.to_change(head), data.model.links
    first.next, second.previous = head, tail
    first.leg = second.leg_before = leg = links.distance_between(first.node, second.node)
    first.way = links.time_over(first.node, second.node, leg)
    return leg


@inner_kernel
def set_kind(data: SearchData, plan: Plan, route: int, kind: int) -> None:
    """Let a route start and end as this kind does, with the customers that it has."""
    model, own, start, end = (
        data.model,
        plan.to_touch(route),
        int(plan.start_of(route)),
        int(plan.end_of(route)),
    )
    plan.count_in(own, -1)
    own.kind = kind
    plan.count_in(own, 1)
    first, last = plan.to_change(start), plan.to_change(end)
    first.node = last.node = model.depot[kind]
    set_alone(first, model.departure(kind), model.shift_start[kind])
    set_alone(last, model.homecoming(kind), model.shift_start[kind])
    connect(data, plan, start, int(first.next) if own.length else end)
    connect(data, plan, int(last.previous), end)
    rebuild(data, plan, route)


@inner_kernel
def rebuild(data: SearchData, plan: Plan, route: int) -> None:
    """Bring everything up to date with the route's links, after a change of any size."""
    start, end = plan.start_of(route), plan.end_of(route)
    visit = plan.visits[start].next
    while visit != end:
        if plan.route_of[0, visit] != route:
            plan.to_change(visit)
            plan.route_of[0, visit] = route
        visit = plan.visits[visit].next
    if data.is_timed:
        retime(data, plan, int(plan.visits[start].next), int(plan.visits[end].previous), True)
    audit(data, plan, route)


@inner_kernel
def audit(data: SearchData, plan: Plan, route: int) -> None:
    """Add up the route's sums afresh, and check all its rules."""
    model, own, load = data.model, plan.to_touch(route), plan.load[0, route]
    before, end, is_valid = plan.visits[plan.start_of(route)], plan.end_of(route), True
    plan.count_in(own, -1)
    own.length, own.distance, own.prize, load[:] = 0, 0.0, 0.0, 0.0
    while True:
        visit = plan.visits[before.next]
        own.distance += before.leg
        if data.is_timed:
            is_valid &= can_follow(prefix(before), before.way, own_segment(visit))
        if before.next == end:
            break
        _add_customer(data, plan, route, own, before.next, 1)
        is_valid &= model.allowed[own.kind, before.next]
        before = visit
    plan.count_in(own, 1)
    is_valid &= not data.limits_duration or visit.duration_so_far <= model.max_duration[own.kind]
    is_valid &= own.distance < np.inf and fits(data, plan, route, own.kind, visit.node, own.distance)
    own.cost = 0.0
    reprice(data, plan, route)
    own.cost = own.cost if is_valid or own.length == 0 else np.inf
    plan.counts[OPERATIONS] += 3 * own.length + 10


@inlined_kernel
def insert(data: SearchData, plan: Plan, customer: int, before: int) -> None:
    route, after, old_leg = (
        int(plan.route_of[0, before]),
        int(plan.visits[before].next),
        plan.visits[before].leg,
    )
    own = plan.to_touch(route)
    own.distance += connect(data, plan, before, customer) + connect(data, plan, customer, after) - old_leg
    plan.route_of[0, customer] = route
    plan.count_in(own, -1)
    _add_customer(data, plan, route, own, np.uint32(customer), 1)
    plan.count_in(own, 1)
    _conclude(data, plan, route, customer, customer)


@inner_kernel
def cut_out(data: SearchData, plan: Plan, first: int, count: int, status: int) -> int:
    """Give so many consecutive customers this `status` in place of their route. Returns the visit after them."""
    route, before, at = int(plan.route_of[0, first]), int(plan.visits[first].previous), np.uint32(first)
    own = plan.to_touch(route)
    plan.count_in(own, -1)
    own.distance -= plan.visits[before].leg
    for _ in range(count):
        visit = plan.to_change(at)
        own.distance, plan.route_of[0, at] = own.distance - visit.leg, status
        _add_customer(data, plan, route, own, at, -1)
        at = visit.next
    plan.count_in(own, 1)
    own.distance += connect(data, plan, before, int(at))
    _conclude(data, plan, route, int(at), before)
    return int(at)


@inner_kernel
def _conclude(data: SearchData, plan: Plan, route: int, first: int, last: int) -> None:
    """After a small change. A missing link, or a broken rule, leaves nothing to add to."""
    own = plan.routes[route]
    if not (own.cost < np.inf and own.distance < np.inf):
        rebuild(data, plan, route)
        return
    if data.is_timed:
        retime(data, plan, first, last, False)
    reprice(data, plan, route)


@inlined_kernel
def _add_customer(data: SearchData, plan: Plan, route: int, own: Any, customer: np.uint32, sign: int) -> None:
    own.length += sign
    for rule in range(plan.load.shape[2]):
        plan.load[0, np.uint32(route), rule] += sign * data.model.sums.per_stop[customer, rule]
    if data.has_penalties and data.penalty[customer] < np.inf:
        own.prize += sign * data.penalty[customer]


@inlined_kernel
def reprice(data: SearchData, plan: Plan, route: int) -> None:
    own, model = plan.routes[route], data.model
    if own.length == 0:
        own.cost, own.idle_cost, own.prize, own.room = 0.0, 0.0, 0.0, -np.inf
        return
    own.cost, own.room = (
        model.price(own.kind, own.distance),
        data.largest_limit[own.kind] - plan.load[0, route, 0],
    )
    own.idle_cost = (
        idle_cost(data, plan, route, own.kind, 0) if data.has_fixed_costs or data.route_charge else 0.0
    )


@inlined_kernel
def idle_cost(data: SearchData, plan: Plan, route: int, kind: int, guest: int) -> float:
    """What a route gets back early in a cooling, with the `guest`'s load on board too."""
    empty = 1.0
    for rule in range(plan.load.shape[2]):
        load = plan.load[0, route, rule] + data.model.sums.per_stop[guest, rule]
        empty = min(empty, 1 - load * data.inverse_limit[kind, rule])
    return idle_cost_at(data, kind, empty)


@inlined_kernel
def idle_cost_at(data: SearchData, kind: int, empty: float) -> float:
    """It grows with the square of the share that stays empty, so that full routes draw customers from others."""
    return float((data.model.fixed_cost[kind] + data.route_charge) * empty * empty - data.route_charge)


@inlined_kernel
def fits(data: SearchData, plan: Plan, route: int, kind: int, guest: Any, distance: float) -> bool:
    """Whether this kind keeps its limits if the route also serves the `guest`, and then has this distance."""
    model = data.model
    is_within = model.allowed[kind, guest]
    for rule in range(plan.load.shape[2]):
        is_within &= (
            plan.load[0, route, rule] + model.sums.added(rule, guest, distance) <= model.limit[kind, rule]
        )
    return bool(is_within)


@inner_kernel
def allows_kind(data: SearchData, plan: Plan, route: int, kind: int) -> bool:
    """Whether all the route's customers do."""
    visit = plan.visits[plan.start_of(route)].next
    while data.is_restricted[kind] and plan.is_customer(visit):
        if not data.model.allowed[kind, visit]:
            return False
        visit = plan.visits[visit].next
    return True


@inlined_kernel
def write_stops(plan: Plan, route: int, target: np.ndarray, end: int) -> int:
    """Append the route's customers to the first so many of the `target`, and return their new number."""
    visit = plan.visits[plan.start_of(route)].next
    for _ in range(plan.routes[route].length):
        target[end], end, visit = visit, end + 1, plan.visits[visit].next
    return end
