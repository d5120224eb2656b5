"""Labeling over buckets of the main resource, in either direction. It pauses after a slice of work and can resume.

A node pulls in all labels that reach it within one bucket, so that its front stays in the cache while it judges them.
Those that survive are sorted by cost, so none is ever dominated after it has been let in.
"""

from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.ng.cut_states import CutStates
from rlhh_jax.pricing.ng.side import (
    HAS_NEWS,
    LAST_NODE,
    NEXT_NODE,
    NUM_PASSES,
    OPEN_BUCKET,
    OPERATIONS,
    Side,
)
from rlhh_jax.pricing.ng.vectors import LANES
from rlhh_jax.pricing.ng.words import NONE
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, inner_kernel, kernel
from rlhh_jax.runtime.references import by_reference

FINISHED, PAUSED, FULL, ENDLESS = range(4)
# So many more passes over one bucket than there are nodes are taken to be in a cycle that uses nothing.
_SPARE_PASSES = 200
# What these steps cost, next to passing over eight rivals.
_ARC_OPERATIONS, _LABEL_OPERATIONS, _CROSS_OPERATIONS, _ADMIT_OPERATIONS = 2, 1, 14, 40

ENDING = np.dtype([("cost", "f8"), ("arc", "i4"), ("own", "i4"), ("other", "i4")])


class SweepParams(NamedTuple):
    """How far a sweep goes.

    Attributes:
        last_main: No label uses more of the main resource.
        width: If positive, a node lets in only so many labels at a time, which is heuristic. With several resources,
            those are the best of each cell of the grid.
        most_cost: If finite, a label must be part of a route that costs no more, with a label of the other side.
    """

    last_main: int
    width: int
    most_cost: float


@borrowing_kernel
def sweep(
    own_side: Side, other_side: Side, all_states: CutStates, params: SweepParams, operation_limit: int
) -> int:
    side, other, states = by_reference(own_side), by_reference(other_side), by_reference(all_states)
    counters, num_nodes = side.counters, len(side.ready)
    while counters[OPERATIONS] + side.fronts.effort[0] + other.fronts.effort[0] < operation_limit:
        node, bucket = counters[NEXT_NODE], counters[OPEN_BUCKET]
        last_main = min(params.last_main, (bucket + 1 << side.bucket_shift) - 1)
        if node < num_nodes:
            size, is_open = side.fronts.size[node], node != side.goal
            if is_open and not _pull(side, other, states, params, node, last_main):
                if side.fronts.size[node] == size:
                    return FULL
            else:
                counters[NEXT_NODE] += 1
        elif counters[HAS_NEWS]:
            if counters[NUM_PASSES] > num_nodes + _SPARE_PASSES:
                return ENDLESS
            counters[NEXT_NODE] = counters[HAS_NEWS] = 0
            counters[NUM_PASSES] += 1
        else:
            counters[NEXT_NODE] = counters[NUM_PASSES] = 0
            if last_main == params.last_main:
                return FINISHED
            counters[OPEN_BUCKET] += 1
            for each in range(num_nodes):
                side.first_in_bucket[each, bucket + 1] = side.fronts.size[each]
                for cell in range(side.gates.shape[2]):
                    side.gates[0, each, cell] = min(side.gates[0, each, cell], side.gates[1, each, cell])
    return PAUSED


