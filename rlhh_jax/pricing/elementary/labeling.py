"""One sweep of ng-route labeling, in either direction. It pauses after a slice of work and can resume.

Labels are settled in order of time, so a node's settled labels are never later than a newcomer, and
dominance needs only cost, load and memory. Each node keeps the Pareto front of those three.

Under further limits a label also holds what it has used of their `Resources`. Numba compiles the code for those away
where `limits` is None.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.pricing.elementary.queue import (
    FREE_CANDIDATE,
    HEAP_SIZE,
    NONE,
    NUM_BUCKETS,
    NUM_CANDIDATES,
    NUM_LABELS,
    OPEN_BUCKET,
    OPERATIONS,
    Queue,
    enqueue,
    pop,
    push,
    release,
)
from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.pricing.resources.labels import Resources
from rlhh_jax.pricing.resources.time import time_after
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, inner_kernel
from rlhh_jax.runtime.references import by_reference

Bits = NDArray[np.uint64]

FINISHED, PAUSED, LABELS_FULL, CANDIDATES_FULL, FRONT_FULL, ENDLESS = range(6)
LOAD_STEPS = 64
_BEAM_SPREAD_SHARE = 0.3
# A path this much longer than any elementary one is taken to be in a cycle that uses no time.
_SPARE_DEPTH = 200
_ANY_COST, _FREE_COST, _FREE_LOAD, FREE_USED = range(4)
_ONE = np.uint64(1)
# What settling a label costs, next to looking at one arc or one rival.
_SETTLE_OPERATIONS = 40


class Direction(NamedTuple):
    """The network as one direction sees it. Backwards, time is negated."""

    root: int
    goal: int
    first: Ints
    arcs: Ints
    target: Ints
    duration: Floats
    ready: Floats
    due: Floats
    steps_per_time: Floats  # Each node's window is cut into equal steps.
    unreachable: Bits  # [node, step]: the items that can no longer follow.


class FurtherLimits(NamedTuple):
    """The resources besides time and the first load, the steps of their bounds, and each network arc's distance."""

    resources: Resources
    steps_per_use: Floats
    distance: Floats


class PackedArcs(NamedTuple):
    """The arcs of one sweep, packed by the node that they leave."""

    first: Ints
    number: Ints
    target: Ints
    duration: Floats
    cost: Floats
    useful: Mask  # Set once a label crosses the arc within the bounds.


class RouteCompletions(NamedTuple):
    """The least cost of a label at each node, by the steps of time and of load that it has used."""

    by_time: Floats
    by_load: Floats
    by_use: Floats  # [node, further limit, step]


class RouteLabels(NamedTuple):
    node: Ints
    parent: Ints
    depth: Ints
    load: Floats
    total: Floats  # The reduced cost with the arc to the goal, or infinity.
    memory: Bits
    used: Floats


class SettledLabels(NamedTuple):
    """Per node, the settled labels that can still dominate, cheapest first."""

    size: Ints
    cost: Floats
    load: Floats
    memory: Bits
    used: Floats


@borrowing_kernel
def start_sweep(
    direction: Direction,
    reduced_cost: Floats,
    keep: Mask,
    arcs: PackedArcs,
    fronts: SettledLabels,
    queue: Queue,
    found: RouteCompletions,
) -> None:
    count = 0
    for node in range(len(direction.ready)):
        arcs.first[node] = count
        for place in range(direction.first[node], direction.first[node + 1]):
            arc = direction.arcs[place]
            if keep[arc]:
                arcs.number[count], arcs.target[count] = arc, direction.target[arc]
                arcs.duration[count], arcs.cost[count] = direction.duration[arc], reduced_cost[arc]
                arcs.useful[count] = False
                count += 1
        fronts.size[node] = 0
        for step in range(found.by_time.shape[1]):
            found.by_time[node, step] = np.inf
            queue.leaders[node, step, _ANY_COST] = queue.leaders[node, step, _FREE_COST] = np.inf
        for step in range(found.by_load.shape[1]):
            found.by_load[node, step] = np.inf
    arcs.first[len(direction.ready)] = count
    for bucket in range(NUM_BUCKETS + 1):
        queue.bucket_head[bucket] = NONE
    root = queue.candidates[0]
    root.time, root.cost, root.node, root.parent = direction.ready[direction.root], 0.0, direction.root, NONE
    queue.heap[0] = 0
    counters = queue.counters
    counters[NUM_LABELS], counters[NUM_CANDIDATES], counters[FREE_CANDIDATE] = 0, 1, NONE
    counters[HEAP_SIZE], counters[OPEN_BUCKET], counters[OPERATIONS] = 1, 0, len(keep) // 2


