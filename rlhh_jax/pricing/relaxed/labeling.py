"""One sweep of labeling over relaxed routes, in either direction. It pauses after a slice of work and can resume.

Labels are settled bucket by bucket, in order of the main resource. So a node's front needs only the labels that no
other beats on cost, memory and the other resources. What a label has `used` of them all is one word; see `Layout`.
A forward sweep that stops in the middle joins its labels with those of a backward sweep.
"""

from typing import Any, NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.relaxed.fronts import COVERED, DEAD, EXTENDED, QUEUED, Fronts, Halves
from rlhh_jax.pricing.relaxed.lanes import LANES
from rlhh_jax.pricing.relaxed.words import NONE, Grid, Layout, Way
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, kernel

FINISHED, PAUSED, LABELS_FULL, FRONT_FULL, ENDLESS = range(5)
# The places of the counters that let a sweep resume.
NUM_LABELS, FREE_LABEL, OPEN_BUCKET, NEXT_WAITING, LAST_EXTENDED, NUM_EXTENDED, OPERATIONS = range(7)
NUM_BUCKETS, CELL_WIDTH = 1024, 2
# A path this much longer than any elementary one is taken to be in a cycle that uses nothing.
_SPARE_DEPTH = 200
# What these steps cost, next to passing over one arc or one rival.
_SETTLE_OPERATIONS, _EXTEND_OPERATIONS, _CROSS_OPERATIONS, _QUEUE_OPERATIONS = 60, 100, 5, 50
RIVAL_OPERATIONS = 3
# An unsigned index spares Numba's test for negative ones.
_unsigned: Any = np.uint32

LABEL = np.dtype(
    [("cost", "f8"), ("used", "i8"), ("memory", "i8")]
    + [(name, "i4") for name in ("node", "parent", "next")]
    + [("depth", "i2"), ("state", "i2")]
)
LEADER = np.dtype([("score", "f8"), ("slot", "i8")])
ENDING = np.dtype([("cost", "f8"), ("own", "i4"), ("other", "i4")])


class Memory(NamedTuple):
    """Node i remembers `items[i, :size[i]]`, each by the bit `bit[item, i]`, which is -1 for all others."""

    size: Ints
    items: Ints
    bit: Ints


class Arcs(NamedTuple):
    """The arcs of one sweep, packed by the node that they leave. Before `first_far`, memory matters on them."""

    first: Ints
    first_far: Ints
    number: Ints
    target: Ints
    uses: Ints
    cost: Floats


class Queue(NamedTuple):
    labels: np.ndarray
    bucket_head: Ints
    counters: Ints
    remembered: Ints  # The items of the label in hand.
    open_arcs: Ints
    gates: Floats  # [node, cell]: a newcomer must cost less. Most are turned away by that alone.
    leaders: np.ndarray  # [node, cell, place]: a beam's cheapest labels.


class Aims(NamedTuple):
    """What a sweep looks for.

    Attributes:
        endings: Per node, the best routes that have their last label of this direction there.
        threshold: Only routes below it matter.
        middle: A label that has used more of the main resource is not kept.
        is_beam: Only the few of each cell with the least score are kept, which is heuristic.
        worth: Per node, what a label that is there must earn on a full route. A score is the cost, and the part of
            that which the label has used up. By cost alone, a cell would keep its fullest labels and not its best.
    """

    grid: Grid
    endings: np.ndarray
    threshold: float
    middle: int
    is_beam: bool
    worth: Floats


@borrowing_kernel
def pack_arcs(way: Way, chosen: Ints, cost: Floats, counted: int, memory: Memory, arcs: Arcs) -> None:
    num_nodes = len(way.ready)
    for node in range(num_nodes + 1):
        arcs.first[node] = 0
    for arc in chosen:
        arcs.first[way.origin[arc]] += 1
    for node in range(num_nodes):
        arcs.first[node + 1] += arcs.first[node]
    for arc in chosen:
        arcs.first[way.origin[arc]] -= 1
        arcs.number[arcs.first[way.origin[arc]]] = arc
    for node in range(num_nodes):
        far = arcs.first[node]
        for place in range(arcs.first[node], arcs.first[node + 1]):
            arc = arcs.number[place]
            target, is_near = way.target[arc], False
            for item in memory.items[node, : memory.size[node]]:
                is_near |= (item == target) | (memory.bit[item, target] >= 0)
            if is_near:
                arcs.number[place], arcs.number[far] = arcs.number[far], arc
                far += 1
        arcs.first_far[node] = far
    for place in range(len(chosen)):
        arc = arcs.number[place]
        arcs.target[place], arcs.uses[place] = way.target[arc], way.uses[arc] & counted
        arcs.cost[place] = cost[arc]