@inner_kernel
def _pull(side: Side, other: Side, states: CutStates, params: SweepParams, node: int, last_main: int) -> bool:
    """The labels that arrive up to `last_main`. False if there was no room for them all."""
    counters, fronts, newcomers = side.counters, side.fronts, side.newcomers
    if side.main_of(side.ready[node]) > last_main:
        return True
    room, count, is_whole = side.labels.shape[1] - LANES - fronts.size[node], 0, True
    end_of_arcs = side.first_long[node] if counters[NUM_PASSES] else side.first[node + 1]
    operations, gates = _ARC_OPERATIONS * (end_of_arcs - side.first[node]), side.gates[0, node]
    first_cell = side.grid.cell_of(side.ready[node])
    gate = min(gates[first_cell], side.ceilings[node, counters[OPEN_BUCKET]])
    for place in range(side.first[node], end_of_arcs):
        arc = side.arcs[np.uint32(place)]
        if arc.cost + fronts.cheapest[np.uint32(arc.origin), np.uint32(counters[OPEN_BUCKET])] >= gate:
            continue
        latest = min(last_main, side.main_of(arc.most)) - side.main_of(arc.uses)
        last_bucket = max(0, latest) >> side.bucket_shift
        if arc.cost + fronts.cheapest[np.uint32(arc.origin), np.uint32(last_bucket)] >= gate:
            continue
        end = _first_after(side, arc.origin, last_bucket) if latest >= arc.least else 0
        if end <= arc.done or (end == arc.seen and latest == arc.seen_main):
            continue
        if count + end - arc.done > room:
            is_whole = False
            break
        operations += _LABEL_OPERATIONS * (end - arc.done)
        for parent in range(arc.done, end):
            label = side.labels[np.uint32(arc.origin), np.uint32(parent)]
            main, cost = side.main_of(label.used), label.cost + arc.cost
            is_due = (main <= latest) & ((parent >= arc.seen) | (main > arc.seen_main))
            if not (is_due & (cost < gate) & (label.low & arc.barred == 0)):
                continue
            used = side.used_after(arc, label.used)
            if (
                used == NONE
                or cost >= gates[side.grid.cell_of(used)]
                or (params.most_cost < np.inf and cost + other.cheapest_rest(node, used) > params.most_cost)
            ):
                continue
            operations += _CROSS_OPERATIONS
            carried_low, carried_high = side.bits_after(states, arc, label.low, label.high)
            paid, low, high = states.visited(node, carried_low, carried_high)
            low, high = low & side.needed[node, 0], high & side.needed[node, 1]
            first, guards = side.first_rival(node, used), side.layout.guards
            if fronts.first_within(states, node, node, first, cost + paid, used, guards, ~low, ~high) != NONE:
                continue
            spare = params.most_cost - cost
            if spare < np.inf and not other.completes(states, node, spare, used, carried_low, carried_high):
                continue
            new = newcomers[np.uint32(count)]
            new.cost = cost + paid
            new.used = used
            new.low = low
            new.high = high
            new.arc = place
            new.parent = parent
            count += 1
            if side.main_of(used) == side.main_of(side.ready[node]):
                _lower_gates(side, states, node, new, 0)
                gate = min(gate, gates[first_cell])
            if params.width and len(gates) > 1:
                side.grid.lower_from(gates, used, cost + paid)
                gate = min(gate, gates[first_cell])
            elif count == 4 * params.width:
                _sort_by_cost(newcomers, count)
                count = 2 * params.width
                gate = min(gate, newcomers[count - 1].cost)
        arc.seen, arc.seen_main = end, latest
        arc.done = _first_after(side, arc.origin, (latest + 1 >> side.bucket_shift) - 1)
        if latest == last_main:
            arc.done = end
    counters[OPERATIONS] += operations + _ADMIT_OPERATIONS * count
    if count:
        if params.width and len(gates) > 1:
            count = _keep_best_of_cells(side, gates, count)
        _admit(side, states, node, count, params.width if params.width and len(gates) == 1 else count)
    return is_whole


@inlined_kernel
def _keep_best_of_cells(side: Side, gates: Floats, count: int) -> int:
    """Of the newcomers. Returns their new number."""
    num_kept = 0
    for index in range(count):
        new = side.newcomers[index]
        if new.cost <= gates[side.grid.cell_of(new.used)]:
            side.newcomers[num_kept] = new
            num_kept += 1
    return num_kept


@inlined_kernel
def _first_after(side: Side, node: int, bucket: int) -> int:
    """The first of a node's labels that lies beyond this bucket."""
    if bucket >= side.counters[OPEN_BUCKET]:
        return int(side.fronts.size[np.uint32(node)])
    return int(side.first_in_bucket[np.uint32(node), np.uint32(bucket + 1)])