@borrowing_kernel
def sweep(
    direction: Direction,
    arcs: PackedArcs,
    demand: Floats,
    capacity: float,
    limits: FurtherLimits | None,
    neighbours: Bits,
    width: int,
    threshold: float,
    completion: RouteCompletions,
    found: RouteCompletions,
    labels: RouteLabels,
    all_fronts: SettledLabels,
    whole_queue: Queue,
    operation_limit: int,
) -> int:
    """Settle labels until none is left, an array is full, or the operations reach the limit.

    A label remembers a visited item for as long as it stays among nodes that have the item in `neighbours`.
    It is dropped if `completion`, the opposite direction's `found`, cannot bring it below `threshold`.
    A positive `width` also drops a label when that many cheaper ones stand at its node, or when it trails
    the best by a share of their range. That is heuristic.
    """
    fronts, queue = by_reference(all_fronts), by_reference(whole_queue)
    candidates, counters, blocked = queue.candidates, queue.counters, queue.scratch
    used = queue.used
    leaders, (num_nodes, num_words) = queue.leaders, neighbours.shape
    last_step = direction.unreachable.shape[1] - 1
    opening = direction.ready[direction.root]
    horizon = direction.due[direction.goal] - opening
    buckets_per_time = NUM_BUCKETS / horizon if horizon > 0.0 else 0.0
    steps_per_load = (LOAD_STEPS - 1) / capacity
    while counters[OPERATIONS] < operation_limit:
        if counters[HEAP_SIZE] == 0 and not _open_next_bucket(queue, fronts, width):
            return FINISHED
        candidate = candidates[queue.heap[0]]
        node, parent, time, cost = candidate.node, candidate.parent, candidate.time, candidate.cost
        label = counters[NUM_LABELS]
        if label == len(labels.node):
            return LABELS_FULL
        if counters[NUM_CANDIDATES] + num_nodes > len(candidates):
            return CANDIDATES_FULL
        if fronts.size[node] == fronts.cost.shape[1]:
            return FRONT_FULL
        release(queue, pop(queue))

        load = demand[node] + (labels.load[parent] if label else 0.0)
        step = min(last_step, int((time - direction.ready[node]) * direction.steps_per_time[node]))
        for word in range(num_words):
            remembered = labels.memory[parent, word] & neighbours[node, word] if label else np.uint64(0)
            blocked[word] = remembered | direction.unreachable[node, step, word]
        if limits is not None:
            if label:
                _extend(limits, arcs, labels.used[parent], candidate.arc, time, used)
            else:
                _copy(limits.resources.at_root, used)
        if _is_dominated(fronts, node, cost, load, limits, used, blocked, width, counters):
            continue
        for word in range(num_words):
            labels.memory[label, word] = blocked[word] & ~direction.unreachable[node, step, word]
        unreachable = direction.unreachable[node, step]
        _enter_front(fronts, node, cost, load, limits, used, labels.memory[label], unreachable, width)
        counters[OPERATIONS] += _SETTLE_OPERATIONS + fronts.size[node] // 3
        labels.memory[label, node >> 6] |= _ONE << np.uint64(node & 63)
        labels.node[label], labels.parent[label], labels.load[label] = node, parent, load
        labels.depth[label] = labels.depth[parent] + 1 if label else 0
        labels.total[label] = np.inf
        counters[NUM_LABELS] += 1
        if labels.depth[label] > num_nodes + _SPARE_DEPTH:
            return ENDLESS
        found.by_time[node, step] = min(found.by_time[node, step], cost)
        load_step = int(load * steps_per_load)
        found.by_load[node, load_step] = min(found.by_load[node, load_step], cost)
        if limits is not None:
            _copy(used, labels.used[label])
            for limit in range(len(limits.steps_per_use)):
                use_step = int(used[limit] * limits.steps_per_use[limit])
                found.by_use[node, limit, use_step] = min(found.by_use[node, limit, use_step], cost)

        counters[OPERATIONS] += arcs.first[node + 1] - arcs.first[node]
        # The opposite label counts the target's demand too, so this room is what it may have used.
        room_step = min(LOAD_STEPS - 1, int((capacity - load) * steps_per_load + 1e-6))
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            target = arcs.target[arc]
            arrival = time_after(time, arcs.duration[arc], direction.ready[target])
            slack = direction.due[target] - arrival
            if slack < 0.0:
                continue
            new_cost, new_load = cost + arcs.cost[arc], load + demand[target]
            slack_step = min(last_step, int(slack * direction.steps_per_time[target] + 1e-6))
            ahead = max(completion.by_time[target, slack_step], completion.by_load[target, room_step])
            if new_cost + ahead >= threshold or new_load > capacity:
                continue
            if labels.memory[label, target >> 6] >> np.uint64(target & 63) & _ONE:
                continue
            if limits is not None:
                counters[OPERATIONS] += len(used)
                if not _extend(limits, arcs, labels.used[label], arc, arrival, used):
                    continue
                if new_cost + _ahead_by_use(limits, completion, target, used) >= threshold:
                    continue
            arcs.useful[arc] = True
            if target == direction.goal:
                labels.total[label] = new_cost
                continue
            step = min(last_step, int((arrival - direction.ready[target]) * direction.steps_per_time[target]))
            if (
                new_cost >= leaders[target, step, _FREE_COST]
                and new_load >= leaders[target, step, _FREE_LOAD]
                and not _uses_more(limits, leaders[target, step, FREE_USED:], used)
            ):
                continue
            if width and fronts.size[target] >= width:
                spread = fronts.cost[target, width - 1] - fronts.cost[target, 0]
                if new_cost > leaders[target, step, _ANY_COST] + _BEAM_SPREAD_SHARE * spread:
                    continue
            remembers = np.uint64(0)
            for word in range(num_words):
                remembered = labels.memory[label, word] & neighbours[target, word]
                blocked[word] = remembered | direction.unreachable[target, step, word]
                remembers |= remembered & ~direction.unreachable[target, step, word]
            if not _is_dominated(fronts, target, new_cost, new_load, limits, used, blocked, width, counters):
                if width or not remembers:
                    first_step = step + (arrival > direction.ready[target])
                    kind = _ANY_COST if width else _FREE_COST
                    _lead(leaders[target], first_step, kind, new_cost, new_load, limits, used)
                bucket = int(min(NUM_BUCKETS, (arrival - opening) * buckets_per_time))
                enqueue(queue, bucket, arrival, new_cost, target, label, arc)
    return PAUSED


