"""The ng-sets: per node, the items that a label there remembers having visited."""

import numpy as np

from rlhh_jax.pricing.network import Path
from rlhh_jax.pricing.routing.graph import RoutingGraph
from rlhh_jax.pricing.routing.labeling import Bits

# The opening sweeps remember only this many of each node's nearest items. They are cheap, and bound the rest.
_OPENING_NEIGHBOURS = (2, 5)


def opening_sets(network: RoutingGraph, num_words: int) -> list[Bits]:
    """Per size, each node's nearest items among those that can come both before and after it."""
    size, inner = network.num_items, network.inner
    round_trip = np.full((size, size), np.inf, np.float32)
    round_trip[network.tails[inner], network.heads[inner]] = network.cost[inner]
    round_trip = round_trip + round_trip.T
    most = min(size - 1, max(_OPENING_NEIGHBOURS))
    nearest = np.argpartition(round_trip, range(most + 1), axis=1)[:, :most]
    sets = []
    for count in _OPENING_NEIGHBOURS:
        sets.append(np.zeros((size + 2, num_words), np.uint64))
        _remember(sets[-1], np.arange(size)[:, None], nearest[:, :count])
    return sets


def forbid_cycles(paths: list[Path], neighbour_sets: list[Bits], everywhere: bool = False) -> None:
    """Make the nodes of each cycle, or all nodes, remember the item that the cycle repeats."""
    all_items = range(len(neighbour_sets[0]) - 2)
    nodes: list[int] = []
    items: list[int] = []
    for path in paths:
        last_place: dict[int, int] = {}
        for place, item in enumerate(path):
            if item in last_place:
                between = all_items if everywhere else path[last_place[item] + 1 : place]
                nodes += between
                items += [item] * len(between)
            last_place[item] = place
    for neighbours in neighbour_sets:
        _remember(neighbours, np.array(nodes, np.int64), np.array(items, np.int64))


def _remember(neighbours: Bits, nodes: np.ndarray, items: np.ndarray) -> None:
    np.bitwise_or.at(neighbours, (nodes, items >> 6), np.uint64(1) << (items & 63).astype(np.uint64))