@inner_kernel
def _admit(side: Side, states: CutStates, node: int, count: int, width: int) -> None:
    """The cheapest newcomers that do not dominate each other."""
    fronts, last = side.fronts, len(side.ready)
    _sort_by_cost(side.newcomers, count)
    for index in range(count):
        new, place = side.newcomers[index], fronts.size[last]
        if place == width:
            break
        if (
            fronts.first_within(
                states, last, node, 0, new.cost, new.used, side.layout.guards, ~new.low, ~new.high
            )
            != NONE
        ):
            continue
        fronts.cost[last, place], fronts.used[last, place] = new.cost, new.used
        fronts.low[last, place], fronts.high[last, place] = new.low, new.high
        fronts.label[last, place], fronts.size[last] = fronts.size[node] + place, place + 1
        side.labels[node, fronts.size[node] + place] = new
        _lower_gates(side, states, node, new, 1)
        side.grid.lower_from(side.floors[node], new.used, new.cost)
    fronts.merge_last_row(node, side.counters[OPEN_BUCKET])
    side.counters[HAS_NEWS], side.counters[LAST_NODE] = 1, node


@inlined_kernel
def _lower_gates(side: Side, states: CutStates, node: int, label: Any, when: int) -> None:
    gates = side.gates[when, node]
    spare = gates[side.grid.cell_of(label.used)] - label.cost
    if side.grid.is_whole and spare > 0:
        price = states.price_of(node, label.low, label.high, spare)
        if price < spare:
            side.grid.lower_beyond(gates, label.used, side.ready[node], label.cost + price)


@inner_kernel
def _sort_by_cost(labels: np.ndarray, count: int) -> None:
    """Shell's method. The array's last place is scratch."""
    gap, spare = count, len(labels) - 1
    while gap > 1:
        gap = (gap * 3 + 3) // 8 if gap > 8 else 1
        for start in range(gap, count):
            cost, place = labels[np.uint32(start)].cost, start
            if labels[np.uint32(start - gap)].cost > cost:
                labels[spare] = labels[np.uint32(start)]
                while place >= gap and labels[np.uint32(place - gap)].cost > cost:
                    labels[np.uint32(place)] = labels[np.uint32(place - gap)]
                    place -= gap
                labels[np.uint32(place)] = labels[spare]


class Endings(NamedTuple):
    """The best routes so far, in a row for each node at which the halves meet.

    When a row of `found` is full, its better half stays and sets the row's `threshold`.
    """

    found: np.ndarray
    size: Ints
    threshold: Floats


@borrowing_kernel
def join(
    own_side: Side,
    other_side: Side,
    all_states: CutStates,
    middle: int,
    endings: Endings,
    node: int,
    operation_limit: int,
) -> int:
    """From this node on, note the best route of each label and arc that passes the middle. Returns the next node."""
    side, other, states = by_reference(own_side), by_reference(other_side), by_reference(all_states)
    while node < len(side.ready) and side.counters[OPERATIONS] + other.fronts.effort[0] < operation_limit:
        for place in range(side.first[node], side.first[node + 1]):
            _join_on_arc(side, other, states, middle, endings, place)
        node += 1
    return node


@inlined_kernel
def _join_on_arc(
    side: Side, other: Side, states: CutStates, middle: int, endings: Endings, place: int
) -> None:
    arc, own = side.arcs[place], side.fronts
    origin, node, operations = arc.origin, arc.target, _ARC_OPERATIONS
    floor = arc.cost + other.fronts.cheapest[node, -1]
    for at in range(own.size[origin]):
        most = endings.threshold[node]
        if own.cost[origin, at] + floor >= most:
            break
        cost, used = own.cost[origin, at] + arc.cost, side.used_after(arc, own.used[origin, at])
        operations += 2 * _LABEL_OPERATIONS
        if used == NONE or (side.main_of(used) <= middle and node != side.goal):
            continue
        if own.low[origin, at] & arc.barred or cost + other.cheapest_rest(node, used) >= most:
            continue
        operations += _CROSS_OPERATIONS
        low, high = side.bits_after(states, arc, own.low[origin, at], own.high[origin, at])
        low, high = states.mirrored(node, low, high)
        best, found = NONE, other.completion(states, node, NONE, most - cost, used, low, high)
        while found != NONE:
            rest = other.fronts.low[node, found] & low, other.fronts.high[node, found] & high
            total = cost + other.fronts.cost[node, found] + states.price_of(node, rest[0], rest[1], np.inf)
            best, most = (found, total) if total < most else (best, most)
            found = other.completion(states, node, found + 1, most - cost, used, low, high)
        if best != NONE:
            ending = endings.found[node, endings.size[node]]
            ending.cost = most
            ending.arc = place
            ending.own = own.label[origin, at]
            ending.other = other.fronts.label[node, best]
            endings.size[node] += 1
            if endings.size[node] == endings.found.shape[1] - 1:
                _sort_by_cost(endings.found[node], endings.size[node])
                endings.size[node] //= 2
                endings.threshold[node] = endings.found[node, endings.size[node]].cost
    side.counters[OPERATIONS] += operations


