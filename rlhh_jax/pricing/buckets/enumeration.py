"""Lists every elementary route up to a reduced cost, but for those that a cheaper order of the same items beats.

Partial routes grow by one item at a time, and only while a backward label completes them within that reduced cost.
Times and loads are the network's own, so that no route is beaten by one that only rounding lets through.
"""

from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.pricing.buckets.side import Side
from rlhh_jax.pricing.buckets.states import States
from rlhh_jax.pricing.network import Floats, Ints
from rlhh_jax.pricing.relaxed.words import NONE
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, kernel
from rlhh_jax.runtime.references import by_reference

FINISHED, PAUSED, FULL = range(3)
NUM_PARTS, NEXT_PART, NUM_ROUTES, OPERATIONS = range(4)
BEATEN = -2
_ARC_OPERATIONS, _CROSS_OPERATIONS, _KEEP_OPERATIONS = 3, 16, 120

PART = np.dtype(
    [(name, "f8") for name in ("cost", "reduced", "time", "elapsed", "latest_start", "load")]
    + [(name, "i8") for name in ("used", "low", "high", "code")]
    + [(name, "i4") for name in ("node", "parent", "next", "length")]
)


class Facts(NamedTuple):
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
    mark: Ints
    ready: Floats
    due: Floats
    demand: Floats
    capacity: float
    max_duration: float
    codes: Ints


class Parts(NamedTuple):
    """The partial routes, each with the bits of its set, and a hash table of those with the same set and end."""

    parts: np.ndarray
    sets: Ints
    table: Ints
    counters: Ints


@borrowing_kernel
def grow(
    forward_side: Side,
    backward_side: Side,
    all_states: States,
    facts: Facts,
    found: Parts,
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
        if counters[NUM_PARTS] + len(facts.ready) > len(parts):
            return FULL
        counters[NEXT_PART] += 1
        old = parts[slot]
        if old.node == BEATEN:
            continue
        for place in facts.arcs_out[facts.first_out[old.node] : facts.first_out[old.node + 1]]:
            arc, new = forward.arcs[np.uint32(place)], parts[counters[NUM_PARTS]]
            node, reduced, used = arc.target, old.reduced + arc.cost, forward.used_after(arc, old.used)
            counters[OPERATIONS] += _ARC_OPERATIONS
            if used == NONE or found.sets[slot, node >> 6] >> (node & 63) & 1:
                continue
            if reduced + backward.cheapest_rest(node, used) > most or not _drive(
                facts, old, place, node, new
            ):
                continue
            counters[OPERATIONS] += _CROSS_OPERATIONS
            low, high = forward.bits_after(states, arc, old.low, old.high)
            if backward.completes(states, node, most - reduced, used, low, high):
                paid, new.low, new.high = states.visited(node, low, high)
                new.reduced, new.used, new.node, new.parent = reduced + paid, used, node, slot
                _keep_unless_beaten(facts, found, facts.mark[place], node == forward.goal)
    return PAUSED


@inlined_kernel
def _drive(facts: Facts, old: Any, place: int, node: int, new: Any) -> bool:
    """Whether the longer route keeps to its limits so far."""
    new.cost, new.load = old.cost + facts.cost[place], old.load + facts.demand[node]
    new.time = max(facts.ready[node], old.time + facts.duration[place])
    new.elapsed = old.elapsed + facts.duration[place]
    new.latest_start = min(old.latest_start, facts.due[node] - new.elapsed)
    is_short = max(new.elapsed, new.time - new.latest_start) <= facts.max_duration
    return bool(is_short and new.time <= facts.due[node] and new.load <= facts.capacity)


@inlined_kernel
def _keep_unless_beaten(facts: Facts, found: Parts, mark: int, is_whole: bool) -> None:
    """The part after the last. Its rivals are as long as it is, so none of them has grown yet."""
    parts, sets, counters = found.parts, found.sets, found.counters
    slot = counters[NUM_PARTS]
    new, old = parts[slot], parts[parts[slot].parent]
    new.code, new.length = old.code, old.length + 1
    for word in range(sets.shape[1]):
        sets[slot, word] = sets[new.parent, word]
    for member in (np.int64(new.node), np.int64(mark)):
        if member != NONE:
            sets[slot, member >> 6] |= 1 << (member & 63)
            new.code ^= facts.codes[member]
    counters[OPERATIONS] += _KEEP_OPERATIONS
    cell = (new.code + new.node) & len(found.table) - 1
    other = found.table[cell]
    while other != NONE and parts[other].length == new.length:
        rival = parts[other]
        is_same = rival.node == new.node and rival.code == new.code
        for word in range(sets.shape[1] if is_same else 0):
            is_same &= sets[other, word] == sets[slot, word]
        if is_same and _beats(facts, rival, new, is_whole):
            return
        if is_same and _beats(facts, new, rival, is_whole):
            rival.node = BEATEN
            counters[NUM_ROUTES] -= is_whole
        other = rival.next
    new.next, found.table[cell] = found.table[cell], slot
    counters[NUM_PARTS] += 1
    counters[NUM_ROUTES] += is_whole


@inlined_kernel
def _beats(facts: Facts, part: Any, other: Any, is_whole: bool) -> bool:
    is_shorter = part.elapsed <= other.elapsed and part.latest_start >= other.latest_start
    is_sooner = part.time <= other.time and (is_shorter or facts.max_duration == np.inf)
    return bool(part.cost <= other.cost and (is_whole or is_sooner))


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
