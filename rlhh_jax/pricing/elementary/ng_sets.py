"""The ng-sets: per node, the items that a label there remembers having visited."""

from collections.abc import Sequence

import numpy as np

from rlhh_jax.pricing.elementary.labeling import Bits
from rlhh_jax.pricing.network import Ints, Mask
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.runtime.jit import kernel


def nearest_sets(network: RoutingGraph, sizes: Sequence[int], num_words: int) -> list[Bits]:
    """Per size, each node's nearest items among those that can come both before and after it."""
    num_items, inner = network.num_items, network.inner
    round_trip = np.full((num_items, num_items), np.inf, np.float32)
    round_trip[network.tails[inner], network.heads[inner]] = network.cost[inner]
    round_trip = round_trip + round_trip.T
    most = min(num_items - 1, max(sizes))
    nearest = np.argpartition(round_trip, range(most + 1), axis=1)[:, :most]
    sets = []
    for size in sizes:
        items = nearest[:, :size]
        sets.append(np.zeros((num_items + 2, num_words), np.uint64))
        bits = np.uint64(1) << (items & 63).astype(np.uint64)
        np.bitwise_or.at(sets[-1], (np.arange(num_items)[:, None], items >> 6), bits)
    return sets


def forbid_cycles(
    items: Ints, offsets: Ints, ng_sets: Bits, *, max_size: int | None = None, everywhere: bool = False
) -> Mask:
    """Make the nodes of each path's cycles, or all nodes, remember the item that the cycle repeats.

    With a `max_size`, only a path's first cycle whose ng-sets have the room is forbidden.
    Returns which paths the ng-sets still allow.
    """
    room = (max_size or len(ng_sets)) - np.bitwise_count(ng_sets).sum(axis=1, dtype=np.int64)
    return _forbid_cycles(items, offsets, ng_sets, room, max_size is not None, everywhere)


@kernel
def _forbid_cycles(
    items: Ints, offsets: Ints, ng_sets: Bits, room: Ints, first_only: bool, everywhere: bool
) -> Mask:
    allowed = np.ones(len(offsets) - 1, np.bool_)
    last_place = np.zeros(len(ng_sets), np.int64) - 1
    all_items = np.arange(len(ng_sets) - 2, dtype=np.int32)
    for path in range(len(allowed)):
        for place in range(offsets[path], offsets[path + 1]):
            item = items[place]
            before, last_place[item] = last_place[item], place
            if before < offsets[path]:
                continue
            word, bit = item >> 6, np.uint64(1) << np.uint64(item & 63)
            nodes = all_items if everywhere else items[before + 1 : place]
            has_room = True
            for node in nodes:
                has_room &= room[node] > 0 or ng_sets[node, word] & bit != 0
            if has_room:
                for node in nodes:
                    room[node] -= ng_sets[node, word] & bit == 0
                    ng_sets[node, word] |= bit
                allowed[path] = False
                if first_only:
                    break
    return allowed