@borrowing_kernel
def finish_sweep(arcs: PackedArcs, found: RouteCompletions, keep: Mask) -> None:
    """Make `found` a bound on all labels up to each step, and drop the arcs that no negative path uses."""
    for node in range(len(found.by_time)):
        for step in range(1, found.by_time.shape[1]):
            found.by_time[node, step] = min(found.by_time[node, step], found.by_time[node, step - 1])
        for step in range(1, found.by_load.shape[1]):
            found.by_load[node, step] = min(found.by_load[node, step], found.by_load[node, step - 1])
        for limit in range(found.by_use.shape[1]):
            least = found.by_use[node, limit]
            for step in range(1, len(least)):
                least[step] = min(least[step], least[step - 1])
    for arc in range(arcs.first[len(found.by_time)]):
        keep[arcs.number[arc]] = arcs.useful[arc]


@inlined_kernel
def _extend(
    limits: FurtherLimits, arcs: PackedArcs, used: Floats, arc: int, time: float, new: Floats
) -> bool:
    distance = limits.distance[arcs.number[arc]]
    return limits.resources.extend(used, arcs.duration[arc], distance, arcs.target[arc], time, new)


@inlined_kernel
def _ahead_by_use(limits: FurtherLimits, completion: RouteCompletions, node: int, used: Floats) -> float:
    ahead = -np.inf
    for limit in range(len(limits.steps_per_use)):
        room = limits.resources.room_left(used, node, limit)
        step = min(LOAD_STEPS - 1, int(room * limits.steps_per_use[limit] + 1e-6))
        ahead = max(ahead, completion.by_use[node, limit, step])
    return ahead


