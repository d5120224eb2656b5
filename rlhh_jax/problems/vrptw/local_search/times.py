"""The times along the routes of a plan."""

from typing import Any

import numpy as np

from rlhh_jax.pricing.resources.time import TimeSegment, can_follow, merge, single_stop
from rlhh_jax.problems.vrptw.local_search.data import SearchData
from rlhh_jax.problems.vrptw.local_search.plan import OPERATIONS, Plan
from rlhh_jax.runtime.jit import inlined_kernel, inner_kernel


@inlined_kernel
def own_segment(visit: Any) -> TimeSegment:
    return single_stop(visit.ready, visit.due, visit.service)


@inlined_kernel
def prefix(visit: Any) -> TimeSegment:
    return TimeSegment(visit.duration_so_far, visit.earliest_end, visit.latest_departure)


@inlined_kernel
def suffix(visit: Any) -> TimeSegment:
    return TimeSegment(visit.duration_left, visit.earliest_return, visit.latest_start)


@inlined_kernel
def set_alone(visit: Any, own: TimeSegment, ready: float) -> None:
    """Give a visit its window and service, as if its route had no other."""
    visit.ready, visit.due, visit.service = ready, own.latest_start, own.duration
    visit.duration_so_far, visit.earliest_end, visit.latest_departure = own
    visit.duration_left, visit.earliest_return, visit.latest_start = own


@inner_kernel
def retime(data: SearchData, plan: Plan, first: int, last: int, is_whole: bool) -> None:
    """Merge the prefixes from the `first` visit on, and the suffixes from the `last` back.

    Unless it `is_whole`, each ends at the first further visit that stays as it was.
    """
    # Two copies of the code, so that the second leaves out the arithmetic of the duration.
    if data.limits_duration:
        _retime(plan, first, last, is_whole, True)
    else:
        _retime(plan, first, last, is_whole, False)


@inlined_kernel
def _retime(plan: Plan, first: int, last: int, is_whole: bool, with_duration: bool) -> None:
    visits, route, steps = plan.visits, plan.route_of[0, first], 0
    at, end = np.uint32(first), plan.end_of(route)
    before = visits[visits[at].previous]
    times, way = prefix(before), before.way
    while True:
        visit = plan.to_change(at)
        times, steps = merge(times, way, own_segment(visit)), steps + 1
        if not (is_whole or with_duration) and times.earliest_end == visit.earliest_end and at != first:
            break
        visit.earliest_end = times.earliest_end
        if with_duration:
            visit.duration_so_far, visit.latest_departure = times.duration, times.latest_start
        if at == end:
            break
        at, way = visit.next, visit.way
    at, start = np.uint32(last), plan.start_of(route)
    times = suffix(visits[visits[at].next])
    while True:
        visit = plan.to_change(at)
        times, steps = merge(own_segment(visit), visit.way, times), steps + 1
        if not (is_whole or with_duration) and times.latest_start == visit.latest_start and at != last:
            break
        visit.latest_start = times.latest_start
        if with_duration:
            visit.duration_left, visit.earliest_return = times.duration, times.earliest_end
        if at == start:
            break
        at = visit.previous
    plan.counts[OPERATIONS] += 2 * steps


@inlined_kernel
def is_on_time(data: SearchData, kind: int, before: TimeSegment, way: float, after: TimeSegment) -> bool:
    """Whether a vehicle of this kind can drive the first part of a route, and then the rest."""
    if not can_follow(before, way, after):
        return False
    return not data.limits_duration or merge(before, way, after).duration <= data.model.max_duration[kind]


@inlined_kernel
def is_on_time_with(data: SearchData, kind: int, before: Any, guest: Any, after: Any) -> bool:
    """Whether the route keeps its times if the `guest` comes between two visits."""
    links, own = data.model.links, own_segment(guest)
    way_in, way_out = links.time_between(before.node, guest.node), links.time_between(guest.node, after.node)
    return can_follow(prefix(before), way_in, own) and is_on_time(
        data, kind, merge(prefix(before), way_in, own), way_out, suffix(after)
    )
