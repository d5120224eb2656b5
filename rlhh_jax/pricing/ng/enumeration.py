"""Lists every elementary route up to a reduced cost, but for those that a cheaper order of the same items beats.

Partial routes grow by one item at a time, and only while a backward label completes them within that reduced cost.
Times and sums are the network's own, so that no route is beaten by one that only rounding lets through.
"""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.ng.cut_states import CutStates
from rlhh_jax.pricing.ng.side import Side
from rlhh_jax.pricing.ng.words import NONE
from rlhh_jax.pricing.resources.labels import Resources
from rlhh_jax.pricing.resources.time import time_after
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, kernel
from rlhh_jax.runtime.references import by_reference

FINISHED, PAUSED, FULL = range(3)
NUM_PARTS, NEXT_PART, NUM_ROUTES, OPERATIONS = range(4)
BEATEN = -2
_ARC_OPERATIONS, _CROSS_OPERATIONS, _KEEP_OPERATIONS = 3, 16, 120

PART = np.dtype(
    [(name, "f8") for name in ("cost", "reduced", "time")]
    + [(name, "i8") for name in ("word", "low", "high", "code")]
    + [(name, "i4") for name in ("node", "parent", "next", "length")]
)


class ExactArcs(NamedTuple):
    """The true network. Arrays per arc are in the order of the forward side's arcs.

    Attributes:
        first_out, arcs_out: Those arcs by their tail.
        mark: A number above the items that an arc adds to a route's set, or NONE. Routes with other marks never
            beat each other.
        codes: A random word for each item and mark.
    """

    first_out: Ints
    arcs_out: Ints
    cost: Floats
    duration: Floats
    distance: Floats
    mark: Ints
    ready: Floats
    due: Floats
    resources: Resources
    codes: Ints


class PartialRoutes(NamedTuple):
    """The partial routes with their exact resources and the bits of their sets, hashed by their set and end."""

    parts: np.ndarray
    used: Floats
    sets: Ints
    table: Ints
    counters: Ints


@borrowing_kernel
def grow(
    forward_side: Side,
    backward_side: Side,
    all_states: CutStates,
    exact: ExactArcs,
    found: PartialRoutes,
    most: float,
    operation_limit: int,
) -> int:
    forward = by_reference(forward_side)
    backward = by_reference(backward_side)
    states = by_reference(all_states)
    parts, counters = found.parts, found.counters
    while counters[OPERATIONS] + backward.fronts.effort[0] < operation_limit:
        slot = counters[NEXT_PART]
        if slot == counters[NUM_PARTS]:
            return FINISHED
        if counters[NUM_PARTS] + len(exact.ready) > len(parts):
            return FULL
        counters[NEXT_PART] += 1
        old = parts[slot]
        if old.node == BEATEN:
            continue
        for place in exact.arcs_out[exact.first_out[old.node] : exact.first_out[old.node + 1]]:
            arc, new = forward.arcs[np.uint32(place)], parts[counters[NUM_PARTS]]
            node, reduced, used = arc.target, old.reduced + arc.cost, forward.used_after(arc, old.word)
            counters[OPERATIONS] += _ARC_OPERATIONS
            if used == NONE or found.sets[slot, node >> 6] >> (node & 63) & 1:
                continue
            if reduced + backward.cheapest_rest(node, used) > most or not _drive(
                exact, found, slot, place, node
            ):
                continue
            counters[OPERATIONS] += _CROSS_OPERATIONS
            low, high = forward.bits_after(states, arc, old.low, old.high)
            if backward.completes(states, node, most - reduced, used, low, high):
                paid, new.low, new.high = states.visited(node, low, high)
                new.reduced, new.word, new.node, new.parent = reduced + paid, used, node, slot
                _keep_unless_beaten(exact, found, exact.mark[place], node == forward.goal)
    return PAUSED


@inlined_kernel
def _drive(exact: ExactArcs, found: PartialRoutes, slot: int, arc: int, node: int) -> bool:
    """Extend the part in this slot into the one after the last, and return whether that keeps to its limits."""
    new_slot, travel = found.counters[NUM_PARTS], exact.duration[arc]
    old, new = found.parts[slot], found.parts[new_slot]
    new.cost, new.time = old.cost + exact.cost[arc], time_after(old.time, travel, exact.ready[node])
    return bool(new.time <= exact.due[node]) and exact.resources.extend(
        found.used[slot], travel, exact.distance[arc], node, new.time, found.used[new_slot]
    )


@inlined_kernel
def _keep_unless_beaten(exact: ExactArcs, found: PartialRoutes, mark: int, is_whole: bool) -> None:
    """Keep the part after the last, unless a rival beats it. Rivals are as long as it is, so none has grown yet."""
    parts, sets, counters = found.parts, found.sets, found.counters
    slot = counters[NUM_PARTS]
    new, old = parts[slot], parts[parts[slot].parent]
    new.code, new.length = old.code, old.length + 1
    for word in range(sets.shape[1]):
        sets[slot, word] = sets[new.parent, word]
    for member in (np.int64(new.node), np.int64(mark)):
        if member != NONE:
            sets[slot, member >> 6] |= 1 << (member & 63)
            new.code ^= exact.codes[member]
    counters[OPERATIONS] += _KEEP_OPERATIONS
    cell = (new.code + new.node) & len(found.table) - 1
    other = found.table[cell]
    while other != NONE and parts[other].length == new.length:
        rival = parts[other]
        is_same = rival.node == new.node and rival.code == new.code
        for word in range(sets.shape[1] if is_same else 0):
            is_same &= sets[other, word] == sets[slot, word]
        if is_same:
            _equalise_loads(exact, found.used[other], found.used[slot])
        if is_same and _beats(exact, found, other, slot, is_whole):
            return
        if is_same and _beats(exact, found, slot, other, is_whole):
            rival.node = BEATEN
            counters[NUM_ROUTES] -= is_whole
        other = rival.next
    new.next, found.table[cell] = found.table[cell], slot
    counters[NUM_PARTS] += 1
    counters[NUM_ROUTES] += is_whole


@inlined_kernel
def _equalise_loads(exact: ExactArcs, used: Floats, new: Floats) -> None:
    """Two orders of the same stops have the same sums over them, but for rounding, which must not keep both alive."""
    for rule, per_distance in enumerate(exact.resources.sums.per_distance):
        new[rule] = new[rule] if per_distance else used[rule]


@inlined_kernel
def _beats(exact: ExactArcs, found: PartialRoutes, slot: int, other: int, is_whole: bool) -> bool:
    part, rival = found.parts[slot], found.parts[other]
    goes_further = part.time <= rival.time and exact.resources.uses_no_more(
        found.used[slot], found.used[other]
    )
    return bool(part.cost <= rival.cost and (is_whole or goes_further))


@kernel
def whole_routes(parts: np.ndarray, sink: int) -> tuple[Ints, Ints]:
    """As items and offsets."""
    ends, count = np.empty(len(parts), np.int32), 0
    for slot in range(len(parts)):
        ends[count] = slot
        count += parts[slot].node == sink
    offsets = np.zeros(count + 1, np.int32)
    for route in range(count):
        offsets[route + 1] = offsets[route] + parts[ends[route]].length - 1
    items = np.empty(offsets[count], np.int32)
    for route in range(count):
        part = parts[ends[route]]
        for place in range(offsets[route + 1] - 1, offsets[route] - 1, -1):
            part = parts[part.parent]
            items[place] = part.node
    return items, offsets
