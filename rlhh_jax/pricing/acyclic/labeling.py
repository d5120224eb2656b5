"""Labeling in topological order, pruned by completion bounds that know each resource."""

from typing import NamedTuple

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import borrowing_kernel, inlined_kernel, inner_kernel
from rlhh_jax.runtime.references import by_reference

FINISHED, PAUSED, LABELS_FULL = range(3)
# The places of the counters that let a sweep resume.
NUM_LABELS, NEXT_PLACE, OPERATIONS = range(3)
# Each field of a digest has a top bit that stays set unless a larger field is subtracted from it.
_NUM_FIELDS, _FIELD_BITS, _TOP_BITS = 5, 12, 0x800_800_800_800_800


class OrderedGraph(NamedTuple):
    order: Ints
    first_out: Ints
    heads: Ints
    first_in: Ints
    by_head: Ints
    tails: Ints
    consumption: Floats
    resets: Mask
    limits: Floats
    # [node, resource]: with this much used or less, no path can reach the limit, so such labels count as equal.
    safe_use: Floats
    bounded: Ints  # The resources that never reset, which are the ones worth a completion bound.


class AcyclicLabels(NamedTuple):
    node: Ints
    parent: Ints
    cost: Floats
    estimate: Floats  # The cost plus the completion bound.
    total: Floats  # The reduced cost with the arc to the sink, or infinity.
    used: Floats
    digest: Ints  # The first resources, rounded down and packed, to rule out dominance in one subtraction.


class AcyclicSweep(NamedTuple):
    completion: Floats  # [node, bounded resource, steps left]
    steps_per_unit: Floats
    last_step: Ints
    cheapest_ahead: Floats
    cheapest_label: Floats
    first_label: Ints
    end_label: Ints
    counters: Ints
    threshold: Floats


@borrowing_kernel
def find_safe_use(graph: OrderedGraph) -> None:
    for node in graph.order[::-1]:
        for resource in range(len(graph.limits)):
            level = graph.limits[resource]
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                if not graph.resets[arc, resource]:
                    level = min(
                        level, graph.safe_use[graph.heads[arc], resource] - graph.consumption[arc, resource]
                    )
            graph.safe_use[node, resource] = level - 1e-14 * graph.limits[resource]


@borrowing_kernel
def bound_completions(graph: OrderedGraph, reduced_cost: Floats, keep: Mask, state: AcyclicSweep) -> int:
    """For each resource, the cheapest way to the sink with so many steps left. Returns the operations."""
    sink, operations = len(graph.order) - 1, len(keep) // 2
    for node in graph.order[::-1]:
        cheapest = 0.0 if node == sink else np.inf
        for table in range(len(graph.bounded)):
            for left in range(state.last_step[table] + 1):
                state.completion[node, table, left] = cheapest
        for arc in range(graph.first_out[node], graph.first_out[node + 1]):
            if not keep[arc]:
                continue
            head, cost = graph.heads[arc], reduced_cost[arc]
            cheapest = min(cheapest, cost + state.cheapest_ahead[head])
            for table in range(len(graph.bounded)):
                used, last = graph.consumption[arc, graph.bounded[table]], state.last_step[table]
                steps = int(min(used * state.steps_per_unit[table], 2.0**31))
                operations += 1
                # Both fall as more steps are left, so these are the arc's best and the node's worst.
                if steps > last or (
                    cost + state.completion[head, table, last - steps] >= state.completion[node, table, steps]
                ):
                    continue
                here, there = state.completion[node, table, steps : last + 1], state.completion[head, table]
                for left in range(len(here)):
                    here[left] = min(here[left], cost + there[left])
                operations += 2 + len(here) // 16
        for table in range(len(graph.bounded)):
            cheapest = max(cheapest, state.completion[node, table, state.last_step[table]])
        state.cheapest_ahead[node] = cheapest
    return operations


@inner_kernel
def _start_sweep(graph: OrderedGraph, labels: AcyclicLabels, state: AcyclicSweep) -> None:
    source = graph.order[0]
    labels.node[0], labels.parent[0], labels.cost[0], labels.total[0] = source, -1, 0.0, np.inf
    for resource in range(len(graph.limits)):
        labels.used[0, resource] = 0.0
    state.first_label[source], state.end_label[source], state.cheapest_label[source] = 0, 1, 0.0
    state.counters[NUM_LABELS], state.counters[NEXT_PLACE], state.counters[OPERATIONS] = 1, 1, 0
    state.threshold[0] = 0.0


@borrowing_kernel
def sweep(
    graph: OrderedGraph,
    reduced_cost: Floats,
    keep: Mask,
    width: int,
    share_of_best: float,
    labels: AcyclicLabels,
    state: AcyclicSweep,
    operation_limit: int,
) -> int:
    """Label node after node until all are done, the labels are full, or the operations reach the limit.

    It starts anew where there is no label.
    The threshold falls to `share_of_best` times the best reduced cost so far, so the best path is never lost.
    A positive `width` keeps only that many labels per node, those of least estimate, which is heuristic.
    """
    arguments = reduced_cost, keep, width, share_of_best
    return _sweep(by_reference(graph), *arguments, by_reference(labels), by_reference(state), operation_limit)