@inlined_kernel
def _uses_more(limits: FurtherLimits | None, used: Floats, other: Floats) -> bool:
    if limits is None:
        return False
    return not limits.resources.uses_no_more(used, other)


@inlined_kernel
def _copy(source: Floats, target: Floats) -> None:
    for field in range(len(source)):
        target[field] = source[field]


@inner_kernel
def _is_dominated(
    fronts: SettledLabels,
    node: int,
    cost: float,
    load: float,
    limits: FurtherLimits | None,
    used: Floats,
    blocked: Bits,
    width: int,
    counters: Ints,
) -> bool:
    size = fronts.size[node]
    if width and size >= width and fronts.cost[node, width - 1] <= cost:
        return True
    rival = 0
    while rival < size and fronts.cost[node, rival] <= cost:
        extra = np.uint64(fronts.load[node, rival] > load)
        extra |= np.uint64(_uses_more(limits, fronts.used[node, rival], used))
        for word in range(len(blocked)):
            extra |= fronts.memory[node, rival, word] & ~blocked[word]
        rival += 1
        if not extra:
            counters[OPERATIONS] += 2 + rival // 5
            return True
    counters[OPERATIONS] += 2 + rival // 5
    return False


@inner_kernel
def _lead(
    leaders: Floats,
    first_step: int,
    kind: int,
    cost: float,
    load: float,
    limits: FurtherLimits | None,
    used: Floats,
) -> None:
    for step in range(first_step, len(leaders)):
        if leaders[step, kind] <= cost:
            return
        leaders[step, kind], leaders[step, _FREE_LOAD] = cost, load
        if limits is not None:
            _copy(used, leaders[step, FREE_USED:])


@inner_kernel
def _enter_front(
    fronts: SettledLabels,
    node: int,
    cost: float,
    load: float,
    limits: FurtherLimits | None,
    used: Floats,
    memory: Bits,
    unreachable: Bits,
    width: int,
) -> None:
    """Insert a label by cost, and drop the costlier ones that it makes redundant from now on."""
    size = place = fronts.size[node]
    while place > 0 and fronts.cost[node, place - 1] > cost:
        place -= 1
    kept = place
    for rival in range(place, size):
        extra = np.uint64(load > fronts.load[node, rival])
        extra |= np.uint64(_uses_more(limits, used, fronts.used[node, rival]))
        for word in range(len(memory)):
            extra |= memory[word] & ~(fronts.memory[node, rival, word] | unreachable[word])
        if extra:
            _move_in_front(fronts, limits, node, rival, kept)
            kept += 1
    for rival in range(kept, place, -1):
        _move_in_front(fronts, limits, node, rival - 1, rival)
    fronts.cost[node, place], fronts.load[node, place] = cost, load
    for word in range(len(memory)):
        fronts.memory[node, place, word] = memory[word]
    if limits is not None:
        _copy(used, fronts.used[node, place])
    fronts.size[node] = min(kept + 1, width) if width else kept + 1


@inner_kernel
def _move_in_front(
    fronts: SettledLabels, limits: FurtherLimits | None, node: int, old: int, new: int
) -> None:
    fronts.cost[node, new], fronts.load[node, new] = fronts.cost[node, old], fronts.load[node, old]
    for word in range(fronts.memory.shape[2]):
        fronts.memory[node, new, word] = fronts.memory[node, old, word]
    if limits is not None:
        _copy(fronts.used[node, old], fronts.used[node, new])


@inner_kernel
def _open_next_bucket(queue: Queue, fronts: SettledLabels, width: int) -> bool:
    """Heap the next bucket that has candidates left, dropping those that are plainly beaten by now."""
    counters = queue.counters
    while counters[HEAP_SIZE] == 0 and counters[OPEN_BUCKET] < NUM_BUCKETS:
        counters[OPEN_BUCKET] += 1
        slot = queue.bucket_head[counters[OPEN_BUCKET]]
        while slot != NONE:
            candidate = queue.candidates[slot]
            node, following = candidate.node, candidate.next
            if width and fronts.size[node] >= width and fronts.cost[node, width - 1] <= candidate.cost:
                release(queue, slot)
            else:
                push(queue, slot)
            slot = following
    return counters[HEAP_SIZE] > 0