@borrowing_kernel
def sweep(
    way: Way,
    layout: Layout,
    arcs: Arcs,
    memory: Memory,
    aims: Aims,
    halves: Halves,
    fronts: Fronts,
    queue: Queue,
    operation_limit: int,
) -> int:
    """Go on until no label is left, an array is full, or the operations reach the limit."""
    labels, counters = queue.labels, queue.counters
    while counters[OPERATIONS] + RIVAL_OPERATIONS * fronts.effort[0] < operation_limit:
        slot = queue.bucket_head[counters[OPEN_BUCKET]]
        if slot != NONE:
            if fronts.size[labels[slot].node] + LANES >= fronts.cost.shape[1]:
                return FRONT_FULL
            queue.bucket_head[counters[OPEN_BUCKET]] = labels[slot].next
            _settle(layout, fronts, queue, slot)
        elif counters[NEXT_WAITING] != NONE:
            if counters[NUM_LABELS] + len(way.ready) > len(labels):
                return LABELS_FULL
            slot = counters[NEXT_WAITING]
            counters[NEXT_WAITING] = labels[slot].next
            if labels[slot].state == DEAD:
                _release(queue, slot)
                continue
            counters[LAST_EXTENDED] = slot
            if labels[slot].depth > len(way.ready) + _SPARE_DEPTH:
                return ENDLESS
            _extend(way, layout, arcs, memory, aims, halves, fronts, queue, slot)
        elif counters[OPEN_BUCKET] == NUM_BUCKETS - 1:
            return FINISHED
        else:
            counters[OPEN_BUCKET] += 1
    return PAUSED


@kernel
def extended_labels(labels: np.ndarray, num_nodes: int) -> tuple[Ints, Ints]:
    """Where each node's start, and the labels by node."""
    first = np.zeros(num_nodes + 1, np.int64)
    for slot in range(len(labels)):
        first[labels[slot].node] += labels[slot].state == EXTENDED
    for node in range(num_nodes):
        first[node + 1] += first[node]
    slots = np.empty(first[num_nodes], np.int32)
    for slot in range(len(labels)):
        if labels[slot].state == EXTENDED:
            first[labels[slot].node] -= 1
            slots[first[labels[slot].node]] = slot
    return first, slots


@borrowing_kernel
def sort_halves(labels: np.ndarray, halves: Halves) -> None:
    """Order each node's `label`s by cost, and fill in the rest."""
    for node in range(len(halves.first) - 1):
        first, end = halves.first[node], halves.first[node + 1]
        for place in range(first, end):
            halves.cost[place] = labels[halves.label[place]].cost
        halves.sort_by_cost(first, end)
        for place in range(first, end):
            label = labels[halves.label[place]]
            halves.used[place], halves.memory[place] = label.used, label.memory


@borrowing_kernel
def set_gates(layout: Layout, aims: Aims, halves: Halves, least: Floats, gates: Floats) -> None:
    """Beyond the middle, a label passes only if some backward label could complete it. `least` is scratch."""
    grid, num_cells = aims.grid, len(least)
    first_beyond = grid.steps_of(aims.middle << layout.main_shift)[0] + 1
    for node in range(len(gates)):
        for place in range(num_cells):
            least[place] = gates[node, place] = np.inf
        for half in range(halves.first[node], halves.first[node + 1]):
            cell = grid.cell_of(halves.used[half])
            least[cell] = min(least[cell], halves.cost[half])
        if len(halves.cost):
            grid.spread_upwards(least)
        for first in range(first_beyond, grid.sizes[0]):
            for second in range(grid.sizes[1]):
                for third in range(grid.sizes[2]):
                    corner = grid.corner_of((first, second, third))
                    room = layout.limits - corner
                    ahead = least[grid.cell_of(room)] if layout.is_within(corner, layout.limits) else np.inf
                    gates[node, grid.cell_of(corner)] = aims.threshold - ahead