@inner_kernel
def _sweep(
    graph: OrderedGraph,
    reduced_cost: Floats,
    keep: Mask,
    width: int,
    share_of_best: float,
    labels: AcyclicLabels,
    state: AcyclicSweep,
    operation_limit: int,
) -> int:
    counters, sink = state.counters, len(graph.order) - 1
    if counters[NUM_LABELS] == 0:
        _start_sweep(graph, labels, state)
    while counters[NEXT_PLACE] < len(graph.order):
        if counters[OPERATIONS] >= operation_limit:
            return PAUSED
        node = graph.order[counters[NEXT_PLACE]]
        first = end = counters[NUM_LABELS]
        cutoff = state.threshold[0]
        for arc in graph.by_head[graph.first_in[node] : graph.first_in[node + 1] if node != sink else 0]:
            if not keep[arc]:
                continue
            tail, least_more = graph.tails[arc], reduced_cost[arc] + state.cheapest_ahead[node]
            counters[OPERATIONS] += 1
            if state.cheapest_label[tail] + least_more >= cutoff:
                continue
            for parent in range(state.first_label[tail], state.end_label[tail]):
                counters[OPERATIONS] += 1
                if labels.cost[parent] + least_more >= cutoff:
                    continue
                if end == len(labels.node):
                    return LABELS_FULL
                counters[OPERATIONS] += 4
                if _extend(graph, labels, state, parent, arc, reduced_cost[arc], end) < cutoff:
                    counters[OPERATIONS] += 2 + (end - first) // 4
                    end = _admit(labels, first, end)
                    if width and end - first > width:
                        cutoff = _drop_worst(labels, first, end)
                        end -= 1
        _close(graph, reduced_cost, keep, share_of_best, labels, state, node, first, end)
        counters[NUM_LABELS] = end
        counters[NEXT_PLACE] += 1
    return FINISHED


@inlined_kernel
def _extend(
    graph: OrderedGraph,
    labels: AcyclicLabels,
    state: AcyclicSweep,
    parent: int,
    arc: int,
    cost: float,
    new: int,
) -> float:
    """Write the extension of `parent` to the place `new`. Returns its estimate; infinite if infeasible."""
    node, digest = graph.heads[arc], 0
    for resource in range(len(graph.limits)):
        used = graph.consumption[arc, resource]
        if not graph.resets[arc, resource]:
            used += labels.used[parent, resource]
        if used > graph.limits[resource]:
            return np.inf
        labels.used[new, resource] = used = max(used, graph.safe_use[node, resource])
        if resource < _NUM_FIELDS:
            digest = (digest << _FIELD_BITS) | int(
                used / graph.limits[resource] * (2 ** (_FIELD_BITS - 1) - 1)
            )
    labels.digest[new] = digest
    ahead = state.cheapest_ahead[node]
    for table in range(len(graph.bounded)):
        resource = graph.bounded[table]
        left = int((graph.limits[resource] - labels.used[new, resource]) * state.steps_per_unit[table] + 1e-6)
        ahead = max(ahead, state.completion[node, table, left])
    labels.node[new], labels.parent[new], labels.cost[new] = node, parent, labels.cost[parent] + cost
    labels.estimate[new] = labels.cost[new] + ahead
    return labels.estimate[new]


@inner_kernel
def _admit(labels: AcyclicLabels, first: int, new: int) -> int:
    """Let the label at `new` join the undominated ones from `first` on. Returns where they now end."""
    costs, digests = labels.cost, labels.digest
    cost, digest = costs[new], digests[new]
    for rival in range(new - 1, first - 1, -1):
        if (costs[rival] <= cost) & _may_be_within(digests[rival], digest) and _uses_no_more(
            labels, rival, new
        ):
            return new
    end = first
    for rival in range(first, new + 1):
        is_suspect = (cost <= costs[rival]) & _may_be_within(digest, digests[rival]) & (rival < new)
        if not (is_suspect and _uses_no_more(labels, new, rival)):
            if rival != end:
                _move(labels, rival, end)
            end += 1
    return end


@inner_kernel
def _may_be_within(digest: int, other: int) -> bool:
    return ((other | _TOP_BITS) - digest) & _TOP_BITS == _TOP_BITS


@inner_kernel
def _uses_no_more(labels: AcyclicLabels, one: int, other: int) -> bool:
    holds = True
    for resource in range(labels.used.shape[1]):
        holds &= labels.used[one, resource] <= labels.used[other, resource]
    return holds


@inner_kernel
def _drop_worst(labels: AcyclicLabels, first: int, end: int) -> float:
    worst = first
    for label in range(first + 1, end):
        if labels.estimate[label] > labels.estimate[worst]:
            worst = label
    estimate = labels.estimate[worst]
    _move(labels, end - 1, worst)
    return estimate


@inner_kernel
def _move(labels: AcyclicLabels, old: int, new: int) -> None:
    labels.parent[new], labels.cost[new] = labels.parent[old], labels.cost[old]
    labels.estimate[new], labels.digest[new] = labels.estimate[old], labels.digest[old]
    for resource in range(labels.used.shape[1]):
        labels.used[new, resource] = labels.used[old, resource]


@inner_kernel
def _close(
    graph: OrderedGraph,
    reduced_cost: Floats,
    keep: Mask,
    share_of_best: float,
    labels: AcyclicLabels,
    state: AcyclicSweep,
    node: int,
    first: int,
    end: int,
) -> None:
    """Record the node's labels, and take each of them to the sink."""
    state.first_label[node], state.end_label[node], state.cheapest_label[node] = first, end, np.inf
    last = graph.first_out[node + 1] - 1
    has_exit = last >= graph.first_out[node] and graph.heads[last] == len(graph.order) - 1 and keep[last]
    for label in range(first, end):
        state.cheapest_label[node] = min(state.cheapest_label[node], labels.cost[label])
        labels.total[label] = labels.cost[label] + reduced_cost[last] if has_exit else np.inf
        for resource in range(len(graph.limits) if has_exit else 0):
            before = 0.0 if graph.resets[last, resource] else labels.used[label, resource]
            if before + graph.consumption[last, resource] > graph.limits[resource]:
                labels.total[label] = np.inf
        if labels.total[label] < 0.0:
            state.threshold[0] = min(state.threshold[0], share_of_best * labels.total[label])
