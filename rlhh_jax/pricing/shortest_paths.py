"""The K shortest loopless paths from source to sink, for weights that are not negative."""

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Mask
from rlhh_jax.runtime.jit import inner_kernel, kernel

# Bounds the search where many walks of zero weight lead nowhere.
_MAX_EXPANSIONS_PER_PATH_AND_NODE = 4


@kernel
def mark_shortest_paths(
    first_out: Ints,
    heads: Ints,
    first_in: Ints,
    by_head: Ints,
    tails: Ints,
    weight: Floats,
    count: int,
    keep: Mask,
) -> None:
    """Set `keep` on the arcs of the `count` shortest paths, by best-first search with exact distances ahead.

    An open entry is a partial path and one more arc. Taking an entry opens only its best child and its
    next sibling, so the open list stays short.
    """
    num_nodes = len(first_out) - 1
    source, sink = num_nodes - 2, num_nodes - 1
    ahead = _distances_to_sink(first_in, by_head, tails, weight)
    room = 2 * _MAX_EXPANSIONS_PER_PATH_AND_NODE * count * num_nodes + 1
    arc_of, parent_of, open_entries = (
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
    )
    length_before, estimate = np.empty(room), np.empty(room)
    on_path = np.zeros(num_nodes, np.bool_)
    num_entries = num_open = 0
    taken = -1
    while count > 0 and num_entries + 2 <= room:
        for is_child in (True, False):
            if (is_child and taken >= 0 and heads[arc_of[taken]] == sink) or (not is_child and taken < 0):
                continue
            parent = taken if is_child else parent_of[taken]
            node = heads[arc_of[parent]] if parent >= 0 else source
            on_path[:] = False
            step = parent
            while step >= 0:
                on_path[heads[arc_of[step]]] = True
                step = parent_of[step]
            after = -1 if is_child else arc_of[taken]
            arc = _next_arc(first_out[node], first_out[node + 1], heads, weight, ahead, on_path, after)
            if arc >= 0:
                arc_of[num_entries], parent_of[num_entries] = arc, parent
                length_before[num_entries] = (
                    length_before[parent] + weight[arc_of[parent]] if parent >= 0 else 0.0
                )
                estimate[num_entries] = length_before[num_entries] + weight[arc] + ahead[heads[arc]]
                open_entries[num_open] = num_entries
                num_entries, num_open = num_entries + 1, num_open + 1
        if num_open == 0:
            return
        best = 0
        for place in range(1, num_open):
            if estimate[open_entries[place]] <= estimate[open_entries[best]]:
                best = place
        num_open -= 1
        taken, open_entries[best] = open_entries[best], open_entries[num_open]
        if heads[arc_of[taken]] == sink:
            count -= 1
            step = taken
            while step >= 0:
                keep[arc_of[step]] = True
                step = parent_of[step]


@inner_kernel
def _next_arc(
    first: int, end: int, heads: Ints, weight: Floats, ahead: Floats, on_path: Mask, after: int
) -> int:
    """The arc that follows `after` when arcs are ranked by their way to the sink; -1 for none."""
    floor = weight[after] + ahead[heads[after]] if after >= 0 else -np.inf
    best, best_length = -1, np.inf
    for arc in range(first, end):
        length = weight[arc] + ahead[heads[arc]]
        if (
            length < best_length
            and (length > floor or (length == floor and arc > after))
            and not on_path[heads[arc]]
        ):
            best, best_length = arc, length
    return best


@kernel
def _distances_to_sink(first_in: Ints, by_head: Ints, tails: Ints, weight: Floats) -> Floats:
    num_nodes = len(first_in) - 1
    distance, settled = np.empty(num_nodes), np.zeros(num_nodes, np.bool_)
    distance[:] = np.inf
    node = num_nodes - 1
    distance[node] = 0.0
    while node >= 0:
        settled[node] = True
        for arc in by_head[first_in[node] : first_in[node + 1]]:
            distance[tails[arc]] = min(distance[tails[arc]], distance[node] + weight[arc])
        node, least = -1, np.inf
        for other in range(num_nodes):
            if not settled[other] and distance[other] < least:
                node, least = other, distance[other]
    return distance
