"""Turning the labels that reached the sink into a small, varied set of columns."""

import numpy as np

from rlhh_jax.pricing.network import Floats, Ints, Path
from rlhh_jax.runtime.jit import kernel

# A path is passed over when its items are, on average, in so many chosen paths already.
_MAX_OVERLAP = 20.0
# Where many columns are wanted, an acyclic sweep makes do with those within this share of the best one.
GOOD_ENOUGH_SHARE = 0.2
# The most paths with a cycle that one sweep grows the ng-sets by.
_MAX_CYCLIC_PATHS = 40


def harvest(
    node: Ints,
    parent: Ints,
    total: Floats,
    threshold: float,
    num_items: int,
    max_columns: int,
) -> tuple[list[Path], float, list[Path]]:
    """Choose among the labels whose `total`, the reduced cost once closed, is below `threshold`.

    Label 0 is the root. Paths are read from their last label back to the root.

    Returns:
        Elementary paths, best first; the reduced cost of the first; the best paths that repeat an item.
    """
    ends = ranked_ends(node, total, threshold, num_items, 4 + 4 * max_columns // num_items)
    if len(ends) == 0:
        return [], threshold, []
    chosen, cyclic = _choose(ends, node, parent, num_items, max_columns, _MAX_OVERLAP, _MAX_CYCLIC_PATHS)
    best = float(total[chosen[0]]) if len(chosen) else threshold
    return read_paths(chosen, node, parent), best, read_paths(cyclic, node, parent)


def best_path(node: Ints, parent: Ints, total: Floats) -> tuple[list[Path], float]:
    """`harvest` of one path below zero, from labels that repeat no item."""
    end, items = int(total.argmin()), []
    best = min(0.0, total.item(end))
    while end > 0 and best < 0:
        items.append(node.item(end))
        end = parent.item(end)
    return [tuple(items)] if items else [], best


def ranked_ends(node: Ints, total: Floats, threshold: float, num_items: int, per_node: int) -> Ints:
    """The labels whose `total` is below `threshold`, at most so many per node, best first."""
    ends = _best_ends(node, total, threshold, num_items, per_node)
    return ends[np.argsort(total[ends], kind="stable")]


def read_paths(ends: Ints, node: Ints, parent: Ints) -> list[Path]:
    if len(ends) == 0:
        return []
    flat, offsets = walk_back(ends, node, parent)
    items, cuts = flat.tolist(), offsets.tolist()
    return [tuple(items[cuts[k] : cuts[k + 1]]) for k in range(len(ends))]


@kernel
def _best_ends(node: Ints, total: Floats, threshold: float, num_items: int, per_node: int) -> Ints:
    best = np.empty((num_items, per_node), np.int64)
    size = np.zeros(num_items, np.int64)
    for label in range(1, len(total)):
        if total[label] >= threshold:
            continue
        item = node[label]
        place = size[item]
        size[item] = min(place + 1, per_node)
        while place > 0 and total[best[item, place - 1]] > total[label]:
            if place < per_node:
                best[item, place] = best[item, place - 1]
            place -= 1
        if place < per_node:
            best[item, place] = label
    ends = np.empty(num_items * per_node, np.int64)
    count = 0
    for item in range(num_items):
        for place in range(size[item]):
            ends[count] = best[item, place]
            count += 1
    return ends[:count]


@kernel
def _choose(
    ends: Ints,
    node: Ints,
    parent: Ints,
    num_items: int,
    max_columns: int,
    max_overlap: float,
    max_cyclic: int,
) -> tuple[Ints, Ints]:
    chosen, cyclic = np.empty(max_columns, np.int64), np.empty(max_cyclic, np.int64)
    num_chosen = num_cyclic = 0
    uses, seen_in = np.zeros(num_items, np.int64), np.zeros(num_items, np.int64)
    for end in ends:
        label, length, overlap, repeats = end, 0, 0, False
        while label > 0:
            repeats |= seen_in[node[label]] == end
            seen_in[node[label]] = end
            length += 1
            overlap += uses[node[label]]
            label = parent[label]
        if repeats and num_cyclic < max_cyclic:
            cyclic[num_cyclic] = end
            num_cyclic += 1
        if not repeats and overlap < max_overlap * length:
            chosen[num_chosen] = label = end
            num_chosen += 1
            if num_chosen == max_columns:
                break
            while label > 0:
                uses[node[label]] += 1
                label = parent[label]
    return chosen[:num_chosen], cyclic[:num_cyclic]


@kernel
def walk_back(ends: Ints, node: Ints, parent: Ints) -> tuple[Ints, Ints]:
    """The items from each label back to the root in one array, and where each path starts in it."""
    offsets = np.zeros(len(ends) + 1, np.int32)
    for path, label in enumerate(ends):
        offsets[path + 1] = offsets[path]
        while label > 0:
            offsets[path + 1] += 1
            label = parent[label]
    flat = np.empty(offsets[-1], np.int32)
    for path, label in enumerate(ends):
        for place in range(offsets[path], offsets[path + 1]):
            flat[place] = node[label]
            label = parent[label]
    return flat, offsets
