"""Labeling of duties in order of time, pruned by completion bounds. The rules say what a label holds.

At each departure, the drivers who wait in its chain are brought up to date first. Then the trip takes them, those
of its direct arcs, and one who signs on.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.pricing.duties.day import NONE, Day, Link
from rlhh_jax.pricing.duties.graph import DIRECT, WAITS
from rlhh_jax.pricing.duties.rules import CompiledRules
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, inner_kernel

FINISHED, PAUSED, LABELS_FULL, BUCKET_FULL, QUEUE_FULL = range(5)
# The places of the counters. Rows from NUM_LABELS up to NUM_ROWS hold the candidates of one step.
NUM_LABELS, NUM_ROWS, NUM_QUEUED, NEXT_PLACE, WIDTH, STATUS, EXTENSIONS, COMPARISONS = range(8)


class DutyGraph(NamedTuple):
    order: Ints
    earlier: Ints
    later: Ints
    first_out: Ints
    heads: Ints
    first_in: Ints
    by_head: Ints
    tails: Ints
    kinds: NDArray[np.int8]
    start_arc: Ints  # Per trip, or NONE. Its reduced cost is also that of taking the trip from its chain.
    end_arc: Ints


class DutyPrices(NamedTuple):
    reduced_cost: Floats
    keep: Mask
    depot: int


class DutyCompletions(NamedTuple):
    """A row per trip, for a driver who is about to drive it, and for one who waits in its chain as it starts."""

    departing: Floats
    waiting: Floats
    arriving: Floats  # One row, for the trip in hand.


class DutyLabels(NamedTuple):
    node: Ints
    parent: Ints
    cost: Floats
    total: Floats  # The reduced cost of the duty that ends here, or infinity.
    states: Floats


class Buckets(NamedTuple):
    """The undominated candidates of one step, with a row for each range of ages."""

    label: Ints
    cost: Floats
    estimate: Floats
    digest: Ints


class DutySweep(NamedTuple):
    sizes: Ints
    cutoffs: Floats  # Per bucket, the estimate that a candidate must beat.
    counters: Ints
    threshold: Floats


class Ranges(NamedTuple):
    """Where each trip's labels are kept during a sweep.

    Attributes:
        labels, queued: Per trip, where its labels lie, and where in the queue are those who wait as it starts.
        joins_at: The trip at which its labels last joined a chain. Those in the queue then give way to them.
    """

    labels: Ints
    queued: Ints
    joins_at: Ints


@borrowing_kernel
def bound_completions(
    rules: CompiledRules,
    day: Day,
    graph: DutyGraph,
    prices: DutyPrices,
    bounds: DutyCompletions,
    trips: Ints,
    states: Floats,
) -> float:
    """Fill the rows of these trips, last first. Returns the least bound on a duty that starts with one."""
    reduced_cost, keep, arriving, least = prices.reduced_cost, prices.keep, bounds.arriving, np.inf
    for place in range(len(trips) - 1, -1, -1):
        trip = trips[place]
        start, end = day.trips[trip]["start"], day.trips[trip]["end"]
        departing, waiting = bounds.departing[trip], bounds.waiting[trip]
        for cell in range(len(arriving)):
            arriving[cell] = departing[cell] = np.inf
        for arc in range(graph.first_out[trip], graph.first_out[trip + 1]):
            head, trail = graph.heads[arc], day.trail[prices.depot, trip]
            if not keep[arc]:
                continue
            if head >= len(day.trips):
                if trail < np.inf:
                    rules.bound_finish(
                        arriving, end, end + trail, reduced_cost[arc] + rules.minute_cost * trail
                    )
                continue
            for kind in range(DIRECT, WAITS + 1):
                if graph.kinds[arc] & kind:
                    link = day.link(trip, head, kind == WAITS)
                    after = bounds.waiting[head] if kind == WAITS else bounds.departing[head]
                    cost = rules.link_cost(link) if kind == WAITS else reduced_cost[arc]
                    rules.bound_link(arriving, after, link, cost)
        rules.bound_trip(departing, arriving, start, end)
        boarding, lead = _boarding_cost(graph, prices, trip), day.lead[prices.depot, trip]
        for cell in range(len(arriving)):
            waiting[cell] = boarding + departing[cell]
        later = graph.later[trip]
        if later != NONE:
            rules.bound_wait(waiting, bounds.waiting[later], start, day.trips[later]["start"])
        if boarding + lead < np.inf:
            rules.begin(states, 0, start - lead)
            least = min(least, boarding + rules.minute_cost * lead + rules.ahead(departing, states, 0, start))
    return least


@borrowing_kernel
def sweep(
    rules: CompiledRules,
    day: Day,
    graph: DutyGraph,
    prices: DutyPrices,
    bounds: DutyCompletions,
    labels: DutyLabels,
    buckets: Buckets,
    queue: Ints,
    ranges: Ranges,
    state: DutySweep,
    share_of_best: float,
    most_extensions: int,
) -> int:
    """Label trip after trip, until all are done, an array is full, or it is time for a pause.

    The threshold falls to `share_of_best` times the best reduced cost so far, so the best duty is never lost.
    A positive width keeps only that many labels per bucket, those of least estimate, which is heuristic.
    """
    counters = state.counters
    while counters[NEXT_PLACE] < len(graph.order):
        if counters[EXTENSIONS] + counters[COMPARISONS] // 16 >= most_extensions:
            return PAUSED
        trip, first_queued = graph.order[counters[NEXT_PLACE]], counters[NUM_QUEUED]
        start, end = day.trips[trip]["start"], day.trips[trip]["end"]
        end_queued, boarding = first_queued, _boarding_cost(graph, prices, trip)
        for kind in range(WAITS, DIRECT - 1, -1):
            counters[NUM_ROWS], counters[STATUS] = counters[NUM_LABELS], FINISHED
            for bucket in range(len(state.sizes)):
                state.sizes[bucket], state.cutoffs[bucket] = 0, state.threshold[0]
            waits, earlier = kind == WAITS, graph.earlier[trip]
            ahead = bounds.waiting[trip] if waits else bounds.departing[trip]
            step = _Step(start, start if waits else end, not waits)
            first, last = first_queued, end_queued if boarding < np.inf else first_queued
            if waits and earlier != NONE:
                first, last = ranges.queued[earlier, 0], ranges.queued[earlier, 1]
            arcs = graph.by_head[graph.first_in[trip] : graph.first_in[trip + 1]]
            for arc in arcs:
                if prices.keep[arc] and graph.kinds[arc] & WAITS:
                    ranges.joins_at[graph.tails[arc]] = trip
            for parent in queue[first:last]:
                if waits and ranges.joins_at[labels.node[parent]] == trip:
                    continue
                link = day.link(labels.node[parent], trip, True)
                cost = rules.link_cost(link) + (0.0 if waits else boarding)
                _extend(rules, labels, buckets, state, ahead, step, parent, link, cost, waits)
            first_new = counters[NUM_ROWS] if waits else 0
            for arc in arcs:
                tail = graph.tails[arc]
                if prices.keep[arc] and graph.kinds[arc] & kind and tail < len(day.trips):
                    link = day.link(tail, trip, waits)
                    cost = rules.link_cost(link) if waits else prices.reduced_cost[arc]
                    for parent in range(ranges.labels[tail, 0], ranges.labels[tail, 1]):
                        _extend(rules, labels, buckets, state, ahead, step, parent, link, cost, False)
            lead = day.lead[prices.depot, trip]
            if not waits and boarding + lead < np.inf:
                rules.begin(labels.states, counters[NUM_ROWS], start - lead)
                _offer(
                    rules, labels, buckets, state, ahead, step, 0, boarding + rules.minute_cost * lead, False
                )
            if counters[STATUS] != FINISHED:
                return int(counters[STATUS])
            num_kept = _thin_out(rules, labels.states, buckets, state, step.now, first_new)
            if not waits and counters[NUM_ROWS] + num_kept >= len(labels.node):
                return LABELS_FULL
            if waits and first_queued + num_kept > len(queue):
                return QUEUE_FULL
            for bucket in range(len(state.sizes) if waits else 0):
                for label in buckets.label[bucket, : state.sizes[bucket]]:
                    queue[end_queued] = labels.parent[label]
                    end_queued += 1
        ranges.queued[trip, 0], ranges.queued[trip, 1] = first_queued, end_queued
        ranges.labels[trip, 0] = counters[NUM_LABELS]
        _settle(labels, buckets, state)
        ranges.labels[trip, 1] = counters[NUM_LABELS]
        last_arc, trail = graph.end_arc[trip], day.trail[prices.depot, trip]
        for label in range(ranges.labels[trip, 0], ranges.labels[trip, 1]):
            labels.node[label], labels.total[label] = trip, np.inf
            if last_arc != NONE and prices.keep[last_arc] and trail < np.inf:
                linear = labels.cost[label] + prices.reduced_cost[last_arc] + rules.minute_cost * trail
                labels.total[label] = linear + rules.close(labels.states, label, end + trail)
                state.threshold[0] = min(state.threshold[0], share_of_best * labels.total[label])
        counters[NUM_QUEUED] = end_queued
        counters[NEXT_PLACE] += 1
    return FINISHED


class _Step(NamedTuple):
    start: float
    now: float
    drives: bool


@inlined_kernel
def _boarding_cost(graph: DutyGraph, prices: DutyPrices, trip: int) -> float:
    arc = graph.start_arc[trip]
    return float(prices.reduced_cost[arc]) if arc != NONE and prices.keep[arc] else np.inf


@inlined_kernel
def _extend(
    rules: CompiledRules,
    labels: DutyLabels,
    buckets: Buckets,
    state: DutySweep,
    ahead: Floats,
    step: _Step,
    parent: int,
    link: Link,
    cost: float,
    is_vetted: bool,
) -> None:
    state.counters[EXTENSIONS] += 1
    if rules.cross(labels.states, parent, state.counters[NUM_ROWS], link):
        _offer(rules, labels, buckets, state, ahead, step, parent, labels.cost[parent] + cost, is_vetted)


@inlined_kernel
def _offer(
    rules: CompiledRules,
    labels: DutyLabels,
    buckets: Buckets,
    state: DutySweep,
    ahead: Floats,
    step: _Step,
    parent: int,
    cost: float,
    is_vetted: bool,
) -> None:
    """Consider the state in the first free row. One that `is_vetted` was compared with its rivals before."""
    new, num_buckets = state.counters[NUM_ROWS], len(state.sizes)
    estimate = cost + rules.ahead(ahead, labels.states, new, step.start)
    if estimate >= state.threshold[0]:
        return
    age = rules.age(labels.states, new, step.start)
    bucket = math.floor(age * (num_buckets / rules.longest_span)) & (num_buckets - 1)
    if estimate >= state.cutoffs[bucket]:
        return
    if step.drives and not rules.drive(labels.states, new, step.start, step.now):
        return
    if new + 1 == len(labels.node):
        state.counters[STATUS] = LABELS_FULL
    elif _admit(rules, labels.states, buckets, state, bucket, cost, estimate, step.now, is_vetted):
        labels.parent[new], labels.cost[new] = parent, cost
        state.counters[NUM_ROWS] += 1


@inner_kernel
def _admit(
    rules: CompiledRules,
    states: Floats,
    buckets: Buckets,
    state: DutySweep,
    bucket: int,
    cost: float,
    estimate: float,
    now: float,
    is_vetted: bool,
) -> bool:
    """Let the first free row join its bucket, unless a label there dominates it."""
    new, size, guard = state.counters[NUM_ROWS], state.sizes[bucket], rules.digest_guard
    label, costs, digests = buckets.label[bucket], buckets.cost[bucket], buckets.digest[bucket]
    digest = rules.digest(states, new, now)
    state.counters[COMPARISONS] += 32
    for rival in range(size - 1, size - 1 if is_vetted else -1, -1):
        is_suspect = (costs[rival] <= cost) & _may_be_within(digests[rival], digest, guard)
        if is_suspect and rules.dominates(states, label[rival], new, cost - costs[rival], now):
            state.counters[COMPARISONS] += size - rival
            return False
    state.counters[COMPARISONS] += 0 if is_vetted else 2 * size
    for rival in range(size - 1, size - 1 if is_vetted else -1, -1):
        is_suspect = (cost <= costs[rival]) & _may_be_within(digest, digests[rival], guard)
        if is_suspect and rules.dominates(states, new, label[rival], costs[rival] - cost, now):
            size = _remove(buckets, bucket, rival, size)
    if size == len(label):
        state.counters[STATUS] = BUCKET_FULL
        return False
    label[size], costs[size], digests[size], buckets.estimate[bucket, size] = new, cost, digest, estimate
    size += 1
    width = state.counters[WIDTH]
    if 0 < width < size:
        size = _remove(buckets, bucket, _worst(buckets.estimate[bucket, :size]), size)
    if size == width:
        state.cutoffs[bucket] = buckets.estimate[bucket, _worst(buckets.estimate[bucket, :size])]
    state.sizes[bucket] = size
    return True


@inner_kernel
def _thin_out(
    rules: CompiledRules, states: Floats, buckets: Buckets, state: DutySweep, now: float, first_new: int
) -> int:
    """Drop the labels that one in another bucket dominates, unless this is a beam. Returns how many stay.

    Those before the row `first_new` come first in their buckets, and were compared with each other before.
    """
    sizes, guard, num_kept = state.sizes, rules.digest_guard, 0
    for bucket in range(len(sizes)):
        for place in range(-1 if state.counters[WIDTH] else sizes[bucket] - 1, -1, -1):
            label, cost = buckets.label[bucket, place], buckets.cost[bucket, place]
            digest, is_dominated = buckets.digest[bucket, place], False
            for other in range(len(sizes)):
                if other == bucket or is_dominated:
                    continue
                costs, digests = buckets.cost[other, : sizes[other]], buckets.digest[other]
                first = 0 if label >= first_new else len(costs)
                while first > 0 and buckets.label[other, first - 1] >= first_new:
                    first -= 1
                state.counters[COMPARISONS] += 2 + len(costs) - first
                for rival in range(first, len(costs)):
                    if (costs[rival] <= cost) & _may_be_within(digests[rival], digest, guard):
                        saving = cost - costs[rival]
                        is_dominated = rules.dominates(
                            states, buckets.label[other, rival], label, saving, now
                        )
                        if is_dominated:
                            break
            if is_dominated:
                sizes[bucket] = _remove(buckets, bucket, place, sizes[bucket])
        num_kept += sizes[bucket]
    return num_kept


@inner_kernel
def _settle(labels: DutyLabels, buckets: Buckets, state: DutySweep) -> None:
    """Move the buckets' labels together, right after those of the earlier trips."""
    counters = state.counters
    first = end = counters[NUM_ROWS]
    for bucket in range(len(state.sizes)):
        for label in buckets.label[bucket, : state.sizes[bucket]]:
            _copy(labels, label, end)
            end += 1
    for label in range(first, end):
        _copy(labels, label, counters[NUM_LABELS])
        counters[NUM_LABELS] += 1


@inlined_kernel
def _copy(labels: DutyLabels, old: int, new: int) -> None:
    labels.parent[new], labels.cost[new] = labels.parent[old], labels.cost[old]
    for field in range(labels.states.shape[1]):
        labels.states[new, field] = labels.states[old, field]


@inlined_kernel
def _may_be_within(digest: int, other: int, guard: int) -> bool:
    """A field's top bit stays set unless a larger field is subtracted from it."""
    return ((other | guard) - digest) & guard == guard


@inlined_kernel
def _remove(buckets: Buckets, bucket: int, place: int, size: int) -> int:
    last = size - 1
    buckets.label[bucket, place], buckets.cost[bucket, place] = (
        buckets.label[bucket, last],
        buckets.cost[bucket, last],
    )
    buckets.estimate[bucket, place] = buckets.estimate[bucket, last]
    buckets.digest[bucket, place] = buckets.digest[bucket, last]
    return last


@inlined_kernel
def _worst(estimates: Floats) -> int:
    worst = 0
    for place in range(1, len(estimates)):
        if estimates[place] > estimates[worst]:
            worst = place
    return worst