@kernel
def read_routes(endings: np.ndarray, own: np.ndarray, other: np.ndarray) -> tuple[Ints, Ints]:
    """The items of each, from this direction's root on, and where each starts."""
    offsets = np.zeros(len(endings) + 1, np.int32)
    for route in range(len(endings)):
        rest = other[endings[route].other].depth if endings[route].other != NONE else 0
        offsets[route + 1] = offsets[route] + own[endings[route].own].depth + rest
    items = np.empty(offsets[-1], np.int32)
    for route in range(len(endings)):
        slot = endings[route].own
        while own[slot].depth:
            items[offsets[route] + own[slot].depth - 1], slot = own[slot].node, own[slot].parent
        slot = endings[route].other
        while slot != NONE and other[slot].depth:
            items[offsets[route + 1] - other[slot].depth], slot = other[slot].node, other[slot].parent
    return items, offsets


@kernel
def within_limits(way: Way, layout: Layout, arcs: Ints, offsets: Ints) -> Mask:
    """Path p is `arcs[offsets[p]:offsets[p + 1]]`."""
    is_within = np.ones(len(offsets) - 1, np.bool_)
    for path in range(len(is_within)):
        used = 0
        for arc in arcs[offsets[path] : offsets[path + 1]]:
            if used != NONE:
                node, used = way.target[arc], used + (way.uses[arc] & layout.counted)
                used = layout.on_arrival(used, way.ready[node], way.most[node])
        is_within[path] = used != NONE
    return is_within


@inlined_kernel
def _extend(
    way: Way,
    layout: Layout,
    arcs: Arcs,
    memory: Memory,
    aims: Aims,
    halves: Halves,
    fronts: Fronts,
    queue: Queue,
    slot: int,
) -> None:
    label, remembered, counters = queue.labels[slot], queue.remembered, queue.counters
    node, own_cost, own_used = label.node, label.cost, label.used
    first, end = arcs.first[node], arcs.first_far[node] if label.state == COVERED else arcs.first[node + 1]
    label.state = EXTENDED
    remembered[0], num_remembered = node, 1
    for bit in range(memory.size[node]):
        remembered[num_remembered] = memory.items[node, bit]
        num_remembered += label.memory >> bit & 1
    most = _worth_noting(aims, node)
    for arc in queue.open_arcs[
        : _open_arcs(way, layout, arcs, aims.grid, queue, own_cost, own_used, first, end)
    ]:
        target, cost = _unsigned(arcs.target[arc]), own_cost + arcs.cost[arc]
        used = layout.on_arrival(own_used + arcs.uses[arc], way.ready[target], way.most[target])
        if used == NONE:
            continue
        main = used >> layout.main_shift & layout.main_mask
        is_joined = main > aims.middle or target == way.goal
        if is_joined and not len(halves.cost):
            continue
        if aims.is_beam and not is_joined and _is_outscored(aims, queue, target, cost, used):
            continue
        kept, is_cycle = 0, False
        for item in remembered[:num_remembered]:
            bit = memory.bit[np.uint32(item), target]
            kept |= 1 << bit if bit >= 0 else 0
            is_cycle |= item == target
        counters[OPERATIONS] += _QUEUE_OPERATIONS
        if is_cycle:
            continue
        if is_joined:
            other = halves.partner(
                target, most - cost, layout.limits - used, kept, layout.guards, fronts.effort
            )
            if other != NONE:
                _record(aims, node, cost + halves.cost[other], slot, halves.label[other])
                most = _worth_noting(aims, node)
        elif fronts.verdict(target, cost, used, kept, layout.guards) != DEAD:
            new = _enqueue(queue, main >> layout.bucket_shift, cost, used, kept, target, slot)
            if aims.is_beam:
                _compete(layout, aims, queue, new)
            elif not kept and aims.grid.has_all:
                last_step = aims.grid.steps_of(aims.middle << layout.main_shift)[0]
                aims.grid.lower_above(queue.gates[target], used, cost, last_step)
    counters[OPERATIONS] += _EXTEND_OPERATIONS + _CROSS_OPERATIONS * (end - first)
    counters[NUM_EXTENDED] += 1


@inlined_kernel
def _open_arcs(
    way: Way,
    layout: Layout,
    arcs: Arcs,
    grid: Grid,
    queue: Queue,
    cost: float,
    used: int,
    first: int,
    end: int,
) -> int:
    """Note those on which a label stays within the limits and passes the gate. A branch here would be mispredicted."""
    count = 0
    for arc in range(np.uint32(first), np.uint32(end)):
        target, new = np.uint32(arcs.target[arc]), used + arcs.uses[arc]
        gate = queue.gates[target, grid.cell_of(layout.when_open(new, way.ready[target]))]
        queue.open_arcs[np.uint32(count)] = arc
        count += layout.is_within(new, way.most[target]) & (cost + arcs.cost[arc] < gate)
    return count