@borrowing_kernel
def find_least_useful(
    own_side: Side,
    other_side: Side,
    all_states: CutStates,
    most_cost: float,
    least: Ints,
    node: int,
    operation_limit: int,
) -> int:
    """From this node on, lower each arc's `least` to the main resource of its labels on routes of at most that cost.

    Both sides must have been swept to their end. Returns the next node.
    """
    side, other, states = by_reference(own_side), by_reference(other_side), by_reference(all_states)
    counters = side.counters
    while node < len(side.ready) and counters[OPERATIONS] + other.fronts.effort[0] < operation_limit:
        for place in range(side.first[node], side.first[node + 1]):
            arc = side.arcs[place]
            spare = most_cost - arc.cost
            if side.fronts.cheapest[arc.origin, -1] + other.fronts.cheapest[node, -1] > spare:
                continue
            for parent in range(side.fronts.size[arc.origin]):
                label, best = side.labels[arc.origin, parent], least[arc.number]
                main = side.main_of(label.used)
                if main >> side.bucket_shift > best >> side.bucket_shift:
                    break
                counters[OPERATIONS] += 2 * _LABEL_OPERATIONS
                used = side.used_after(arc, label.used)
                if max(main, arc.least) >= best or used == NONE or label.low & arc.barred:
                    continue
                if label.cost + other.cheapest_rest(node, used) <= spare:
                    counters[OPERATIONS] += _CROSS_OPERATIONS
                    low, high = side.bits_after(states, arc, label.low, label.high)
                    if other.completes(states, node, spare - label.cost, used, low, high):
                        least[arc.number] = max(main, arc.least)
        node += 1
    return node


@borrowing_kernel
def note_excess(side: Side, excess: Floats) -> None:
    """Lower each arc's to what a label that it made costs more than its node's cheapest so far."""
    for node in range(len(side.ready)):
        for label in side.labels[node, node == side.root : side.fronts.size[node]]:
            number, bucket = side.arcs[label.arc].number, side.main_of(label.used) >> side.bucket_shift
            excess[number] = min(excess[number], label.cost - side.fronts.cheapest[node, bucket])


@kernel
def read_routes(side: Side, other: Side, endings: np.ndarray) -> tuple[Ints, Ints]:
    """The items of each, from this side's root on, and where each starts. An ending may lack the `other` half."""
    items, offsets, count = np.empty(64, np.int32), np.zeros(len(endings) + 1, np.int32), 0
    for route in range(len(endings)):
        ending = endings[route]
        for is_own in (True, False):
            arc, half = side.arcs[ending.arc], side if is_own else other
            node, place = (arc.origin, ending.own) if is_own else (arc.target, ending.other)
            while node != half.root and place != NONE:
                if count == len(items):
                    items = np.concatenate((items, items))
                label = half.labels[node, place]
                items[count], count = node, count + 1
                node, place = half.arcs[label.arc].origin, label.parent
            first = offsets[route]
            for step in range((count - first) // 2 if is_own else 0):
                items[first + step], items[count - 1 - step] = items[count - 1 - step], items[first + step]
        offsets[route + 1] = count
    return items[:count], offsets