@inlined_kernel
def _worth_noting(aims: Aims, node: int) -> float:
    return float(min(aims.threshold, aims.endings[node, -1].cost))


@inlined_kernel
def _record(aims: Aims, node: int, cost: float, own: int, other: int) -> None:
    endings = aims.endings[node]
    place = len(endings) - 1
    while place > 0 and endings[place - 1].cost > cost:
        endings[place] = endings[place - 1]
        place -= 1
    endings[place].cost, endings[place].own, endings[place].other = cost, own, other


@inlined_kernel
def _settle(layout: Layout, fronts: Fronts, queue: Queue, slot: int) -> None:
    """Let the label into its front and wait there, unless it is dominated."""
    label, counters = queue.labels[slot], queue.counters
    if label.state != DEAD:
        label.state = fronts.verdict(label.node, label.cost, label.used, label.memory, layout.guards)
    counters[OPERATIONS] += _SETTLE_OPERATIONS
    if label.state == DEAD:
        _release(queue, slot)
    else:
        label.next, counters[NEXT_WAITING] = counters[NEXT_WAITING], slot
        fronts.admit(queue.labels, slot, layout.guards, layout.main_mask << layout.main_shift)


@inlined_kernel
def _score(aims: Aims, node: int, cost: float, used: int) -> float:
    return float(cost + aims.worth[node] * aims.grid.fullness(used))


@inlined_kernel
def _is_outscored(aims: Aims, queue: Queue, node: int, cost: float, used: int) -> bool:
    return bool(_score(aims, node, cost, used) >= queue.leaders[node, aims.grid.cell_of(used), -1].score)


@inlined_kernel
def _compete(layout: Layout, aims: Aims, queue: Queue, slot: int) -> None:
    """A new label of a beam replaces its cell's worst, unless one dominates the other."""
    label, grid = queue.labels[slot], aims.grid
    node, cell = label.node, grid.cell_of(label.used)
    leaders, score = queue.leaders[node, cell], _score(aims, node, label.cost, label.used)
    place = len(leaders) - 1
    for at in range(len(leaders)):
        rival = queue.labels[leaders[at].slot]
        if not _still_leads(aims, queue, leaders[at]):
            continue
        if rival.cost <= label.cost:
            if layout.is_within(rival.used, label.used) and not rival.memory & ~label.memory:
                label.state = DEAD
                return
        elif layout.is_within(label.used, rival.used) and not label.memory & ~rival.memory:
            place = at
    if _still_leads(aims, queue, leaders[place]) and queue.labels[leaders[place].slot].state == QUEUED:
        queue.labels[leaders[place].slot].state = DEAD
    while place > 0 and leaders[place - 1].score > score:
        leaders[place] = leaders[place - 1]
        place -= 1
    leaders[place].score, leaders[place].slot = score, slot
    queue.gates[node, cell] = leaders[-1].score - _score(
        aims, node, 0.0, grid.corner_of(grid.steps_of(label.used))
    )


@inlined_kernel
def _still_leads(aims: Aims, queue: Queue, leader: Any) -> bool:
    """Its slot may hold another label by now."""
    label = queue.labels[leader.slot]
    return bool(_score(aims, label.node, label.cost, label.used) == leader.score)


@inlined_kernel
def _enqueue(queue: Queue, bucket: int, cost: float, used: int, memory: int, node: int, parent: int) -> int:
    counters = queue.counters
    slot = counters[FREE_LABEL]
    if slot == NONE:
        slot = counters[NUM_LABELS]
        counters[NUM_LABELS] += 1
    else:
        counters[FREE_LABEL] = queue.labels[slot].next
    label = queue.labels[slot]
    label.cost, label.used, label.memory, label.node, label.parent = cost, used, memory, node, parent
    label.depth, label.state, label.next = queue.labels[parent].depth + 1, QUEUED, queue.bucket_head[bucket]
    queue.bucket_head[bucket] = slot
    return int(slot)


@inlined_kernel
def _release(queue: Queue, slot: int) -> None:
    queue.labels[slot].next, queue.counters[FREE_LABEL] = queue.counters[FREE_LABEL], slot
